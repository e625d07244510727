"""The one pass over the points: how far they reach along each face's normal."""

from collections.abc import Iterator

from ..._array import Array, Backend, parts
from ..._points.stack import Stack


def _blocks(stack: Stack, faces: Array) -> Iterator[tuple[int, int, Array, Array]]:
    """For blocks of sets and rows: where they start, their offsets, and products (B, m, n)."""
    backend, xp = stack.backend, stack.backend.xp
    entries = 2 * backend.block_size // max(faces.shape)
    for sets in parts(stack.count, entries // stack.size):
        origins = backend.cast(stack.points[sets, 0, :], backend.wide)
        for rows in parts(stack.size, entries):
            offsets = backend.offsets(stack.points[sets, rows, :], origins)
            yield (
                sets.start,
                rows.start,
                offsets,
                backend.matmul(faces, xp.matrix_transpose(offsets)),
            )


def face_heights(stack: Stack, faces: Array) -> tuple[Array, Array]:
    """maxⱼ aᵢ·(xⱼ − x₀) for each set and face (B, m), and a bound on its error."""
    backend, xp = stack.backend, stack.backend.xp
    heights: dict[int, Array] = {}
    extents: dict[int, Array] = {}
    for first, _, offsets, products in _blocks(stack, faces):
        for peaks, block in (
            (heights, xp.max(products, axis=2)),
            (extents, xp.max(xp.abs(offsets), axis=1)),
        ):
            peaks[first] = xp.maximum(peaks[first], block) if first in peaks else block
    sizes = backend.matvec(xp.abs(faces), xp.concat(list(extents.values())))
    return xp.concat(list(heights.values())), product_error(backend, faces) * sizes


def product_error(backend: Backend, faces: Array) -> float:
    """The error of a face's product with an offset, relative to the product of their magnitudes."""
    return (faces.shape[1] + 4) * backend.eps(faces.dtype)


def touching_points(stack: Stack, faces: Array) -> Array:
    """The index (B, m) of a point that attains each height."""
    xp = stack.backend.xp
    heights: dict[int, Array] = {}
    indices: dict[int, Array] = {}
    for first, start, _, products in _blocks(stack, faces):
        height, index = xp.max(products, axis=2), xp.argmax(products, axis=2) + start
        if first in heights:
            index = xp.where(height > heights[first], index, indices[first])
            height = xp.maximum(height, heights[first])
        heights[first], indices[first] = height, index
    return xp.concat(list(indices.values()))
