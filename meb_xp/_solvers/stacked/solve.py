"""Solve a stack of problems to rounding, by whichever method suits each."""

import math

import numpy as np

from ..._array import Array, Backend
from .interior_point import find_support
from .pivoting import pivot
from .problem import Problem, Solution, replaced

# As many linear solves as cost the operations of the interior-point method. Pivoting for that
# long first at worst doubles the cost.
_SOLVES = 32
# Pivots that finish after it may cost twice as much. What is left goes to the caller's next round.
_FINISHING_SOLVES = 64


def refine(
    backend: Backend,
    problem: Problem,
    start: Solution,
    likely: Array | None = None,
    solves: int = _SOLVES,
) -> Solution:
    """Improve a feasible start by pivoting, with at most so many linear `solves`.

    That reaches the optimum unless many weights have to change. `likely` (B, n) may rank the
    points by their chance of having weight, if there is no cap.
    """
    return _finite(backend, pivot(backend, problem, start, solves, likely)[0], start)


def solve(backend: Backend, problem: Problem, start: Solution, solves: int = _SOLVES) -> Solution:
    """The optimum from a feasible start, with weights exactly on the bounds that bind.

    At most `basis_size` weights of a set are off their bounds, in the start too. Sets that
    `solves` of pivoting do not finish go through the interior. An ill-conditioned one may come
    back feasible but short of its optimum, so callers certify it.
    """
    solution, optimal = pivot(backend, problem, start, solves)
    if not optimal.any():
        solution = _through_interior(backend, problem, solution)
    elif not optimal.all():
        hard = np.flatnonzero(~optimal)
        chosen = backend.from_host(hard)
        part = problem.take(backend, chosen), solution.take(backend, chosen)
        solution = Solution(*replaced(backend, solution, hard, _through_interior(backend, *part)))
    return _finite(backend, solution, start)


def _finite(backend: Backend, solution: Solution, start: Solution) -> Solution:
    """`solution`, except where a singular system has left NaN."""
    xp = backend.xp
    usable = xp.sum(solution.weights, axis=1, keepdims=True) < math.inf
    return Solution(*(xp.where(usable, new, old) for new, old in zip(solution, start, strict=True)))


def _through_interior(backend: Backend, problem: Problem, start: Solution) -> Solution:
    return pivot(backend, problem, find_support(backend, problem, start), _FINISHING_SOLVES)[0]


def corner(backend: Backend, scores: Array, cap: Array | None = None) -> Array:
    """The weights (B, n) that give the highest scores all that they may have: a cold start."""
    xp, size = backend.xp, scores.shape[1]
    if cap is None:
        best = xp.argmax(scores, axis=1, keepdims=True)
        return backend.cast(backend.arange(size) == best, scores.dtype)
    left = 1 - cap * backend.cast(backend.arange(size), scores.dtype)
    order = xp.argsort(scores, axis=1, descending=True, stable=False)
    weights = backend.scatter(order, xp.where(left > 0, xp.minimum(left, cap), 0.0), size)
    return xp.where(scores > -math.inf, weights, 0.0)
