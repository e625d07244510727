"""One soft ball by a working set: scans on the source's device, a band of rows on the host.

Most weights are at 0 or at their cap, and stay there. A round frees the band: the farthest points
that could gain weight, and the nearest that could lose some. It solves for those exactly, with the
others fixed, and scans from the new center.

That moves only a band's worth of weights. While far more are misplaced, the center descends
instead: it goes to the best point of the line to the band's answer, and the weights start afresh.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._array import HOST, Array
from ..._rounding import host_norm
from ..._solvers import dense
from ..._solvers.stopping import Bracket
from ..._solvers.subproblem import Solution, Subproblem, one_group
from ..._weights import Weights
from ..runs import Answer
from . import certificate
from .quota import Quota
from .result import Fields
from .scans import Scans, Spread

# A band has at least this many points on each side. Smaller ones cost only their calls.
_LEAST_SIDE = 128
# It may grow until each side is this share of the points.
_LARGEST_SIDE = 1 / 64
# Descent goes on while each step leaves at most this share of the misplaced weight.
_DESCENT_GAIN = 0.8
# The slope along a line is nearly linear, so a few secant steps find its zero.
_SECANT_STEPS = 3


class _Scanned(NamedTuple):
    """A center, and the distances (n,) from it."""

    center: np.ndarray
    distances: Array


class _Proof(NamedTuple):
    """Weights as the result holds them, and the root of the bound that they prove."""

    indices: Array
    weights: Array
    spread: Spread
    root: float


class SingleSoftBall:
    """The run for one set. `solve_band` takes the place of `dense.solve`."""

    def __init__(
        self,
        scans: Scans,
        nu: float,
        solve_band: Callable[[Subproblem, Solution], Solution] = dense.solve,
    ) -> None:
        source, backend = scans.source, scans.source.backend
        self._scans, self._backend, self._solve_band = scans, backend, solve_band
        self._size, self._dtype = source.counted, backend.host_dtype(source.dtype)
        center = self._rounded(source.guess_center())
        self._quota = Quota.of(backend, nu, np.array([self._size]), source.dtype)
        self._outliers = float(self._quota.outliers[0, 0])
        self._cap = float((1 / self._quota.outliers)[0, 0])
        # Chance alone misplaces about √(outliers·d) weights. Beyond 128 columns it spreads thin.
        chance = math.sqrt(min(self._outliers, self._size - self._outliers))
        chance *= math.sqrt(min(source.dimension, 128))
        self._largest_side = max(_LEAST_SIDE, int(_LARGEST_SIDE * self._size))
        self._side = min(max(_LEAST_SIDE, int(chance)), self._largest_side)
        self._rounds, self._misplaced = 0, math.inf

        self._center, self._radius, self._upper = center, math.inf, math.inf
        self._scan(center)
        self._restart(self._scanned, self._order)
        self._best = self._proof

    def advance(self, active: np.ndarray) -> Bracket:
        if self._rounds and not self._descend():
            self._side = min(2 * self._side, self._largest_side)
        self._rounds += 1
        self._improve()
        proof, origin = self._proof, self._proof.spread.origin
        shift = proof.spread.mean_from(origin)
        center = self._rounded(origin + shift)
        moved = host_norm((center - origin) - shift)
        self._scan(center)
        slack = certificate.slack(HOST, proof.spread.moments, proof.root, moved, self._dtype)
        if proof.root >= self._best.root or self._upper - proof.root <= slack:
            self._best = proof
        return Bracket(self._best.root, self._upper, slack)

    def answer(self) -> Answer:
        backend, best = self._backend, self._best
        radius, upper, lower = np.array([[self._radius], [self._upper], [best.root]])
        fields = certificate.fields(HOST, self._center[None], radius, upper, lower, self._dtype)
        places = self._scans.places(best.indices)
        weights = Weights(places[None, :], best.weights[None, :], self._scans.source.size)
        dtype = self._scans.source.dtype
        return Answer(Fields(*(backend.from_host(field, dtype) for field in fields)), weights)

    def _rounded(self, center: np.ndarray) -> np.ndarray:
        return center.astype(self._dtype).astype(np.float64)

    def _scan(self, center: np.ndarray) -> None:
        """Measure all points from `center`, and keep it if it is the best so far."""
        backend, source = self._backend, self._scans.source
        distances = self._scans.distances(center)
        bound = certificate.upper_bound(
            backend, distances[None, :], self._quota, source.dimension, source.dtype
        )
        ends = backend.xp.stack([bound.radius[0], bound.root[0], backend.xp.max(distances)])
        radius, root, self._peak = backend.to_host(ends).tolist()
        if not (root < math.inf and self._peak < math.inf):
            raise self._scans.fault()
        self._scanned, self._order = _Scanned(center, distances), bound.order
        # Near the optimum the objective is flat to rounding, and the later center is the better.
        if root <= self._upper * (1 + 4 * backend.eps(source.dtype)):
            self._center, self._radius, self._upper = center, radius, root

    def _weigh(self, weights: Array) -> None:
        """Take these weights (n,), and find what they prove."""
        backend = self._backend
        rounded = self._quota.rounded(backend, weights[None, :])[0, :]
        indices = backend.xp.nonzero(rounded)[0]
        kept = backend.take(rounded, indices)
        spread = self._scans.spread(indices, backend.cast(kept, backend.wide), self._scanned.center)
        root = float(certificate.lower_bound(HOST, spread.moments, np.float64(spread.total)))
        self._weights, self._proof = weights, _Proof(indices, kept, spread, root)

    def _corner(self, order: Array) -> Array:
        return self._quota.corner(self._backend, order, self._size)[0, :]

    def _restart(self, start: _Scanned, order: Array) -> None:
        """Give the weight to the points that are farthest from a center, which come in `order`."""
        self._start = self._scanned = start
        self._weigh(self._corner(order))

    def _improve(self) -> None:
        """Solve for the weights of the band."""
        backend, xp, center = self._backend, self._backend.xp, self._scanned.center
        band = self._band()
        chosen = backend.from_host(band)
        before = backend.to_host(backend.take(self._weights, chosen)).astype(np.float64)
        if before.min() >= self._cap:  # With nu = 1 no weight can move.
            return
        rows, groups = self._scans.rows(band), one_group(len(band))
        origin = rows.origin_near(center)
        gram, squares, unit = rows.frame(origin)
        problem = Subproblem(gram, squares, groups, self._cap if self._cap < 1 else math.inf)
        start = Solution(before, self._proof.spread.mean_from(origin) / unit)
        after = self._solve_band(problem, start).weights
        if not np.isfinite(after).all():
            return
        placed = backend.scatter(chosen, backend.from_host(after, backend.wide), self._size)
        is_chosen = backend.scatter(chosen, xp.ones_like(placed[: len(band)]), self._size) > 0
        self._weigh(xp.where(is_chosen, placed, self._weights))

    def _band(self) -> np.ndarray:
        """The rising indices of the points whose weights a round may change."""
        backend, xp, weights = self._backend, self._backend.xp, self._weights
        free = xp.nonzero((weights > 0) & (weights < self._cap))[0]
        # Ties may leave any number of weights free, but an optimum needs only d + 1.
        free = free[: min(free.shape[0], 2 * self._scans.source.dimension + 2)]
        side = max(self._side, 2 * free.shape[0])
        if 2 * side >= self._size:
            return np.arange(self._size)
        distances = self._scanned.distances
        gaining = backend.top_k(xp.where(weights < self._cap, distances, -distances), side)
        bearing = self._proof.indices
        nearness = -backend.take(distances, bearing)
        losing = backend.take(bearing, backend.top_k(nearness, min(side, bearing.shape[0])))
        return np.unique(backend.to_host(xp.concat([free, gaining, losing])))

    def _descend(self) -> bool:
        """Restart from a better center, if the band is too narrow and that has paid so far."""
        backend, xp = self._backend, self._backend.xp
        if self._misplaced == 0:
            return False
        corner = self._corner(self._order)
        misplaced = float(xp.sum(xp.abs(corner - self._weights))) * self._outliers / 2
        if not self._side < misplaced < _DESCENT_GAIN * self._misplaced:
            self._misplaced = 0.0
            return False
        self._misplaced = misplaced
        start, end = self._start, self._scanned
        near, far = ((point.distances / self._peak) ** 2 for point in (start, end))
        step = end.center - start.center
        square = (host_norm(step) / self._peak) ** 2
        change = far - near

        def ranked(share: float) -> tuple[Array, Array]:
            squares = near + share * change - share * (1 - share) * square
            return squares, backend.ranked(squares[None, :], self._quota.width)

        def slope(share: float) -> float:
            weights = self._corner(ranked(share)[1])
            return float(backend.dots(weights, change)) - (1 - 2 * share) * square

        share = _zero(slope, slope(0.0), float(backend.dots(corner, change)) + square)
        squares, order = ranked(share)
        distances = xp.sqrt(backend.positive_part(squares)) * self._peak
        self._restart(_Scanned(self._rounded(start.center + share * step), distances), order)
        return True


def _zero(rising: Callable[[float], float], first: float, last: float) -> float:
    """About where on [0, 1] a function with these values at the ends is nearest to zero."""
    if not first < 0 < last:
        return float(last <= 0)
    low, high = 0.0, 1.0
    for _ in range(_SECANT_STEPS - 1):
        middle = low + (high - low) * first / (first - last)
        if (value := rising(middle)) < 0:
            low, first = middle, value
        else:
            high, last = middle, value
    return low + (high - low) * first / (first - last)
