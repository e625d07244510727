"""Mehrotra's predictor-corrector method for a stack of problems.

It takes about a dozen steps however many weights have to change, where pivoting may take
thousands. Its job is to find the support. Pivoting then finishes on that.
"""

import math
from typing import NamedTuple

from ..._array import Array, Backend
from .problem import Independence, Problem, Solution, gram, ridge

_MOST_STEPS = 40
# Steps stop short of the boundary by this much.
_DAMPING = 0.99
# The Newton system's condition grows as the inverse of the gap. Once the gap has fallen by this
# power of eps, rounding spoils the steps.
_GAP_POWER = 0.75


class _Path(NamedTuple):
    """Each weight's distance (B, m, n) from its m bounds, and the bounds' multipliers."""

    gaps: Array
    prices: Array


class _Step(NamedTuple):
    """Relative changes of the gaps and prices, the unknowns' move, and how much of it is safe."""

    gap_rate: Array
    price_rate: Array
    move: Array
    length: Array


def find_support(backend: Backend, problem: Problem, start: Solution) -> Solution:
    """Feasible weights near the optimum, exactly on the bounds that seem to bind."""
    xp = backend.xp
    counted = problem.linear > -math.inf
    first = _first_point(backend, problem, start, counted)
    gaps, prices = _follow(backend, _Newton(backend, problem, start, counted), first)
    # A bound binds if its gap has shrunk more than its price. That test has no scale.
    freedom = xp.min((gaps / first.gaps) / (prices / first.prices), axis=1)
    freedom = xp.where(counted & (freedom > 0), freedom, 0.0)
    weights = _snapped(backend, problem, xp.where(counted, gaps[:, 0, :], 0.0), freedom)
    usable = xp.all(weights >= 0, axis=1, keepdims=True)
    return start.moved_to(backend, problem, xp.where(usable, weights, start.weights))


def _first_point(backend: Backend, problem: Problem, start: Solution, counted: Array) -> _Path:
    """Even weights, with prices that fit the scores at the start's center.

    The prices have the scale of the scores' spread, which is tiny for points near a sphere.
    """
    xp = backend.xp
    scores = problem.linear / 2 - backend.matvec(problem.rows, start.center)
    shares, weights, shortfalls = backend.cast(counted, scores.dtype), [], []
    for group in problem.groups:
        even = shares[:, group] / xp.sum(shares[:, group], axis=1, keepdims=True)
        if problem.cap is None:
            level = xp.max(scores[:, group], axis=1, keepdims=True)
        else:
            level = xp.min(xp.where(start.weights > 0, scores, math.inf), axis=1, keepdims=True)
        weights.append(xp.broadcast_to(xp.max(even, axis=1, keepdims=True), even.shape))
        shortfalls.append(xp.where(counted[:, group], level - scores[:, group], 0.0))
    even, shortfall = xp.concat(weights, axis=1), xp.concat(shortfalls, axis=1)
    spread = backend.dots(even, xp.abs(shortfall))[:, None] + backend.eps(scores.dtype) ** 2
    if problem.cap is None:
        return _Path(even[:, None, :], (shortfall + spread)[:, None, :])
    even = xp.minimum(even, problem.cap / 2)
    below = xp.where(shortfall > 0, shortfall, 0.0) + spread
    return _Path(
        xp.stack([even, problem.cap - even], axis=1), xp.stack([below, below - shortfall], axis=1)
    )


def _follow(backend: Backend, newton: "_Newton", path: _Path) -> _Path:
    """Follow the central path of each set, until its gap has fallen or rounding stops it."""
    xp = backend.xp

    def mean(values: Array) -> Array:
        return xp.mean(values, axis=(1, 2), keepdims=True)

    gaps, prices = path
    final_gap = backend.eps(gaps.dtype) ** _GAP_POWER * mean(gaps * prices)
    going = final_gap > 0
    for _ in range(_MOST_STEPS):
        products = gaps * prices
        gap = mean(products)
        going = going & (gap > final_gap)
        if not bool(xp.any(going)):
            break
        newton.linearise(_Path(gaps, prices))
        step = newton.step(-1.0)
        second_order = step.gap_rate * step.price_rate
        reached = 1 - step.length + step.length**2 * mean(products * second_order) / gap
        step = newton.step(reached**3 * gap / products - second_order - 1)
        going = going & (step.length > 0)
        gaps = xp.where(going, gaps * (1 + step.length * step.gap_rate), gaps)
        prices = xp.where(going, prices * (1 + step.length * step.price_rate), prices)
        newton.advance(step)
    return _Path(gaps, prices)


class _Newton:
    """Newton's equations, whose unknowns are the moves of the center and of each simplex's level.

    The prices fit the scores throughout, so no score is computed again. The weights come to fit
    the center and their sums on the way.
    """

    def __init__(self, backend: Backend, problem: Problem, start: Solution, counted: Array) -> None:
        xp, rows = backend.xp, problem.rows
        (count, size, dimension), dtype = rows.shape, rows.dtype
        if size < dimension:  # Fewer coordinates give the same inner products.
            identity = xp.eye(size, dtype=dtype, device=backend.device)
            rows = backend.cholesky(gram(backend, rows) + ridge(backend, size, dtype) * identity)
        everyone = xp.broadcast_to(backend.arange(size), (count, size))
        self._lifted = xp.concat([rows, problem.membership(backend, everyone)], axis=2)
        order = self._lifted.shape[2]
        identity = xp.eye(order, dtype=dtype, device=backend.device)
        self._backend, self._counted = backend, backend.cast(counted, dtype)
        self._is_center = backend.cast(backend.arange(order) < rows.shape[2], dtype)
        self._ridged = 1 + ridge(backend, order, dtype) * identity
        self._curvature = self._is_center * identity
        self._signs = backend.from_host([[1.0]] if problem.cap is None else [[1.0], [-1.0]], dtype)
        self._one = backend.full((), 1.0, dtype)
        # What the weighted sum of the lifted rows should be.
        self._target = backend.combine(start.weights, self._lifted)

    def linearise(self, path: _Path) -> None:
        backend, xp = self._backend, self._backend.xp
        self._signed = _Path(self._signs * path.gaps, self._signs * path.prices)
        self._weights = path.gaps[:, 0, :] * self._counted
        self._mobility = self._counted / xp.sum(path.prices / path.gaps, axis=1)
        scaled = xp.matrix_transpose(self._lifted * xp.sqrt(self._mobility)[..., None])
        self._normal = gram(backend, scaled) * self._ridged + self._curvature

    def step(self, aim: Array | float) -> _Step:
        """The step that changes each product of a gap and its price by the share `aim`."""
        backend, xp = self._backend, self._backend.xp
        push = self._mobility * xp.sum(self._signed.prices * aim, axis=1)
        lacking = backend.combine(self._weights + push, self._lifted) - self._target
        move = backend.solve(self._normal, lacking)
        change = push - self._mobility * backend.matvec(self._lifted, move)
        gap_rate = change[:, None, :] / self._signed.gaps
        price_rate = aim - gap_rate
        fastest = -xp.min(xp.minimum(gap_rate, price_rate), axis=(1, 2), keepdims=True)
        return _Step(gap_rate, price_rate, move, _DAMPING / xp.maximum(fastest, self._one))

    def advance(self, step: _Step) -> None:
        self._target = self._target + step.length[:, 0, :] * self._is_center * step.move


def _snapped(backend: Backend, problem: Problem, weights: Array, freedom: Array) -> Array:
    """Feasible weights near the given ones, of which only independent points are off a bound."""
    xp, size = backend.xp, weights.shape[1]
    slots = backend.ranked(freedom, problem.basis_size)
    products = gram(backend, backend.gather(problem.rows, slots))
    independence = Independence(backend, problem, problem.basis_size)
    kept = independence.of(products, problem.membership(backend, slots))
    kept &= backend.gather(freedom, slots) > 1
    free = backend.scatter(slots, backend.cast(kept, weights.dtype), size) > 0
    if problem.cap is None:
        parts = [xp.where(free[:, group], weights[:, group], 0.0) for group in problem.groups]
        return xp.concat([part / xp.sum(part, axis=1, keepdims=True) for part in parts], axis=1)

    weights = xp.where(free, weights, xp.where(2 * weights > problem.cap, problem.cap, 0.0))
    # What the sum lacks goes to the freest points, each taking as much as it has room for.
    lacking = 1 - xp.sum(weights, axis=1, keepdims=True)
    order = xp.argsort(freedom, axis=1, descending=True, stable=False)
    bound = xp.where((lacking > 0) & (problem.linear > -math.inf), problem.cap, 0.0)
    room = backend.gather(xp.abs(bound - weights), order)
    left = xp.abs(lacking) - xp.cumulative_sum(room, axis=1, include_initial=True)[:, :-1]
    left = backend.scatter(order, xp.where(left > 0, left, 0.0), size)
    return xp.where(left >= xp.abs(bound - weights), bound, weights + xp.sign(lacking) * left)
