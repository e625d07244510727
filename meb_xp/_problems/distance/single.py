"""One distance by the working set. Each hull is scanned for its own worst points.

The search runs in float64 whatever the dtype. Only its answer is rounded, so whether the hulls are
apart does not depend on what the result can hold.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._array import HOST, DType
from ..._checks import too_far_apart
from ..._points import measure
from ..._points.source import Hull
from ..._points.working_set import WorkingSet
from ..._rounding import round_down, round_up
from ..._solvers.stopping import Bracket
from ..._solvers.working_set import Rounds
from ..._weights import Weights
from ..runs import Answer
from . import certificate, proximal
from .difference import Difference, beyond_noise
from .result import Fields
from .rounding import round_weights
from .slab import Slab, measure_slab
from .subproblem import Solver

# The objective of whitened rounds changes. The points of this many scans keep them from cycling.
_KEPT_SCANS = 4
# A working set, and the rounding of its weights, may each take this share of the tolerance.
TOLERANCE_SHARE = 0.1


class Proof(NamedTuple):
    """A point of each hull, and a bound on their distance. The indices count both hulls in turn."""

    points: Sequence[np.ndarray]
    indices: np.ndarray
    weights: np.ndarray
    upper: float


class SingleDistance(Rounds):
    """The state of one problem. `slab` is the widest so far."""

    def __init__(self, hulls: Sequence[Hull], dtype: DType, rtol: float) -> None:
        super().__init__(self)
        self._hulls, self._dtype, self._rtol = hulls, dtype, TOLERANCE_SHARE * rtol
        first, second = (hull.guess_center() for hull in hulls)
        self.slab = self._latest = self._scan(second, first - second, support=0)
        self._sides = [
            WorkingSet(scan.take(np.array([scan.values.argmax()])), np.ones(1))
            for scan in self.slab.scans
        ]
        self._gather()
        self._toward: np.ndarray | None = None
        self._solver = Solver(self._rtol)

    def _scan(self, origin: np.ndarray, toward: np.ndarray, support: int) -> Slab:
        if not np.isfinite(toward).all():
            raise too_far_apart()
        direction = certificate.unit_direction(HOST, toward, np.float64)
        return measure_slab(self._hulls, origin, direction, support)

    def _gather(self) -> None:
        """Join the two sides. Near each one's heaviest point, offsets keep their digits."""
        origins = [
            points.rows.origin_near(points.rows.point(int(weights.argmax())))
            for points, weights in self._sides
        ]
        self._difference = Difference([side.points.rows for side in self._sides], origins)
        self._weights = np.concatenate([side.weights for side in self._sides])

    def examine(self) -> Bracket:
        difference, weights, unit = self._difference, self._weights, self._difference.unit
        sizes = difference.sizes(weights)
        vector, upper = difference.bounded_vector(weights, sizes, self._rtol)
        if not math.isfinite(upper):
            raise too_far_apart()
        # No weights in float64 could prove much less than `upper`, though exact ones would.
        ideal = beyond_noise(vector, sizes) * unit
        if self._toward is not None and (ideal > 0 or self._separates(self._toward)):
            self._latest = self._scan(
                difference.origins[1], self._toward, int(np.count_nonzero(weights))
            )
            if self._latest.width >= self.slab.width:
                self.slab = self._latest
        noise = 0.0 if self._toward is None else self._height_noise(sizes * unit)
        self._bracket = Bracket(max(self.slab.width, 0.0), upper, upper - ideal + noise)
        return self._bracket

    def _separates(self, toward: np.ndarray) -> bool:
        return self._difference.width(certificate.unit_direction(HOST, toward, np.float64)) > 0

    def _height_noise(self, sizes: np.ndarray) -> float:
        """By how much rounding may have narrowed the latest slab, if that is nearly empty."""
        slab = self._latest
        for extreme, origin in zip(slab.extremes(), self._difference.origins, strict=True):
            sizes = np.maximum(sizes, np.abs(extreme - origin))
        rate = proximal.HEIGHT_NOISE + 4 * measure.height_error(HOST, len(sizes), sizes)
        noise = float(np.abs(slab.direction) @ (rate * sizes)) + slab.unresolved
        return noise if slab.width >= -noise else 0.0

    def improve(self) -> None:
        self._sides = [
            self._carried(side, len(scan.indices)).extended(scan)
            for side, scan in zip(self._sides, self._latest.scans, strict=True)
        ]
        self._gather()
        self._weights, self._toward = self._solver.solve(self._difference, self._weights, self.slab)
        parts = np.split(self._weights, [self._difference.split])
        self._sides = [
            WorkingSet(side.points, part) for side, part in zip(self._sides, parts, strict=True)
        ]

    def _carried(self, side: WorkingSet, scanned: int) -> WorkingSet:
        if self._solver.is_whitening:
            return side.with_recent(_KEPT_SCANS * scanned)
        return side.trimmed(self._hulls[0].dimension)

    def proof(self) -> Proof:
        """The latest weights, as the result's dtype holds them."""
        difference, slab = self._difference, self.slab
        nearest = difference.vector(self._weights)
        if self._bracket.upper - self._bracket.lower <= 2 * self._bracket.slack:
            nearest = slab.direction * (self._bracket.lower / difference.unit)
        weights, _, upper = round_weights(
            difference, self._weights, nearest, self._dtype, self._rtol
        )
        sides = zip(self._sides, np.split(weights, [difference.split]), strict=True)
        first, second = (WorkingSet(side.points, part).support().sorted() for side, part in sides)
        indices = np.concatenate([first[0], second[0] + self._hulls[0].size])
        values = np.concatenate([first[1], second[1]])
        return Proof(difference.points(weights), indices, values, upper)

    def answer(self) -> Answer:
        slab, dtype, proof = self.slab, self._dtype, self.proof()
        direction = slab.direction.astype(dtype).astype(np.float64)
        if slab.width > 0 and not np.array_equal(direction, slab.direction):
            slab = measure_slab(self._hulls, slab.origin, direction)
        lower = round_down(HOST, np.array([max(slab.width, 0.0)]), dtype)
        upper = round_up(HOST, np.array([proof.upper]), dtype)
        if not math.isfinite(upper[0]):
            raise too_far_apart()
        vectors = (vector[None] for vector in (*proof.points, direction))
        size = sum(hull.size for hull in self._hulls)
        weights = Weights(proof.indices[None], proof.weights[None], size)
        # Whatever rounding has added to the gap, it explains.
        bracket = Bracket(lower, upper, np.array([math.inf]))
        return Answer(Fields(upper, lower, *vectors), weights, bracket)
