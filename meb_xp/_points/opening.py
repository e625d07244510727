"""Choose the source for what the caller passed. A library's module loads only when it is met."""

from typing import Any

import numpy as np

from .._array import HOST, Array, is_dask, is_mapped, is_sparse
from .._checks import as_mask, as_points, as_radii
from .array import ArrayPoints
from .source import Hull, Source


def open_hull(points: Array, name: str = "points", **per_point: Array | None) -> Hull:
    """The source for a checked array (n, d) or sparse matrix."""
    if is_sparse(points):
        from .sparse import SparsePoints

        return SparsePoints(points, **per_point)
    return ArrayPoints(points, name, streamed=is_mapped(points), **per_point)


def origin_hull(like: Array) -> Hull:
    """The origin alone, in rows that can join those of `like`."""
    zeros = np.zeros((1, like.shape[-1]))
    return open_hull(type(like)(zeros) if is_sparse(like) else zeros)


def as_matrices(given: dict[str, Any], first_order: bool) -> list[Array]:
    """Named arguments, one of them sparse, all as checked sparse matrices."""
    from .sparse import as_matrix

    _refuse_first_order(first_order, "a sparse matrix")
    return [
        as_matrix(value if is_sparse(value) else as_points(value, name, like=HOST), name)
        for name, value in given.items()
    ]


def open_foreign(points: Any, *, radii: Any, mask: Any, first_order: bool) -> Source | None:
    """The source for points that are no array in memory; None for those that are."""
    if is_sparse(points):
        (matrix,) = as_matrices({"points": points}, first_order)
        mask = None if mask is None else as_mask(mask, HOST, matrix.shape[:1])
        radii = None if radii is None else as_radii(radii, HOST, matrix.shape[:1], mask)
        return open_hull(matrix, mask=mask, radii=radii)
    if is_dask(points):
        from .dask import DaskPoints

        _refuse_first_order(first_order, "a Dask array")
        return DaskPoints(points, mask=mask, radii=radii)
    return None


def _refuse_first_order(first_order: bool, kind: str) -> None:
    if first_order:
        raise ValueError(
            f'method="excessive-gap" works on a dense copy of all points; use "auto" for {kind}'
        )
