"""Maximise over a few points of each set, by Newton's method with the others held fixed."""

import math
from typing import NamedTuple

import numpy as np

from ..._array import Array, Backend
from .problem import Independence, Problem, Solution, gram, replaced, ridge

# Setting aside the sets that have arrived takes a dozen calls and a copy of the others. That pays
# once they are this share, and their systems are at least a call's worth of elements.
_ARRIVED_SHARE = 0.15


class Face(NamedTuple):
    """The points `slots` (B, w), with their rows, and half of their scores less any one level.

    The `wanted` points move if they are independent of those before them, or `admitted` anyway.
    """

    slots: Array
    rows: Array
    excess: Array
    wanted: Array
    admitted: Array


class _Walk(NamedTuple):
    """The `moving` points' `step` so far, within `low` and `high`. The others' step is `bound`."""

    equations: Array
    sums: Array
    moving: Array
    low: Array
    high: Array | None
    bound: Array
    step: Array


class FaceSolver:
    """For faces of one `width`. Constants are made once, since each costs a device a launch."""

    def __init__(self, backend: Backend, problem: Problem, width: int) -> None:
        xp, dtype = backend.xp, problem.rows.dtype
        count, groups = problem.rows.shape[0], len(problem.groups)
        self._backend, self._problem, self._width = backend, problem, width
        self._zero, self._infinity = (backend.full((), value, dtype) for value in (0.0, math.inf))
        self._independence = Independence(backend, problem, width)
        identity = xp.eye(width, width + groups, dtype=dtype, device=backend.device)
        self._fixing = xp.broadcast_to(identity, (count, *identity.shape))
        # With a ridge, a dependent point gives a long step along the dependency, up to a bound.
        self._ridged = 1 + ridge(backend, width, dtype) * identity[:, :width]
        # Copies of the origin have no length for a ridge to scale.
        self._least_ridge = backend.eps(dtype) ** 2 * identity[:, :width]
        # A corner that is not quite zero keeps the system regular once every point is fixed.
        corner = backend.from_host(np.eye(groups, groups + 1) * -(backend.eps(dtype) ** 3), dtype)
        self._corner = xp.broadcast_to(corner, (count, *corner.shape))
        self._border: tuple[Array, Array] | None = None

    def maximise(self, solution: Solution, face: Face, budget: int) -> tuple[Solution, int]:
        """A solution that is no worse, and the solves that it took: from 1 to `budget`."""
        backend, xp, cap = self._backend, self._backend.xp, self._problem.cap
        weights = backend.gather(solution.weights, face.slots)
        products = gram(backend, face.rows)
        if self._border is None or self._problem.split is not None:  # One simplex's never changes.
            membership = self._problem.membership(backend, face.slots)
            sums = xp.concat([xp.matrix_transpose(membership), self._corner], axis=2)
            self._border = membership, sums
        membership, sums = self._border
        independent = self._independence.of(products, membership)
        if cap is not None:
            # From a corner of the box, only an exchange of two points is sure to gain.
            independent &= weights[:, :1] < cap
        moving = face.wanted & (face.admitted | independent)
        hessian = products * self._ridged + self._least_ridge
        equations = xp.concat([hessian, membership, face.excess[..., None]], axis=2)
        step, solves = self._walk(self._begin(equations, sums, moving, weights), budget)

        change = backend.scatter(face.slots, step, solution.weights.shape[1])
        weights = solution.weights + change
        if cap is not None:
            weights = xp.where(change >= cap - solution.weights, cap, xp.minimum(weights, cap))
        return Solution(weights, solution.center + backend.combine(step, face.rows)), solves

    def _begin(self, equations: Array, sums: Array, moving: Array, weights: Array) -> _Walk:
        xp, cap = self._backend.xp, self._problem.cap
        low = -weights
        if cap is None:  # A point that does not move has no weight.
            return _Walk(equations, sums, moving, low, None, low, self._zero)
        return _Walk(equations, sums, moving, low, cap - weights, xp.zeros_like(low), self._zero)

    def _walk(self, walk: _Walk, budget: int, *, is_new: bool = True) -> tuple[Array, int]:
        """Walk toward Newton's step, and fix the first points to meet a bound, until none does.

        Points that enter with no weight, and would lose some, are all fixed at once.
        """
        backend, xp, basis = self._backend, self._backend.xp, self._problem.basis_size
        equations, sums, moving, low, high, bound, step = walk
        floor, ceiling, count = low, high, low.shape[0]
        fixing = self._fixing if is_new else self._fixing[:count, ...]
        if is_new and self._width > basis:
            # One point too many is surely dependent. Only the ridge would stop short of a bound.
            floor = xp.where(moving[:, basis:], self._zero, low)
            ceiling = None if high is None else xp.where(moving[:, basis:], self._zero, high)
        for solves in range(1, budget + 1):
            if solves == 1 or high is not None:
                fixed = xp.concat([fixing, bound[..., None]], axis=2)
            system = xp.concat([xp.where(moving[..., None], equations, fixed), sums], axis=1)
            target = backend.solve(system[..., :-1], system[..., -1])[:, : self._width]
            outside, floor = target < floor, low
            if high is not None:
                above, ceiling = target > ceiling, high
                bound = xp.where(moving, xp.where(above, high, low), bound)
                outside |= above
            outside &= moving
            if not bool(xp.any(outside)):
                return xp.where(moving, target, bound), solves
            # A set that has arrived has infinite room. Its target stays, and its step is not used.
            direction = target - step
            room = xp.where(outside, (bound - step) / direction, self._infinity)
            length = xp.min(room, axis=1, keepdims=True)
            step = step + length * direction
            moving = moving ^ (outside & (room <= length))
            if solves < budget and (going := self._few_going(outside)) is not None:
                chosen = backend.from_host(going)
                state = equations, sums, moving, low, high, bound, step
                walk = _Walk(*(None if a is None else backend.take(a, chosen) for a in state))
                rest, more = self._walk(walk, budget - solves, is_new=False)
                (step,) = replaced(backend, [xp.where(moving, target, bound)], going, [rest])
                return step, solves + more
        step = xp.where(length < math.inf, xp.maximum(step, low), target)
        return xp.where(moving, step, bound), budget

    def _few_going(self, outside: Array) -> np.ndarray | None:
        """The sets that still walk, if the others cost more to solve again than to set aside."""
        backend, count = self._backend, outside.shape[0]
        worth = max(_ARRIVED_SHARE * count, backend.call_size / self._width**2)
        if backend.launches or count <= worth:
            return None
        going = np.flatnonzero(backend.to_host(backend.xp.any(outside, axis=1)))
        return going if count - len(going) > worth else None
