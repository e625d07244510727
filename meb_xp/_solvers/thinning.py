"""Carathéodory's reduction: the same center from at most as many points as a basis has."""

import math

import numpy as np

from .._rounding import host_norm
from .subproblem import Solution, Subproblem

# Points removed for each factorisation, or a quarter of a basis if that is more. Elimination costs
# the square of this.
_BATCH = 96


def thin(problem: Subproblem, solution: Solution) -> Solution:
    """Move weight along affine dependencies, never downhill, until none is left."""
    basis = problem.basis_size
    if problem.is_capped or np.count_nonzero(solution.weights) <= basis:
        return solution
    weights = solution.weights.copy()
    for _ in range(len(weights)):
        chosen = np.flatnonzero(weights)[: basis + max(_BATCH, basis // 4)]
        if len(chosen) <= basis:
            break
        rows = problem.gram.coordinates(chosen)
        lifted = np.concatenate([rows, problem.groups[:, chosen].T], axis=1)
        # These are dependencies whatever the rank is, so no threshold has to decide it.
        dependencies = np.linalg.qr(lifted, mode="complete").Q[:, basis:].T.copy()
        weights[chosen] = _eliminate(dependencies, weights[chosen], problem.linear[chosen])
    return solution.moved_to(problem.gram, weights)


def _eliminate(dependencies: np.ndarray, weights: np.ndarray, linear: np.ndarray) -> np.ndarray:
    """Zero one weight for each of the orthonormal dependencies."""
    for _ in range(len(dependencies)):
        direction = dependencies[0] if dependencies[0] @ linear >= 0 else -dependencies[0]
        room = np.where(direction < 0, weights / -direction, math.inf)
        leaving = int(room.argmin())
        weights = np.maximum(weights + room[leaving] * direction, 0.0)
        weights[leaving] = 0.0
        # A reflection gathers the leaving point's part in the first dependency, which then goes.
        # Gaussian elimination would divide by that part, and among duplicates it may be noise.
        mirror = dependencies[:, leaving] / host_norm(dependencies[:, leaving])
        mirror[0] += math.copysign(1.0, mirror[0])
        shadow = (mirror @ dependencies) * (2 / (mirror @ mirror))
        dependencies = dependencies[1:] - np.outer(mirror[1:], shadow)
        dependencies[:, leaving] = 0.0
    return weights
