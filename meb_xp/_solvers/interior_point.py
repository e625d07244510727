"""Mehrotra's predictor-corrector method for a subproblem.

It takes about a dozen steps however degenerate the problem is, where pivoting may take thousands.
Its job is to find the support. Pivoting then finishes on that.
"""

import math
from collections.abc import Callable

import numpy as np

from .factored import factored
from .subproblem import EPS, Solution, Subproblem, solve_cost

_MAX_STEPS = 50
_TYPICAL_STEPS = 14
# The Newton system's condition grows as the inverse of the gap. Past this it spoils the steps.
_GAP_REDUCTION = 1e-11
# Steps stop short of the boundary by this much.
_DAMPING = 0.995

Newton = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def cost(problem: Subproblem) -> float:
    """The typical cost of `find_support`, in the units of `solve_cost`."""
    size = len(problem.linear)
    order = min(size, problem.basis_size)
    return _TYPICAL_STEPS * (2 * solve_cost(order) + 150 + 4e-5 * size * order**2)


def find_support(problem: Subproblem, start: Solution) -> Solution:
    """Feasible weights near the optimum, exactly on the bounds that seem to bind."""
    groups, cap = problem.groups, problem.cap
    totals = groups @ start.weights
    shares = groups * cap if problem.is_capped else groups
    weights = (totals / shares.sum(axis=1)) @ shares
    if not (weights < cap).all():
        return start
    # Each row of `gaps` is the distance to one bound, and `signs` how the weights change it.
    signs = np.array([[1.0], [-1.0]] if problem.is_capped else [[1.0]])
    gaps = np.stack([weights, cap - weights][: len(signs)])
    everyone = np.arange(len(weights))

    def scores_at(weights: np.ndarray) -> np.ndarray:
        return problem.scores(start.center + problem.gram.embed(everyone, weights - start.weights))

    scores = scores_at(weights)
    levels = (groups @ scores) / groups.sum(axis=1)
    spread = np.abs(scores - levels @ groups).max()
    if not spread > 0:
        return start.moved_to(problem.gram, weights)
    prices = spread * weights / gaps
    factor = _newton_factory(problem)
    final_gap = _GAP_REDUCTION * (gaps * prices).mean()
    before = gaps, prices
    for _ in range(_MAX_STEPS):
        gap = (gaps * prices).mean()
        if gap <= final_gap:
            break
        residual = scores_at(gaps[0]) - levels @ groups
        try:
            newton = factor((prices / gaps).sum(axis=0), totals - groups @ gaps[0])
            gap_step = signs * newton(residual)[0]
            price_step = -prices * (1 + gap_step / gaps)
            length = _step_length(gaps, gap_step, prices, price_step)
            reached = ((gaps + length * gap_step) * (prices + length * price_step)).mean()
            aim = ((reached / gap) ** 3 * gap - gap_step * price_step) / gaps
            step, level_step = newton(residual + (signs * aim).sum(axis=0))
        except np.linalg.LinAlgError:
            break
        gap_step = signs * step
        price_step = aim - prices * (1 + gap_step / gaps)
        length = _DAMPING * _step_length(gaps, gap_step, prices, price_step)
        if not (length > 0 and math.isfinite(step.sum())):
            break
        before = gaps, prices
        gaps, prices = gaps + length * gap_step, prices + length * price_step
        levels = levels + length * level_step

    # A bound binds if its gap is shrinking faster than its price. That test has no scale.
    binds = gaps / before[0] < prices / before[1]
    weights = np.where(binds[0], 0.0, gaps[0])
    if problem.is_capped:
        weights = np.where(binds[1] & ~binds[0], cap, weights)
    return start.moved_to(problem.gram, _restore_totals(problem, weights, gaps[0], totals))


def _step_length(
    gaps: np.ndarray, gap_step: np.ndarray, prices: np.ndarray, price_step: np.ndarray
) -> float:
    return 1 / max(1.0, -(gap_step / gaps).min(), -(price_step / prices).min())


def _newton_factory(problem: Subproblem) -> Callable[[np.ndarray, np.ndarray], Newton]:
    """Solvers of (2XXᵀ + diag(barrier))·step + groupsᵀ·levels = right, groups·step = lacking.

    They work in the smaller of two forms: one unknown a point, or one a dimension.
    """
    groups, size = problem.groups, len(problem.linear)
    if size <= problem.basis_size:
        hessian = 2 * problem.gram.block(np.arange(size))
        system = np.block([[hessian, groups.T], [groups, np.zeros((len(groups),) * 2)]])
        diagonal = np.diagonal(hessian) * (1 + size * EPS)

        def by_points(barrier: np.ndarray, lacking: np.ndarray) -> Newton:
            np.fill_diagonal(system[:size, :size], diagonal + barrier)

            def newton(right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
                solution = np.linalg.solve(system, np.concatenate([right, lacking]))
                return solution[:size], solution[size:]

            return newton

        return by_points

    dimension, rows = problem.gram.dimension, problem.gram.coordinates(np.arange(size))
    lifted = np.concatenate([math.sqrt(2) * rows, groups.T], axis=1)
    scaled = np.empty_like(lifted)

    def by_dimensions(barrier: np.ndarray, lacking: np.ndarray) -> Newton:
        np.multiply(lifted, barrier[:, None] ** -0.5, out=scaled)
        normal = scaled.T @ scaled
        normal[np.diag_indices(dimension)] += 1
        solve = factored(normal)

        def newton(right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            pulled = (right / barrier) @ lifted
            pulled[dimension:] -= lacking
            solution = solve(pulled)
            return (right - lifted @ solution) / barrier, solution[dimension:]

        return newton

    return by_dimensions


def _restore_totals(
    problem: Subproblem, weights: np.ndarray, interior: np.ndarray, totals: np.ndarray
) -> np.ndarray:
    """Spread what snapping to the bounds took from each group over its free points."""
    for group, total in zip(problem.groups > 0, totals, strict=True):
        free = group & (weights > 0) & (weights < problem.cap)
        lacking = total - weights[group].sum()
        room = np.where(free, np.minimum(weights, problem.cap - weights), 0.0)
        if room.sum() <= abs(lacking):
            weights[group] = interior[group]
            lacking = total - weights[group].sum()
            room = np.where(group, np.minimum(weights, problem.cap - weights), 0.0)
        weights = np.clip(weights + room * (lacking / room.sum()), 0.0, problem.cap)
    return weights
