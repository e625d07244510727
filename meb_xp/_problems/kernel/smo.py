"""Solve the dual on a working set, by sequential minimal optimisation.

Each step moves weight to the best-scoring point that can take more, from the point that gains most
by giving it (Fan, Chen and Lin, 2005). A step costs two passes over the set, whatever the support.
"""

import math

import numpy as np

from ... import _compiled
from ..._compiled.kernel import gaussian_smo
from ..._compiled.kernel import smo as compiled_steps
from ..._points.rows import unit_of
from ..._solvers import dense
from ..._solvers.subproblem import EPS, MatrixGram, Solution, Subproblem, one_group
from .dual import Dual

# Steps for each point of the set, before it counts as too ill-conditioned for them. They then have
# cost about as much as an exact solve. A step in NumPy takes some thirty times as long.
_COMPILED_STEPS, _PORTABLE_STEPS = 60, 4
# An exact solve costs the cube of its points. Past this many, more rounds of steps cost less.
_LARGEST_EXACT = 1000
# Steps on all points pay while their rows stay in the second cache, and while the rows of the
# matrix that the support needs have so few entries that rounds would cost more in calls.
_CACHED_ENTRIES, _FEW_VALUES = 2**17, 2**19
# Those steps stop after visiting this many points in all. A working set is then the faster way on.
_MOST_VISITS = 2**21


def improve(
    dual: Dual, block: np.ndarray, start: Solution, goal: float, capacity: int
) -> np.ndarray:
    """Weights on `block` with the same sum, and a `violation` of `goal` or as near as is cheap.

    A matrix of order `capacity` fills the memory that may be used.
    """
    gram, caps = dual.space.gram(block), dual.caps[block]
    # Both solvers expect vectors of about unit length.
    unit = unit_of(np.minimum(np.diagonal(gram), dual.space.largest) / 2)
    if unit != 1:
        gram /= unit
    linear = dual.linear[block] / unit
    weights, scores = start.weights[block], linear - 2 * start.center[block] / unit
    # The exact solver holds several copies of its matrix.
    largest = min(_LARGEST_EXACT, capacity // 2)
    run, budget = compiled_steps, _COMPILED_STEPS
    if not _compiled.available():
        run, budget = steps, _PORTABLE_STEPS if len(weights) <= largest else _COMPILED_STEPS // 3
    if run(gram, caps, weights, scores, goal / unit, EPS, budget * len(weights)):
        return weights
    is_free = (weights > 0) & (weights < caps)
    if 1 < np.count_nonzero(is_free) < largest:
        level = np.median(scores[is_free])
        excess = np.where(is_free, math.inf, np.where(weights > 0, level - scores, scores - level))
        part = np.sort(np.argsort(-excess, kind="stable")[:largest])
        matrix, cap = (
            MatrixGram(gram[np.ix_(part, part)]),
            caps[part] if dual.is_capped else math.inf,
        )
        problem = Subproblem(matrix, linear[part], one_group(len(part)), cap)
        products = (linear - scores)[part] / 2
        # On a point with a huge ridge, a rounding's worth of weight is the right amount.
        prune = np.diagonal(gram).max() * unit <= dual.space.largest
        weights[part] = dense.solve(problem, Solution(weights[part], products), prune=prune).weights
    return weights


def improve_all(dual: Dual, start: Solution, goal: float) -> np.ndarray | None:
    """Better weights on all points of a small RBF problem, or None for any other problem.

    Few of the points ever move, and only their rows of the matrix are computed.
    """
    size = len(start.weights)
    if size * np.count_nonzero(start.weights) > _FEW_VALUES:
        return None
    sides = dual.space.fused_sides()
    if sides is None or sides[0].size > _CACHED_ENTRIES:
        return None
    weights, scores = start.weights.copy(), dual.linear - 2 * start.center
    gaussian_smo(sides, dual.caps, weights, scores, goal, EPS, _MOST_VISITS // size)
    return weights


def violation(weights: np.ndarray, scores: np.ndarray, caps: np.ndarray) -> float:
    """How far a point that can take weight scores above one that can give it."""
    highest = scores.max(where=weights < caps, initial=-math.inf)
    return float(highest - scores.min(where=weights > 0, initial=math.inf))


def steps(
    gram: np.ndarray,
    caps: np.ndarray,
    weights: np.ndarray,
    scores: np.ndarray,
    goal: float,
    least_curvature: float,
    most_steps: int,
) -> bool:
    """Move `weights` and `scores` in place, and say whether the violation fell to `goal`."""
    halves = np.diagonal(gram) / 2
    # Infinite penalties keep the points at a bound out of a choice.
    full, empty = np.where(weights < caps, 0.0, math.inf), np.where(weights > 0, 0.0, math.inf)
    for _ in range(most_steps):
        rising = (scores - full).argmax()
        slopes = np.maximum((scores[rising] - full[rising]) - scores - empty, 0.0)
        if not slopes[slopes.argmax()] > goal:
            return True
        # Half of ‖φ(rising) − φ(k)‖², for each k.
        bends = np.maximum(halves + halves[rising] - gram[rising], least_curvature / 2)
        falling = (slopes * slopes / bends).argmax()
        room = caps[rising] - weights[rising]
        length = min(slopes[falling] / (4 * bends[falling]), room, weights[falling])
        weights[rising] = caps[rising] if length == room else weights[rising] + length
        weights[falling] -= length
        for point in (rising, falling):
            full[point] = 0.0 if weights[point] < caps[point] else math.inf
            empty[point] = 0.0 if weights[point] > 0 else math.inf
        scores -= (2 * length) * (gram[rising] - gram[falling])
    return False
