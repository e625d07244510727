"""Solve a subproblem to rounding, by whichever method suits it."""

import numpy as np

from . import blocks, duplicates, interior_point
from .pivoting import NOISE, pivot
from .subproblem import EPS, Solution, Subproblem, is_crowded
from .thinning import thin

# Pivots that finish after the interior-point method may cost this many times as much as it did.
# Whatever is left then goes to the next round of the working set.
_FINISH = 8
# Linear systems beyond this order cost more than sweeps over blocks do.
_LARGEST_ORDER = 2100
# From this order on, looking for copies of a point costs little beside one linear solve.
_MERGED_ORDER = 64


def solve(problem: Subproblem, start: Solution, *, prune: bool = True) -> Solution:
    """The optimum from a feasible start, with exact zeros off its support.

    A point on the boundary that needs no weight may be left with a rounding's worth. `prune`
    removes that, which suits vectors of like length.
    """
    if is_inexact(problem):
        return blocks.ascend(problem, start, solve)
    if _MERGED_ORDER <= problem.basis_size < len(start.weights) and not problem.is_capped:
        start = duplicates.solve_distinct(problem, start, _solve_exactly)
    return _solve_exactly(problem, start, prune)


def _solve_exactly(problem: Subproblem, start: Solution, prune: bool = False) -> Solution:
    budget = interior_point.cost(problem)
    # In a crowded support each pivot swaps one point, as in a linear program.
    basis, support = problem.basis_size, np.count_nonzero(start.weights)
    crowded = basis < len(start.weights) and is_crowded(support, basis)
    # Pivot for as long as the other method would take: at worst that doubles the cost.
    solution, optimal = pivot(problem, start, budget / 8 if crowded else budget)
    if not optimal:
        guess = thin(problem, interior_point.find_support(problem, solution))
        guess, optimal = pivot(problem, guess, _FINISH * budget)
        if optimal or _gain(problem, solution, guess) > 0:
            solution = guess
    solution = thin(problem, solution)
    if prune and not problem.is_capped:
        solution.weights[solution.weights < NOISE * EPS * solution.weights.max()] = 0.0
    return solution


def is_inexact(problem: Subproblem) -> bool:
    """Whether a problem is so large that `solve` only moves toward its optimum."""
    return min(len(problem.linear), problem.basis_size) > _LARGEST_ORDER


def _gain(problem: Subproblem, old: Solution, new: Solution) -> float:
    # A quadratic changes by the step times the gradient at its midpoint.
    return float((new.weights - old.weights) @ problem.scores((old.center + new.center) / 2))
