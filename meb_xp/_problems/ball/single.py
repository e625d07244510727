"""One ball by the working set: scans on the source's device, small sets on the host."""

import math
from collections.abc import Sequence

import numpy as np

from ..._array import HOST
from ..._checks import too_far_apart
from ..._points.source import Source
from ..._points.working_set import WorkingSet
from ..._rounding import host_norm, round_down, round_up
from ..._solvers import dense
from ..._solvers.stopping import Bracket
from ..._solvers.subproblem import EPS, Solution, Subproblem, one_group
from ..._solvers.working_set import Rounds
from ..._weights import Weights
from ..runs import Answer
from . import certificate
from .compiled import solve_working_set
from .result import Fields

# Newton's method on the radius of a ball of balls takes about five steps.
_NEWTON_STEPS = 30


class SingleBall(Rounds):
    """The run for one set. The arguments are those of `BallSearch`."""

    def __init__(
        self, source: Source, start: np.ndarray | None = None, known: Sequence[np.ndarray] = ()
    ) -> None:
        self.search = BallSearch(source, start, known)
        super().__init__(self.search)

    def answer(self) -> Answer:
        search = self.search
        indices, weights = search.proof.sorted()
        fields = Fields(search.center[None], np.array([search.upper]), np.array([search.lower]))
        return Answer(fields, Weights(indices[None], weights[None], search.source.size))


class BallSearch:
    """The state of one problem. `center`, `upper`, `lower` and `proof` are the best so far."""

    def __init__(
        self, source: Source, start: np.ndarray | None = None, known: Sequence[np.ndarray] = ()
    ) -> None:
        """`start` is a center to begin from, and `known` the indices and weights that gave it."""
        self.source = source
        self.dtype = source.backend.host_dtype(source.dtype)
        if start is not None and not np.isfinite(start.astype(self.dtype)).all():
            start = None  # It belongs to points of quite another size.
        guess = source.guess_center() if start is None else start
        self.center = guess.astype(self.dtype).astype(np.float64)
        self._scan_at(self.center, len(known[0]) if known else 0)
        self.lower, self.upper = 0.0, self._outward(self._scan.peak)
        # The center to examine next, and how far rounding has moved it.
        self._trial, self._rounding = self.center, 0.0
        self.working = self.proof = self._first_set(known)
        if start is not None:
            self.improve()

    def _scan_at(self, center: np.ndarray, support: int) -> None:
        self._scan = self.source.farthest(center, self.source.scan_size(support))
        self._scanned = center

    def _first_set(self, known: Sequence[np.ndarray]) -> WorkingSet:
        scan = self._scan
        weights = np.zeros(len(scan.indices))
        if known:
            _, here, there = np.intersect1d(scan.indices, known[0], return_indices=True)
            weights[here] = known[1][there]
        if not weights.any():
            # The farthest point, and the one farthest from that.
            first = int(scan.values.argmax())
            weights[first] = 1.0
            weights[scan.rows.distance_bounds(scan.rows.point(first), scan.radii).argmax()] += 1.0
        return WorkingSet(scan, weights / weights.sum())

    def _outward(self, radius: float) -> float:
        return float(round_up(HOST, np.float64(radius), self.dtype))

    def examine(self) -> Bracket:
        support = self.working.support()
        rows, center = support.points.rows, self._trial
        # The bound is for the weights as the result will hold them.
        weights = support.weights.astype(self.dtype)
        moments = rows.moments(weights, rows.origin_near(center))
        bound = certificate.lower_bound(HOST, moments, weights, support.points.radii)
        lower = float(round_down(HOST, bound, self.dtype))
        if not math.isfinite(lower + self._rounding):
            raise too_far_apart()
        if center is not self._scanned:
            upper = self._outward(self._radius_about(center, lower, len(weights)))
            if upper <= self.upper:
                self.center, self.upper = center, upper
            if self.upper == math.inf:
                raise too_far_apart()
        slack = certificate.slack(HOST, moments, lower, self._rounding, self.dtype)
        if lower >= self.lower or self.upper - lower <= slack:
            self.lower, self.proof = lower, support._replace(weights=weights)
        return Bracket(self.lower, self.upper, slack)

    def _radius_about(self, center: np.ndarray, lower: float, support: int) -> float:
        """The largest distance from `center`, with no scan if the last one settles it."""
        moved = host_norm(center - self._scanned) * (1 + (len(center) + 4) * EPS)
        if (self._scan.rest + moved) * (1 + 2 * EPS) <= lower:
            return float(self._scan.rows.distance_bounds(center, self._scan.radii).max())
        self._scan_at(center, support)
        return self._scan.peak

    def improve(self) -> None:
        if self.working.points is not self._scan:
            self.working = self.working.trimmed(self.source.dimension)
            self.working = self.working.extended(self._scan)
            self._scan = self.working.points  # It stands for the scan, whose rows can go.
        if (solved := solve_working_set(self.working, self._trial)) is not None:
            weights, center, rounding = solved
            self.working = self.working._replace(weights=weights)
            self._trial = center.astype(self.dtype).astype(np.float64)
            self._rounding = host_norm(self._trial - center) + rounding
            return
        points, weights = self.working
        radii = points.radii
        # Seen from the largest ball, the small distances to its surface keep their digits.
        anchor = int(weights.argmax() if radii is None else radii.argmax())
        groups = one_group(len(weights))
        origin = points.rows.origin_near(points.rows.point(anchor))
        gram, squares, unit = points.rows.frame(origin)
        used = weights.nonzero()[0]
        solution = Solution(weights, gram.embed(used, weights[used]))
        if radii is None:
            solution = dense.solve(Subproblem(gram, squares, groups), solution)
        else:
            shortfalls = certificate.shortfalls(HOST, radii, unit, 1 + 2 * squares.max() ** 0.5)
            solution = _grow(Subproblem(gram, squares, groups), solution, shortfalls)
        self.working = WorkingSet(points, solution.weights / solution.weights.sum())
        used = solution.weights.nonzero()[0]
        shift = unit * gram.embed(used, self.working.weights[used])
        self._trial = (origin + shift).astype(self.dtype).astype(np.float64)
        self._rounding = host_norm((self._trial - origin) - shift)


def _grow(centers: Subproblem, solution: Solution, shortfalls: np.ndarray) -> Solution:
    """The ball of balls, from the subproblem of their centers."""
    growth = -math.inf
    for _ in range(_NEWTON_STEPS):
        variance = solution.weights @ centers.linear - solution.center @ solution.center
        following = float(certificate.growth(HOST, solution.weights, variance, shortfalls))
        if following <= growth * (1 + 2 * EPS):
            break
        growth = following
        linear = centers.linear - (growth + shortfalls) ** 2
        solution = dense.solve(centers._replace(linear=linear), solution)
    return solution
