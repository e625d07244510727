"""Test new points against a result, block by block."""

import math
from collections.abc import Callable
from typing import Any

from .._array import Array, as_array, backend_of, is_dask, is_sparse, parts
from .._rounding import norms
from .opening import as_matrices


def map_rows(test: Callable[[Array], Array], value: Any, center: Array, width: int) -> Array:
    """Apply `test` to points (..., k, d), or to one (d,). It makes `width` numbers for each."""
    backend = backend_of(center)
    points = backend.detach(as_array(value, "points", like=backend))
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


def within(value: Any, center: Array, radius: Array) -> Array:
    """Whether points are within `radius` of `center`. A Dask array gives a lazy answer."""
    backend = backend_of(center)
    if (is_dask(value) or is_sparse(value)) and (value.ndim, value.shape[-1:]) != (2, center.shape):
        raise ValueError(
            f"points of shape {value.shape} do not fit a center of shape {center.shape}"
        )
    if is_dask(value):
        rows = value.rechunk({1: -1})
        return rows.map_blocks(within, center, radius, drop_axis=1, dtype=bool)
    with backend.guard():
        middle, limit = (backend.cast(array, backend.wide) for array in (center, radius))
        if is_sparse(value):
            from .sparse import SparseRows

            rows = SparseRows(as_matrices({"points": value}, first_order=False)[0])
            return rows.reach(backend.to_host(middle), side=-1) <= float(limit)

        def inside(rows: Array) -> Array:
            return norms(backend, backend.offsets(rows, middle)) <= limit[..., None]

        return map_rows(inside, value, center, center.shape[-1])
