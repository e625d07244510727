"""The derivatives of hard and soft balls.

Cotangents have the sets on their first axis, and are None where unused. The gradients have the
dtype of the weights. None in their place means that some set needs a linear system so large that
the Array API code is faster.
"""

from typing import NamedTuple

import numpy as np

from .loading import kernels

Gradients = tuple[np.ndarray, np.ndarray | None]


class Solved(NamedTuple):
    """`points` (N, d) with their `weights` (N,), of float32 or float64.

    Set k has the rows `order[offsets[k]:offsets[k + 1]]`, and may be empty. Both are int64.
    """

    points: np.ndarray
    weights: np.ndarray
    order: np.ndarray
    offsets: np.ndarray


def pull_balls(
    solved: Solved, center: np.ndarray | None, radius: np.ndarray | None
) -> Gradients | None:
    """The gradients in the points and in their radii. Rows with no weight are not read."""
    moved, grown = (
        np.zeros(solved.points.shape, solved.weights.dtype),
        np.zeros_like(solved.weights),
    )
    is_complete = kernels().pull_balls(solved, _as_doubles(center, radius), moved, grown)
    return (moved, grown) if is_complete else None


def pull_soft_balls(
    solved: Solved,
    center: np.ndarray | None,
    radius: np.ndarray | None,
    objective: np.ndarray | None,
    *,
    nu: float,
) -> Gradients | None:
    """The gradient in the points. A set's n is the number of its rows."""
    moved = np.zeros(solved.points.shape, solved.weights.dtype)
    is_complete = kernels().pull_soft_balls(
        solved, _as_doubles(center, radius, objective), nu, moved
    )
    return (moved, None) if is_complete else None


def _as_doubles(*arrays: np.ndarray | None) -> tuple[np.ndarray | None, ...]:
    return tuple(None if array is None else np.array(array, float, order="C") for array in arrays)
