"""The one pass over the points: how far they extend along each face's normal."""

from collections.abc import Callable, Iterator, Sequence

from ..._array import Array, Backend, parts
from ..._points.stack import Stack

# From about this many rows on, a matrix product runs at full speed.
_LEAST_ROWS = 256


def _blocks(stack: Stack, width: int) -> Iterator[tuple[int, int, Array]]:
    """For blocks of sets and rows: where they start, and their offsets from each set's origin."""
    backend = stack.backend
    entries = 2 * backend.block_size // width
    # A product with many faces must not read them all again for every few points.
    entries = max(entries, min(stack.dimension, _LEAST_ROWS))
    for sets in parts(stack.count, entries // stack.size):
        origins = backend.cast(stack.points[sets, 0, :], backend.wide)
        for rows in parts(stack.size, entries):
            yield sets.start, rows.start, backend.offsets(stack.points[sets, rows, :], origins)


def maxima(stack: Stack, width: int, measure: Callable[[Array], Sequence[Array]]) -> list[Array]:
    """Each set's largest values of the arrays that `measure` reduces a block of offsets to.

    Offsets are from the set's first point, as a float. `width` is the numbers made for each.
    """
    xp = stack.backend.xp
    peaks: dict[int, Sequence[Array]] = {}
    for first, _, offsets in _blocks(stack, width):
        block = measure(offsets)
        peaks[first] = list(map(xp.maximum, peaks[first], block)) if first in peaks else block
    return [xp.concat(list(column)) for column in zip(*peaks.values(), strict=True)]


def face_heights(stack: Stack, faces: Array) -> list[Array]:
    """The largest product (B, m) of each face with an offset, and the largest offsets (B, d)."""
    backend, xp = stack.backend, stack.backend.xp

    def measure(offsets: Array) -> list[Array]:
        products = backend.matmul(faces, xp.matrix_transpose(offsets))
        return [xp.max(products, axis=2), xp.max(xp.abs(offsets), axis=1)]

    return maxima(stack, max(faces.shape), measure)


def product_error(backend: Backend, faces: Array) -> float:
    """The error of a face's product with an offset, relative to the product of their magnitudes."""
    return (faces.shape[1] + 4) * backend.eps(faces.dtype)


def touching_points(stack: Stack, faces: Array) -> Array:
    """The index (B, m) of a point that attains each height."""
    xp = stack.backend.xp
    heights: dict[int, Array] = {}
    indices: dict[int, Array] = {}
    for first, start, offsets in _blocks(stack, max(faces.shape)):
        products = stack.backend.matmul(faces, xp.matrix_transpose(offsets))
        height, index = xp.max(products, axis=2), xp.argmax(products, axis=2) + start
        if first in heights:
            index = xp.where(height > heights[first], index, indices[first])
            height = xp.maximum(height, heights[first])
        heights[first], indices[first] = height, index
    return xp.concat(list(indices.values()))
