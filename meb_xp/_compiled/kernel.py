"""Values of the RBF kernel, and SMO.

With `gamma` > 0 a kernel value is exp(−gamma·‖x − y‖²), and with 0 it is exp(x·y). Values are
computed in the dtype of `left`, float64 or float32, and their error is a few roundings of 1.
"""

import numpy as np

from .loading import kernels

#: `left`, `right` and `gamma`.
Sides = tuple[np.ndarray, np.ndarray, float]


def _packed(like: np.ndarray, *arrays: np.ndarray) -> list[np.ndarray]:
    packed = (np.ascontiguousarray(array, like.dtype) for array in (like, *arrays))
    return [array if array.flags.aligned else array.copy() for array in packed]


def gaussian_values(left: np.ndarray, right: np.ndarray, gamma: float) -> np.ndarray:
    """The kernel matrix (a, b) of the rows (a, d) and (b, d)."""
    return kernels().gaussian_values(*_packed(left, right), gamma)


def gaussian_sums(
    left: np.ndarray, right: np.ndarray, gamma: float, coefficients: np.ndarray, symmetric: bool
) -> np.ndarray:
    """That matrix times `coefficients` (b, m), in float64. A symmetric one costs about half."""
    return kernels().gaussian_sums(*_packed(left, right, coefficients), gamma, symmetric)


def smo(
    gram: np.ndarray,
    caps: np.ndarray,
    weights: np.ndarray,
    scores: np.ndarray,
    goal: float,
    least_curvature: float,
    most_steps: int,
) -> bool:
    """Move `weights` and `scores` in place, and say whether the violation fell to `goal`."""
    return kernels().smo(gram, caps, weights, scores, goal, least_curvature, most_steps)


def gaussian_smo(
    sides: Sides,
    caps: np.ndarray,
    weights: np.ndarray,
    scores: np.ndarray,
    goal: float,
    least_curvature: float,
    most_steps: int,
) -> bool:
    """`smo` on `gaussian_values(*sides)`, of which it computes only the rows that it reads."""
    left, right, gamma = sides
    return kernels().gaussian_smo(
        *_packed(left, right), gamma, caps, weights, scores, goal, least_curvature, most_steps
    )
