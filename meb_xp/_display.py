"""What the command line and the pictures both need, to show a result on the host."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ._array import HOST, as_array, is_array

# Products formed at once. They take 8 MB, so a memory map is never copied whole.
_BLOCK = 2**20


def host(value: Any, name: str = "points") -> np.ndarray:
    """Any array, number or nested list as a NumPy array."""
    if isinstance(value, np.ndarray | np.generic | int | float):
        return np.asarray(value)
    array = value if is_array(value) else as_array(value, name)
    return np.asarray(HOST.adopt(array))


def products(
    points: np.ndarray, origin: np.ndarray, faces: np.ndarray
) -> Iterator[tuple[int, np.ndarray]]:
    """For each block of points: its first row, and (points − origin)·faces in float64."""
    step = max(1, _BLOCK // max(faces.shape))
    for start in range(0, len(points), step):
        yield start, HOST.offsets(points[start : start + step], origin) @ faces.T


def touching_rows(polytope: Any, points: np.ndarray) -> np.ndarray:
    """For each face that has weight, the index of a point that touches it."""
    normals = host(polytope.normals).astype(np.float64)[host(polytope.weights) > 0]
    heights, rows = np.full(len(normals), -np.inf), np.zeros(len(normals), dtype=np.intp)
    for start, block in products(points, points[0].astype(np.float64), normals):
        highest = block.max(axis=0)
        rows = np.where(highest > heights, start + block.argmax(axis=0), rows)
        heights = np.maximum(heights, highest)
    return rows
