"""Balls of a whole stack at once, on its device."""

import math
from typing import NamedTuple

from ..._array import Array, Backend, DType
from ..._points import measure
from ..._points.stack import Chunk, Stack
from ..._rounding import round_down, round_up
from ..._solvers import stacked
from ..._solvers.stacked import Problem, Rounds, Solution, Support
from ..._weights import Weights
from ..runs import Answer
from . import certificate
from .result import Fields

# Newton's method on the radius of a ball of balls takes about five steps.
_NEWTON_STEPS = 30
# A far pair's middle has this number over d as its share in the first guess of a center. That
# took the fewest solves on normal, uniform and embedding data, from 3 to 384 dimensions.
_PAIR_DIMENSIONS = 1.5


class Balls(NamedTuple):
    """A certified ball for each set. The floats are wide, except the weights."""

    center: Array
    upper: Array
    lower: Array
    slack: Array
    slots: Array
    weights: Array

    def answer(self, size: int) -> Answer:
        fields = Fields(self.center, self.upper, self.lower)
        return Answer(fields, Weights(self.slots, self.weights, size))


class StackedBalls(Rounds[Balls]):
    """The run for a stack. `start` is dense weights (B, n) to begin from; a row may be zero."""

    def __init__(self, stack: Stack, start: Array | None) -> None:
        super().__init__(stack.backend, stack.size, stack.dimension, stack.dtype)
        self._stack, self._start = stack, start

    def fault(self) -> ValueError:
        return self._stack.fault()

    def answer(self) -> Answer:
        return self.state.answer(self._stack.size)

    def round(self, chosen: Array, before: Balls | None, dtype: DType) -> Balls:
        backend, xp, chunk = self.backend, self.backend.xp, self._stack.chunk(chosen)
        origin = backend.cast(backend.gather(chunk.rows, chunk.anchor)[:, 0, :], dtype)
        rows, squares, unit = measure.unit_offsets(backend, chunk.rows, origin)
        linear = squares if chunk.mask is None else xp.where(chunk.mask, squares, -math.inf)
        problem, unit = Problem(rows, linear), backend.cast(unit[:, None], backend.wide)
        solution, likely = self._begin(problem, chunk, chosen, before)
        if chunk.radii is None:
            weights, center = self.improve(problem, solution, likely)
            # A point on the boundary that needs no weight may be left with a rounding's worth.
            weights = xp.where(weights > 4 * backend.eps(dtype), weights, 0.0)
        else:
            shortfalls = certificate.shortfalls(backend, chunk.radii, unit, 2.0)
            weights, center = self._grow(problem, solution, backend.cast(shortfalls, dtype))

        support = stacked.support_of(backend, weights, problem.basis_size)
        origin, shift = backend.cast(origin, backend.wide), backend.cast(center, backend.wide)
        if dtype != backend.wide and chunk.radii is None:
            origin = origin + shift * unit
            spokes = backend.offsets(backend.gather(chunk.rows, support.slots), origin)
            shift, weights = _polished(backend, spokes / unit[..., None], support.weights)
            support = support._replace(weights=weights)
        found = certify(self._stack, chunk, origin, shift * unit, support, dtype)
        if before is None:
            return found
        smaller = found.upper <= before.upper
        return found._replace(
            center=xp.where(smaller[:, None], found.center, before.center),
            upper=xp.where(smaller, found.upper, before.upper),
        )

    def _begin(
        self, problem: Problem, chunk: Chunk, chosen: Array, before: Balls | None
    ) -> tuple[Solution, Array | None]:
        """A start, and for a cold one a ranking of the points that are likely to join it."""
        backend = self.backend
        if before is not None:
            given = backend.scatter(before.slots, before.weights, self._stack.size)
        elif self._start is not None:
            given = backend.take(self._start, chosen)
        elif chunk.radii is not None:
            given = backend.xp.zeros_like(problem.linear)
        else:
            return _cold_start(backend, problem, chunk)
        return _warm_start(backend, problem, chunk, given), None

    def _grow(self, centers: Problem, solution: Solution, shortfalls: Array) -> Solution:
        """The balls of balls, from the problem of their centers."""
        backend, xp = self.backend, self.backend.xp
        squares = backend.dots(centers.rows, centers.rows)
        growth = xp.full_like(squares[:, 0], -1.0)
        for _ in range(_NEWTON_STEPS):
            weights, center = solution
            variance = backend.dots(weights, squares) - backend.dots(center, center)
            following = certificate.growth(backend, weights, variance, shortfalls)
            if not bool(xp.any(following > growth * (1 + 4 * backend.eps(growth.dtype)))):
                break
            growth = xp.maximum(growth, following)
            linear = centers.linear - (growth[:, None] + shortfalls) ** 2
            solution = self.improve(centers._replace(linear=linear), solution)
        return solution


def _normalised(backend: Backend, weights: Array) -> Array:
    return weights / backend.xp.sum(weights, axis=1, keepdims=True)


def _cold_start(backend: Backend, problem: Problem, chunk: Chunk) -> tuple[Solution, Array]:
    """Two points to begin from, and a ranking of those that are likely to join them."""
    xp, rows, half = backend.xp, problem.rows, problem.linear / 2
    counts = rows.shape[1]
    if chunk.mask is not None:  # The rows that do not count are zero.
        counts = xp.sum(backend.cast(chunk.mask, rows.dtype), axis=1, keepdims=True)
    mean = xp.sum(rows, axis=1) / counts
    # The farthest point from the mean, and the farthest from that, nearly span the ball.
    first = stacked.corner(backend, half - backend.matvec(rows, mean))
    from_first = half - backend.matvec(rows, backend.combine(first, rows))
    weights = (first + stacked.corner(backend, from_first)) / 2
    # In many dimensions the center is nearer to the mean than to that pair's middle.
    share = _PAIR_DIMENSIONS / max(2, rows.shape[2])
    start = Solution(weights, backend.combine(weights, rows))
    return start, half - backend.matvec(rows, mean + share * (start.center - mean))


def _warm_start(backend: Backend, problem: Problem, chunk: Chunk, given: Array) -> Solution:
    """A start from any `given` weights. A set that they do not fit starts at its largest ball."""
    xp, (_, size), dtype = backend.xp, given.shape, problem.rows.dtype
    given = xp.where((problem.linear > -math.inf) & (given > 0), backend.cast(given, dtype), 0.0)
    kept = backend.scatter(*stacked.support_of(backend, given, problem.basis_size), size)
    anchor = backend.cast(backend.arange(size) == chunk.anchor, dtype)
    weights = _normalised(backend, xp.where(xp.any(kept > 0, axis=1, keepdims=True), kept, anchor))
    return Solution(weights, backend.combine(weights, problem.rows))


def _polished(backend: Backend, spokes: Array, weights: Array) -> tuple[Array, Array]:
    """The circumcenter of a support's wide `spokes` from its center, and the weights that give it.

    Pivoting in float32 leaves a center some tens of roundings off. A set keeps what it has if
    the circumcenter lies outside its support's hull.
    """
    xp, (count, width) = backend.xp, weights.shape
    used = weights > 0
    products = spokes @ xp.matrix_transpose(spokes)
    ones = backend.full((count, width, 1), 1.0, backend.wide)
    # Shares a with Σ a = 1 give a point equally far from all if products·a + level = diagonal/2.
    halves = xp.linalg.diagonal(products)[..., None] / 2
    equations = xp.concat([products, ones, halves], axis=2)
    fixing = xp.eye(width, width + 2, dtype=backend.wide, device=backend.device)
    total = backend.from_host([[1.0] * width + [0.0, 1.0]], backend.wide)
    total = xp.broadcast_to(total, (count, 1, width + 2))
    system = xp.concat([xp.where(used[..., None], equations, fixing), total], axis=1)
    shares = xp.where(used, backend.solve(system[..., :-1], system[..., -1])[:, :width], 0.0)
    is_inside = xp.min(shares, axis=1, keepdims=True) >= 0
    move = xp.where(is_inside, backend.combine(shares, spokes), 0.0)
    return move, xp.where(is_inside, backend.cast(shares, weights.dtype), weights)


def certify(
    stack: Stack, chunk: Chunk, origin: Array, shift: Array, support: Support, dtype: DType
) -> Balls:
    """Round the center `origin + shift` and the weights, and bracket them by a scan in `dtype`.

    The support's slots may be None, for all points.
    """
    backend, slots = stack.backend, support.slots
    center, rounding = measure.place(backend, origin, shift, stack.dtype)
    if dtype == backend.wide:
        farthest = measure.radius_bound(backend, chunk.rows, center, chunk.radii)
    else:
        farthest = _farthest(backend, chunk, center, slots.shape[1])
    rows, radii = (chunk.rows, chunk.radii) if slots is None else _gathered(backend, chunk, slots)
    weights = backend.cast(_normalised(backend, support.weights), stack.dtype)
    moments = measure.moments(backend, rows, weights, center)
    bound = certificate.lower_bound(backend, moments, weights, radii)
    upper = backend.cast(round_up(backend, farthest, stack.dtype), backend.wide)
    lower = backend.cast(round_down(backend, bound, stack.dtype), backend.wide)
    slack = certificate.slack(backend, moments, bound, rounding, stack.dtype)
    return Balls(center, upper, lower, slack, slots, weights)


def _gathered(backend: Backend, chunk: Chunk, slots: Array) -> tuple[Array, Array | None]:
    radii = None if chunk.radii is None else backend.gather(chunk.radii, slots)
    return backend.gather(chunk.rows, slots), radii


def _farthest(backend: Backend, chunk: Chunk, center: Array, touching: int) -> Array:
    """`radius_bound`, with all but the few farthest points measured in their own dtype."""
    bounds = measure.distance_bounds(backend, chunk.rows, backend.cast(center, chunk.rows.dtype))
    if chunk.radii is not None:
        bounds = measure.add_radii(backend, backend.cast(bounds, backend.wide), chunk.radii)
    if chunk.mask is not None:
        bounds = backend.xp.where(chunk.mask, bounds, 0.0)
    slots, rest = stacked.contenders(backend, bounds, touching)
    rows, radii = _gathered(backend, chunk, slots)
    return backend.xp.maximum(measure.radius_bound(backend, rows, center, radii), rest)
