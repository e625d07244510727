"""What the command line and the pictures both need, to show a result on the host."""

from typing import Any

import numpy as np

from ._array import as_array, backend_of, is_array

# Products formed at once. They take 8 MB, so a memory map is never copied whole.
_BLOCK = 2**20


def host(value: Any, name: str = "points") -> np.ndarray:
    """Any array, number or nested list as a NumPy array."""
    if isinstance(value, np.ndarray | np.generic | int | float):
        return np.asarray(value)
    array = value if is_array(value) else as_array(value, name)
    return np.asarray(backend_of(array).to_host(array))


def touching_rows(polytope: Any, points: np.ndarray) -> np.ndarray:
    """The sorted indices of points that touch the faces which have weight, one for each face."""
    normals = host(polytope.normals).astype(np.float64)[host(polytope.weights) > 0]
    heights, rows = np.full(len(normals), -np.inf), np.zeros(len(normals), dtype=np.intp)
    step = max(1, _BLOCK // max(normals.shape))
    for start in range(0, len(points), step):
        products = offsets(points[start : start + step], points[0]) @ normals.T
        highest = products.max(axis=0)
        rows = np.where(highest > heights, start + products.argmax(axis=0), rows)
        heights = np.maximum(heights, highest)
    return np.unique(rows)


def offsets(rows: np.ndarray, origin: np.ndarray) -> np.ndarray:
    """`rows − origin` in float64. Integers are subtracted first, since they may pass 2⁵³."""
    if rows.dtype.kind not in "iu" or rows.dtype.itemsize < 8:
        return np.subtract(rows, origin, dtype=np.float64)
    sizes = np.maximum(rows, origin).astype(np.uint64) - np.minimum(rows, origin).astype(np.uint64)
    return np.where(rows < origin, -1.0, 1.0) * sizes
