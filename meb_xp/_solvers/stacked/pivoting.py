"""An active-set method with fixed shapes, which frees many points of each set at a time.

A step scans all points, and puts the free ones and the worst of the others in a row of slots.
It then maximises over those slots. The free points stay affinely independent.
"""

import math

import numpy as np

from ..._array import Array, Backend
from ..pivoting import noise_roundings
from .face import Face, FaceSolver
from .problem import Problem, Solution, replaced

# Slots double from this many. Smaller systems cost only their calls.
_LEAST_WIDTH = 32
# Setting finished problems aside copies the others, which pays once this share has finished.
_FINISHED_SHARE = 0.3


def pivot(
    backend: Backend, problem: Problem, start: Solution, budget: int, likely: Array | None = None
) -> tuple[Solution, np.ndarray]:
    """Improve `start` with at most `budget` linear solves, and say which sets became optimal.

    The first step tries the points that `likely` (B, n) ranks highest, whatever their scores.
    """
    count, size, dimension = problem.rows.shape
    pivots, solution = _Pivots(backend, problem), start
    if likely is not None:
        face = pivots.guess(solution, likely)
        solution, solves = pivots.solver.maximise(solution, face, budget)
        budget -= solves
    # Below a fraction of a block, the calls cost more than the finished problems' arithmetic.
    worth_dropping = max(_FINISHED_SHARE * count, backend.block_size / (4 * size * dimension))
    finished = 0
    # Every step takes a solve from the budget.
    while finished < worth_dropping:
        face, optimal = pivots.scan(solution)
        if optimal.all() or budget <= 0:
            return solution, optimal
        finished = int(np.count_nonzero(optimal))
        if finished < worth_dropping:
            solution, solves = pivots.solver.maximise(solution, face, budget)
            budget -= solves
    going = np.flatnonzero(~optimal)
    chosen = backend.from_host(going)
    rest, optimal[going] = pivot(
        backend, problem.take(backend, chosen), solution.take(backend, chosen), budget
    )
    return Solution(*replaced(backend, solution, going, rest)), optimal


class _Pivots:
    """Chooses each step's face. Constants are made once, since each costs a device a launch."""

    solver: FaceSolver

    def __init__(self, backend: Backend, problem: Problem) -> None:
        self._backend, self._problem = backend, problem
        dtype = problem.rows.dtype
        self._half_linear = problem.linear / 2
        # A center shorter than a rounding of the rows is itself noise, hence the floor.
        self._linear_sizes = backend.xp.abs(self._half_linear) + backend.eps(dtype)
        self._zero, self._infinity = (backend.full((), value, dtype) for value in (0.0, math.inf))
        self._noise = noise_roundings(backend, dtype) * backend.eps(dtype)
        self._most_slots = min(problem.rows.shape[1], problem.basis_size + 1)
        self._width = 0

    def guess(self, solution: Solution, likely: Array) -> Face:
        """The face of the free points and the likeliest others."""
        backend = self._backend
        free = solution.weights > 0
        slots = self._slots(free, likely, 2 * _LEAST_WIDTH)
        rows, free = backend.gather(self._problem.rows, slots), backend.gather(free, slots)
        scores = backend.gather(self._half_linear, slots) - backend.matvec(rows, solution.center)
        return Face(slots, rows, scores, scores > -math.inf, free)

    def scan(self, solution: Solution) -> tuple[Face, np.ndarray]:
        """The face of the free points and the worst others, and which sets have nothing to gain."""
        backend, xp, problem = self._backend, self._backend.xp, self._problem
        weights, center = solution
        scores = self._half_linear - backend.matvec(problem.rows, center)
        is_plain = problem.cap is None and problem.split is None
        scores, free = (scores, weights > 0) if is_plain else self._levelled(weights, scores)
        pull = scores if problem.cap is None else xp.where(weights < problem.cap, scores, -scores)
        slots = self._slots(free, pull, _LEAST_WIDTH)
        rows, free, excess = (backend.gather(a, slots) for a in (problem.rows, free, scores))
        if is_plain:  # One simplex's ranking needs no level, so only the slots get it.
            excess = excess - excess[:, :1]
        pull = excess if problem.cap is None else backend.gather(pull, slots)

        sizes = xp.sum(xp.abs(rows * center[:, None, :]), axis=2)
        sizes += backend.gather(self._linear_sizes, slots)
        level_size = sizes[:, :1]
        if not is_plain:
            level_size = xp.max(xp.where(free, sizes, self._zero), axis=1, keepdims=True)
        noise = (sizes + level_size) * self._noise
        violated = xp.where(free, xp.abs(excess), pull) > noise
        unfinished = xp.any(violated, axis=1, keepdims=True)
        # The free points come first, so this also admits the worst of the others.
        admitted = xp.concat([free[:, :1], free[:, :-1]], axis=1)
        if problem.split is not None:
            # Where hulls overlap the center is mere rounding, and each exchange would renew it.
            # So a dependent point enters only once the free ones have nothing left to gain.
            admitted = xp.where(xp.any(free & violated, axis=1, keepdims=True), free, admitted)
        face = Face(
            slots, rows, xp.where(unfinished, excess, self._zero), free | violated, admitted
        )
        return face, ~backend.to_host(unfinished)[:, 0]

    def _slots(self, free: Array, ranks: Array, least: int) -> Array:
        """The free points, and about as many others from the highest rank down."""
        backend, xp = self._backend, self._backend.xp
        width = self._most_slots
        if self._width < width > least:
            width = min(width, max(least, 2 * int(xp.max(xp.count_nonzero(free, axis=1)))))
        if width != self._width:
            self._width, self.solver = width, FaceSolver(backend, self._problem, width)
        return backend.ranked(xp.where(free, self._infinity, ranks), width)

    def _levelled(self, weights: Array, scores: Array) -> tuple[Array, Array]:
        """The scores less that of a free point of their simplex, and which points are free."""
        backend, xp, problem = self._backend, self._backend.xp, self._problem
        used = weights > 0
        if problem.cap is None:
            parts = []
            for group in problem.groups:
                leader = xp.argmax(weights[:, group], axis=1, keepdims=True)
                parts.append(scores[:, group] - backend.gather(scores[:, group], leader))
            return xp.concat(parts, axis=1), used
        # If every weight is on a bound, the capped point with the least score counts as free.
        between = used & (weights < problem.cap)
        ranks = xp.where(between, -self._infinity, xp.where(used, scores, self._infinity))
        leader = xp.argmin(ranks, axis=1, keepdims=True)
        free = between | (backend.arange(weights.shape[1]) == leader)
        return scores - backend.gather(scores, leader), free
