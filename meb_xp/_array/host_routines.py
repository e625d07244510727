"""NumPy's routines for stacks, for a library that has none. `Backend` says what each does."""

import math

import numpy as np


def solve(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.solve(matrix, vector[..., None])[..., 0]
    except np.linalg.LinAlgError:
        # NumPy refuses the whole stack for one singular member.
        regular = np.linalg.slogdet(matrix)[0] != 0
        solution = np.full_like(vector, np.nan)
        solution[regular] = np.linalg.solve(matrix[regular], vector[regular][..., None])[..., 0]
        return solution


def inverse(matrices: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        regular = np.linalg.slogdet(matrices)[0] != 0
        inverses = np.full_like(matrices, np.nan)
        inverses[regular] = np.linalg.inv(matrices[regular])
        return inverses


def cholesky(matrices: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        # NumPy refuses the whole stack for one such member, so halve it until that is alone.
        if len(matrices) == 1:
            return np.full_like(matrices, np.nan)
        return np.concatenate([cholesky(half) for half in np.array_split(matrices, 2)])


def scatter(indices: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    batch = indices.shape[:-1]
    dense = np.zeros(math.prod(batch) * size, dtype=values.dtype)
    starts = np.arange(math.prod(batch)).reshape((*batch, 1)) * size
    np.add.at(dense, (indices + starts).reshape(-1), values.reshape(-1))
    return dense.reshape((*batch, size))
