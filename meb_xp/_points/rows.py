"""A few dense points on the host."""

import math
from collections.abc import Sequence

import numpy as np

from .._array import HOST, parts
from .._checks import too_far_apart
from .._solvers.subproblem import RowGram
from . import measure
from .source import Frame


def unit_of(*arrays: np.ndarray) -> float:
    """A power of two near the largest magnitude in the arrays, whose inverse is finite."""
    length = max((_largest_magnitude(a.ravel("K")) for a in arrays if a.size), default=0.0)
    if not math.isfinite(length):
        raise too_far_apart()
    return math.ldexp(1.0, min(max(math.frexp(length)[1], -1020), 1020))


def _largest_magnitude(values: np.ndarray) -> float:
    return max(values[values.argmax()], -values[values.argmin()])


class DenseRows:
    """They stay in float32 if they came so, and stay integers if floats would round them."""

    def __init__(self, array: np.ndarray) -> None:
        self.array = array

    def take(self, indices: np.ndarray) -> "DenseRows":
        return DenseRows(self.array.take(indices, 0))

    def join(self, others: Sequence["DenseRows"]) -> "DenseRows":
        arrays = [self.array, *(other.array for other in others)]
        if len({array.dtype for array in arrays}) > 1:
            # Small integers may have come as floats. Large ones must not turn into them.
            kept = next((a.dtype for a in arrays if HOST.may_round(a, np.float64)), None)
            if kept is not None and all(np.array_equal(a.astype(kept), a) for a in arrays):
                arrays = [array.astype(kept) for array in arrays]
        return DenseRows(np.concatenate(arrays))

    def point(self, index: int) -> np.ndarray:
        return self.array[index].astype(np.float64)

    def origin_near(self, point: np.ndarray) -> np.ndarray:
        return point

    def frame(self, origin: np.ndarray) -> Frame:
        offsets = HOST.subtract(self.array, origin)
        unit = unit_of(offsets)
        offsets *= 1 / unit
        gram = RowGram(offsets)
        return Frame(gram, gram.diagonal, unit)

    def distance_bounds(self, center: np.ndarray, radii: np.ndarray | None = None) -> np.ndarray:
        size, dimension = self.array.shape
        blocks = (self.array[part] for part in parts(size, HOST.block_size // dimension))
        distances = np.concatenate(
            [measure.distance_bounds(HOST, block, center) for block in blocks]
        )
        return measure.add_radii(HOST, distances, radii)

    def moments(self, weights: np.ndarray, origin: np.ndarray) -> measure.Moments:
        return measure.moments(HOST, self.array, weights, origin)

    def heights(self, origin: np.ndarray, direction: np.ndarray) -> np.ndarray:
        return measure.heights(HOST, self.array, origin, direction)
