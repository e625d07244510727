"""One soft ball by a working set: scans on the source's device, a band of rows on the host.

Most weights are at 0 or at their cap, and stay there. A round frees the band: the farthest points
that could gain weight, and the nearest that could lose some. It solves for those exactly, with the
others fixed, and scans from the new center.

That moves only a band's worth of weights. If the first round leaves far more misplaced, as on
skewed data or a thin shell, the center descends first. A step solves a sample in which each point
stands for many, from the exact mean of all outliers. That is Newton's method, with the true
gradient and the sample's curvature.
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
# A step of descent leaves about the root of the misplaced weights, so few are needed.
_DESCENT_STEPS = 6
# Multiples of the golden ratio spread evenly, and share no period with the order of the rows.
_GOLDEN = (math.sqrt(5) - 1) / 2


class _Scanned(NamedTuple):
    """A center, its best radius, the root of their objective, and what `upper_bound` ranked."""

    center: np.ndarray
    radius: float
    root: float
    distances: Array
    order: Array


class _Proof(NamedTuple):
    """Weights as the result holds them, and the root of the bound that they prove."""

    indices: Array
    weights: Array
    spread: Spread
    root: float


class SingleSoftBall:
    """The run for one set. `solve_band` takes the place of `dense.solve`."""

    # The last scan, the present weights (n,), and what those prove.
    _scanned: _Scanned
    _weights: Array
    _proof: _Proof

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
        self._rounds, self._sampled = 0, 0
        self._restart(self._scan(center))
        self._best_scan, self._best_proof = self._scanned, self._proof

    def advance(self, active: np.ndarray) -> Bracket:
        if self._rounds == 1 and self._misplaced() > self._side:
            self._descend()
        if self._rounds:
            self._side = min(2 * self._side, self._largest_side)
        self._improve()
        self._rounds += 1
        proof, origin = self._proof, self._proof.spread.origin
        shift = proof.spread.mean_from(origin)
        center = self._rounded(origin + shift)
        self._scanned = self._scan(center)
        # Near the optimum the objective is flat to rounding, and the later center is the better.
        if self._scanned.root <= self._best_scan.root * (1 + 4 * HOST.eps(self._dtype)):
            self._best_scan = self._scanned
        upper, moved = self._best_scan.root, host_norm((center - origin) - shift)
        slack = certificate.slack(HOST, proof.spread.moments, proof.root, moved, self._dtype)
        if proof.root >= self._best_proof.root or upper - proof.root <= slack:
            self._best_proof = proof
        return Bracket(self._best_proof.root, upper, slack)

    def answer(self) -> Answer:
        scanned, proof, source = self._best_scan, self._best_proof, self._scans.source
        radius, upper, lower = np.array([[scanned.radius], [scanned.root], [proof.root]])
        fields = certificate.fields(HOST, scanned.center[None], radius, upper, lower, self._dtype)
        fields = Fields(*(self._backend.from_host(field, source.dtype) for field in fields))
        places = self._scans.places(proof.indices)
        return Answer(fields, Weights(places[None, :], proof.weights[None, :], source.size))

    def _rounded(self, center: np.ndarray) -> np.ndarray:
        return center.astype(self._dtype).astype(np.float64)

    def _scan(self, center: np.ndarray) -> _Scanned:
        backend, source = self._backend, self._scans.source
        distances = self._scans.distances(center)
        bound = certificate.upper_bound(
            backend, distances[None, :], self._quota, source.dimension, source.dtype
        )
        ends = backend.xp.stack([bound.radius[0], bound.root[0], backend.xp.max(distances)])
        radius, root, peak = backend.to_host(ends).tolist()
        if not (root < math.inf and peak < math.inf):
            raise self._scans.fault()
        return _Scanned(center, radius, root, distances, bound.order)

    def _weigh(self, weights: Array) -> None:
        """Take these weights (n,), and find what they prove."""
        backend = self._backend
        rounded = self._quota.rounded(backend, weights[None, :])[0, :]
        indices = backend.xp.nonzero(rounded)[0]
        kept = backend.take(rounded, indices)
        spread = self._scans.spread(indices, backend.cast(kept, backend.wide), self._scanned.center)
        root = float(certificate.lower_bound(HOST, spread.moments, np.float64(spread.total)))
        self._weights, self._proof = weights, _Proof(indices, kept, spread, root)

    def _corner(self, scanned: _Scanned) -> Array:
        return self._quota.corner(self._backend, scanned.order, self._size)[0, :]

    def _restart(self, scanned: _Scanned) -> None:
        """Give all weight to the points that are farthest from a center."""
        self._scanned = scanned
        self._weigh(self._corner(scanned))

    def _misplaced(self) -> float:
        """How many points' worth of weight is not on the farthest from the last center."""
        xp = self._backend.xp
        change = xp.sum(xp.abs(self._corner(self._scanned) - self._weights))
        return float(change) * self._outliers / 2

    def _solve(self, indices: np.ndarray, copies: float = 1.0) -> tuple[np.ndarray, ...] | None:
        """Free some points, each of which stands for so many `copies`.

        Returns their weights before and after, and the new center; None if they cannot move.
        """
        backend, cap = self._backend, self._cap * copies
        before = backend.to_host(backend.take(self._weights, backend.from_host(indices)))
        before = before.astype(np.float64) * copies
        if before.min() >= cap or before.max() == 0:
            return None
        rows = self._scans.rows(indices)
        origin = rows.origin_near(self._scanned.center)
        gram, squares, unit = rows.frame(origin)
        limit = cap if cap < before.sum() else math.inf
        problem = Subproblem(gram, squares, one_group(len(indices)), limit)
        start = Solution(before, self._proof.spread.mean_from(origin) / unit)
        after, shift = self._solve_band(problem, start)
        center = self._rounded(origin + unit * shift)
        return (before, after, center) if math.isfinite(after.sum() + host_norm(center)) else None

    def _improve(self) -> None:
        """Solve for the weights of the band."""
        backend, xp, band = self._backend, self._backend.xp, self._band()
        if (solved := self._solve(band)) is None:
            return
        chosen, after = backend.from_host(band), backend.from_host(solved[1], backend.wide)
        is_chosen = backend.scatter(chosen, xp.ones_like(after), self._size) > 0
        self._weigh(xp.where(is_chosen, backend.scatter(chosen, after, self._size), self._weights))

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
        used = self._proof.indices
        nearness = -backend.take(distances, used)
        losing = backend.take(used, backend.top_k(nearness, min(side, used.shape[0])))
        band = backend.to_host(xp.concat([free, gaining, losing]))
        # The extremes may all lie in one direction, and a few exchanges would then overshoot.
        return np.union1d(band, self._sample(side // 2 if self._rounds else 0))

    def _sample(self, count: int) -> np.ndarray:
        """About `count` rising indices, which differ from those of the last call."""
        steps = np.arange(self._sampled, self._sampled + count)
        self._sampled += count
        return np.unique((steps * _GOLDEN % 1 * self._size).astype(np.int64))

    def _descend(self) -> None:
        """Improve the best center, for as long as a band could not hold the weights that change."""
        self._restart(self._best_scan)
        for _ in range(_DESCENT_STEPS):
            sample = self._sample(2 * self._largest_side)
            if (solved := self._solve(sample, self._size / len(sample))) is None:
                return
            before, after, center = solved
            if np.abs(after - before).sum() * self._outliers < self._side:
                return
            scanned = self._scan(center)
            if scanned.root >= self._best_scan.root:
                return
            self._best_scan = scanned
            self._restart(scanned)
