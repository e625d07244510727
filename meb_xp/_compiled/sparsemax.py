"""Project rows onto the unit simplex."""

import numpy as np

from .loading import kernels


def fill_sparsemax(rows: np.ndarray, results: np.ndarray) -> None:
    """Write the projection of each of `rows` (m, n), float32 or float64, into packed `results`.

    A row that is all −inf gives zeros, and one with NaN or +inf gives NaN.
    """
    kernels().fill_sparsemax(np.require(rows, requirements=["C", "A"]), results)
