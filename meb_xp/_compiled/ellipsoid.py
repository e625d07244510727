"""The inner loops of the ellipsoid's working set, for a stack of B sets in float64."""

import numpy as np

from .loading import kernels


def follow_paths(
    points: np.ndarray,
    orders: np.ndarray,
    weights: np.ndarray,
    slacks: np.ndarray,
    target: float,
    most_steps: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The weights and slacks (B, m) at which the interior-point method ends, from these."""
    weights, slacks = weights.copy(), slacks.copy()
    points, orders = np.ascontiguousarray(points), orders.astype(np.int64)
    kernels().follow_paths(points, orders, weights, slacks, target, most_steps)
    return weights, slacks


def spread_points(
    points: np.ndarray, images: np.ndarray, excess: np.ndarray, count: int
) -> np.ndarray:
    """The places (B, count) of points (B, n, k) with a large `excess` that lie well apart."""
    columns = (np.ascontiguousarray(array.mT) for array in (points, images))
    return kernels().spread_points(*columns, excess.copy(), count)
