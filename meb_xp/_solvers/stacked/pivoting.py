"""An active-set method with fixed shapes, which frees many points of each set at a time.

A step scans all points, and puts the free ones and the worst of the others in a row of slots.
It then maximises over those slots. The free points stay affinely independent.
"""

import math

import numpy as np

from ..._array import HOST, Array, Backend
from ..pivoting import noise_roundings
from .face import Face, FaceSolver
from .problem import Problem, Solution, replaced

# Slots double from this many. Smaller systems cost only their calls.
_LEAST_WIDTH = 32
# Setting finished problems aside copies the others, which pays once this share has finished.
_FINISHED_SHARE = 0.3
# The last sets of a cold start may cross to the host if they are this share of the input. Of a
# small input, a larger share may, up to the bytes that are copied in the time of a launch.
_STRAGGLER_SHARE, _SMALL_INPUT_SHARE, _STRAGGLER_BYTES = 0.01, 0.08, 2**15
# A set that needs more solves than these there is one for the interior-point method.
_HOST_SOLVES = 32


def pivot(
    backend: Backend, problem: Problem, start: Solution, budget: int, likely: Array | None = None
) -> tuple[Solution, np.ndarray]:
    """Improve `start` with at most `budget` linear solves, and say which sets became optimal.

    The first step tries the points that `likely` (B, n) ranks highest, whatever their scores.
    That is for a cold start with no cap.
    """
    pivots = _Pivots(backend, problem)
    if likely is None:
        return _continue(backend, problem, pivots, start, budget, 0)
    face = pivots.guess(start, likely)
    solution, solves = pivots.solver.maximise(start, face, budget)
    stragglers = _most_stragglers(backend, problem)
    return _continue(backend, problem, pivots, solution, budget - solves, stragglers)


def _most_stragglers(backend: Backend, problem: Problem) -> int:
    """How many sets the host may finish.

    The slowest set decides a stack's launches, and the last few can take a third of them.
    """
    if not backend.launches:
        return 0
    count, size, dimension = problem.rows.shape
    itemsize = backend.itemsize(problem.rows.dtype)
    elements = count * size * dimension
    few = min(_SMALL_INPUT_SHARE * elements, _STRAGGLER_BYTES / itemsize)
    return int(max(few, _STRAGGLER_SHARE * elements) / (size * (dimension + 2) + dimension))


def _continue(
    backend: Backend,
    problem: Problem,
    pivots: "_Pivots",
    solution: Solution,
    budget: int,
    stragglers: int,
) -> tuple[Solution, np.ndarray]:
    count, size, dimension = problem.rows.shape
    # Below a fraction of a block, the calls cost more than the finished problems' arithmetic.
    worth_dropping = max(_FINISHED_SHARE * count, backend.block_size / (4 * size * dimension))
    # Every step takes a solve from the budget.
    while True:
        face, optimal = pivots.scan(solution)
        going = np.flatnonzero(~optimal)
        if len(going) == 0 or budget <= 0:
            return solution, optimal
        if len(going) <= stragglers or count - len(going) >= worth_dropping:
            break
        solution, solves = pivots.solver.maximise(solution, face, budget)
        budget -= solves
    chosen = backend.from_host(going)
    problem, rest = problem.take(backend, chosen), solution.take(backend, chosen)
    if len(going) <= stragglers:
        rest, optimal[going] = _finish_on_host(backend, problem, rest)
    else:
        pivots = _Pivots(backend, problem)
        face = Face(*(backend.take(array, chosen) for array in face))
        rest, solves = pivots.solver_for(face.slots.shape[1]).maximise(rest, face, budget)
        budget -= solves
        rest, optimal[going] = _continue(backend, problem, pivots, rest, budget, stragglers)
    return Solution(*replaced(backend, solution, going, rest)), optimal


def _finish_on_host(
    backend: Backend, problem: Problem, start: Solution
) -> tuple[Solution, np.ndarray]:
    rows, linear, weights, center = map(backend.to_host, (problem.rows, problem.linear, *start))
    problem = Problem(rows, linear, problem.split)
    found, optimal = pivot(HOST, problem, Solution(weights, center), _HOST_SOLVES)
    return Solution(*map(backend.from_host, found)), optimal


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
        most = self._most_slots
        if self._problem.split is not None and not backend.launches:
            # Hulls that are apart rest on d + 1 points at most, and a wrong guess costs a solve.
            most = min(most, self._problem.rows.shape[2] + 1)
        slots = self._slots(free, likely, 2 * _LEAST_WIDTH, most)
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
        slots = self._slots(free, pull, _LEAST_WIDTH, self._most_slots)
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

    def _slots(self, free: Array, ranks: Array, least: int, most: int) -> Array:
        """The free points, and about as many others from the highest rank down."""
        backend, xp = self._backend, self._backend.xp
        width = most
        if self._width < width > least:
            width = min(width, max(least, 2 * int(xp.max(xp.count_nonzero(free, axis=1)))))
        self.solver_for(width)
        return backend.ranked(xp.where(free, self._infinity, ranks), width)

    def solver_for(self, width: int) -> FaceSolver:
        if width != self._width:
            self._width, self.solver = width, FaceSolver(self._backend, self._problem, width)
        return self.solver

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
