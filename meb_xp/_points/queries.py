"""Measure new points against a result, block by block."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._array import HOST, Array, Backend, as_array, backend_of, is_dask, is_sparse, parts
from .._rounding import magnitude, squared_error, squared_norms, subnormal_step
from .opening import as_matrices


def map_rows(test: Callable[[Array], Array], value: Any, center: Array, width: int) -> Array:
    """Apply `test` to points (..., k, d), or to one (d,). It makes `width` numbers for each."""
    backend = backend_of(center)
    points = as_array(value, "points", like=backend)
    have, want = tuple(points.shape), tuple(center.shape)
    pairs = zip(reversed(have[:-2]), reversed(want[:-1]), strict=False)
    if have[-1:] != want[-1:] or any(a != b and 1 not in (a, b) for a, b in pairs):
        raise ValueError(f"points of shape {have} do not fit a center of shape {want}")
    if len(have) == 1:
        return backend.publish(test(points[None, :])[..., 0])
    sets = max(1, math.prod(have[:-2]), math.prod(want[:-1]))
    size, step = have[-2], max(1, 4 * backend.block_size // (sets * width))
    if size <= step:
        return test(points)
    blocks = (points[..., part, :] for part in parts(size, step))
    return backend.xp.concat([test(block) for block in blocks], axis=-1)


def map_chunks(query: Callable[[Array], Array], value: Any, center: Array, dtype: Any) -> Array:
    """A lazy `query` of each row of a Dask array."""
    from dask.array import blockwise

    _check_matrix(value, center)

    def of_block(columns: list[Array]) -> Array:
        # Dask would join them on the current device, which need not be theirs.
        backend = backend_of(columns[0])
        with backend.guard():
            return query(columns[0] if len(columns) == 1 else backend.xp.concat(columns, axis=1))

    return blockwise(of_block, "i", value, "ij", concatenate=False, dtype=dtype, meta=value._meta)


def within(value: Any, center: Array, radius: Array) -> Array:
    """Whether points are within `radius` of `center`, or so near that rounding leaves it open.

    So a point that is inside in exact arithmetic passes, in whatever order a device sums.
    """
    backend = backend_of(center)
    if is_dask(value):
        return map_chunks(lambda rows: within(rows, center, radius), value, center, bool)
    if backend.compiles_operations:
        return _by_numpy(within, value, center, radius)
    with backend.guard():
        middle, limit = (backend.cast(array, backend.wide) for array in (center, radius))
        if is_sparse(value):
            return _sparse_distances(value, middle, side=-1) <= float(limit)

        def inside(rows: Array) -> Array:
            return _least(backend, _lengths(backend, rows, middle), center) <= limit[..., None]

        return map_rows(inside, value, center, center.shape[-1])


def distances(value: Any, center: Array, radius: Array) -> Array:
    """From points to `center`, in its dtype. It is at most `radius` just where `within` holds.

    The library differentiates it, in the points and in the center.
    """
    backend = backend_of(center)
    xp, dtype = backend.xp, center.dtype
    if is_dask(value):
        kind = backend.host_dtype(dtype)
        return map_chunks(lambda rows: distances(rows, center, radius), value, center, kind)
    if backend.compiles_operations:
        return _by_numpy(distances, value, center, radius)
    with backend.precise():
        middle, limit = backend.cast(center, backend.wide), backend.detach(radius)[..., None]

        def agreeing(lengths: Array, least: Array) -> Array:
            lengths = backend.cast(lengths, dtype)
            fixed, inside = backend.detach(lengths), least <= backend.cast(limit, backend.wide)
            beyond = xp.nextafter(limit, xp.full_like(limit, math.inf))
            change = xp.where(inside, xp.minimum(fixed, limit), xp.maximum(fixed, beyond)) - fixed
            return lengths + xp.where(xp.isfinite(change), change, 0.0)

        if is_sparse(value):
            sides = (backend.from_host(_sparse_distances(value, middle, side)) for side in (0, -1))
            return agreeing(*sides)

        def measured(rows: Array) -> Array:
            lengths = _lengths(backend, rows, middle)
            return agreeing(lengths, _least(backend, backend.detach(lengths), center))

        return map_rows(measured, value, center, center.shape[-1])


def _by_numpy(query: Callable[..., Array], value: Any, center: Array, radius: Array) -> Array:
    backend = backend_of(center)
    points = value if is_sparse(value) else HOST.adopt(as_array(value, "points", like=backend))
    return backend.from_host(query(points, HOST.adopt(center), HOST.adopt(radius)))


def _lengths(backend: Backend, rows: Array, center: Array) -> Array:
    """Distances that neither overflow nor underflow, with a gradient of zero at the center."""
    xp = backend.xp
    offsets = backend.offsets(rows, center)
    scale = magnitude(backend, backend.detach(offsets), -1)
    squares = squared_norms(backend, offsets / xp.where(scale < math.inf, scale, 1.0)[..., None])
    return xp.where(squares == 0, 0.0, xp.sqrt(xp.where(squares == 0, 1.0, squares))) * scale


def _least(backend: Backend, lengths: Array, center: Array) -> Array:
    """Lower bounds on the true values of `_lengths`."""
    error = squared_error(backend, center.shape[-1], lengths.dtype) / 2
    return lengths * (1 - error) - subnormal_step(backend, lengths.dtype)


def _sparse_distances(value: Any, center: Array, side: int) -> np.ndarray:
    from .sparse import SparseRows

    _check_matrix(value, center)
    rows = SparseRows(as_matrices({"points": value}, first_order=False)[0])
    return rows.distance_bounds(backend_of(center).to_host(center), side=side)


def _check_matrix(value: Any, center: Array) -> None:
    if (value.ndim, value.shape[-1:]) != (2, center.shape):
        raise ValueError(
            f"points of shape {value.shape} do not fit a center of shape {tuple(center.shape)}"
        )
