"""Solve several systems with one positive definite matrix, for one factorisation.

NumPy has Cholesky's factor but no triangular solve, so the substitution goes by blocks.
"""

from collections.abc import Callable

import numpy as np

from .._array import parts

# Inverting the diagonal blocks costs the square of this for each row, and calls its inverse.
_BLOCK = 32
# Below this order, a second LU factorisation costs less than the calls for the blocks.
_LEAST_ORDER = 128


def factored(matrix: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """A function that gives matrix⁻¹·vector. It raises `LinAlgError` if that is singular."""

    def by_elimination(vector: np.ndarray) -> np.ndarray:
        return np.linalg.solve(matrix, vector)

    if len(matrix) < _LEAST_ORDER:
        return by_elimination
    try:
        lower = np.linalg.cholesky(matrix)
        blocks = [(part, np.linalg.inv(lower[part, part])) for part in parts(len(lower), _BLOCK)]
    except np.linalg.LinAlgError:  # Rounding has made it indefinite.
        return by_elimination

    def by_substitution(vector: np.ndarray) -> np.ndarray:
        solution = np.empty_like(vector)
        for part, inverse in blocks:
            known = lower[part, : part.start] @ solution[: part.start]
            solution[part] = inverse @ (vector[part] - known)
        for part, inverse in reversed(blocks):
            known = solution[part.stop :] @ lower[part.stop :, part]
            solution[part] = (solution[part] - known) @ inverse
        return solution

    return by_substitution
