"""Maximise over a few points of each set, by Newton's method with the others held fixed."""

import math
from typing import NamedTuple

import numpy as np

from ..._array import Array, Backend
from .problem import Independence, Problem, Solution, gram, ridge


class Face(NamedTuple):
    """The points `slots` (B, w), with their rows, and half of their scores less any one level.

    The `wanted` points move if they are independent of those before them, or `admitted` anyway.
    """

    slots: Array
    rows: Array
    excess: Array
    wanted: Array
    admitted: Array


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
        step, solves = self._walk(equations, sums, moving, weights, budget)

        change = backend.scatter(face.slots, step, solution.weights.shape[1])
        weights = solution.weights + change
        if cap is not None:
            weights = xp.where(change >= cap - solution.weights, cap, xp.minimum(weights, cap))
        return Solution(weights, solution.center + backend.combine(step, face.rows)), solves

    def _walk(
        self, equations: Array, sums: Array, moving: Array, weights: Array, budget: int
    ) -> tuple[Array, int]:
        """Walk toward Newton's step, and fix the first points to meet a bound, until none does.

        Points that enter with no weight, and would lose some, are all fixed at once.
        """
        backend, xp, cap = self._backend, self._backend.xp, self._problem.cap
        low = -weights
        # The step of each point that does not move. With no cap, such a point has no weight.
        bound = low if cap is None else xp.zeros_like(low)
        high = None if cap is None else cap - weights
        floor, ceiling, step, basis = low, high, self._zero, self._problem.basis_size
        if self._width > basis:
            # One point too many is surely dependent. Only the ridge would stop short of a bound.
            floor = xp.where(moving[:, basis:], self._zero, low)
            ceiling = None if cap is None else xp.where(moving[:, basis:], self._zero, high)
        for solves in range(1, budget + 1):
            if solves == 1 or cap is not None:
                fixed = xp.concat([self._fixing, bound[..., None]], axis=2)
            system = xp.concat([xp.where(moving[..., None], equations, fixed), sums], axis=1)
            target = backend.solve(system[..., :-1], system[..., -1])[:, : self._width]
            outside, floor = target < floor, low
            if cap is not None:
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
        step = xp.where(length < math.inf, xp.maximum(step, low), target)
        return xp.where(moving, step, bound), budget
