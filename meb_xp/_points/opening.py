"""Choose the source for what the caller passed. A library's module loads only when it is met."""

from typing import Any

import numpy as np

from .._array import HOST, Array, is_mapped, is_sparse
from .._checks import as_points
from .array import ArrayPoints
from .source import Foreign, Hull


def open_hull(points: Array, name: str = "points", **per_point: Any) -> Hull:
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


def open_foreign(points: Any, *, radii: Any, mask: Any, first_order: bool, omit: bool) -> Foreign:
    """The source for a sparse matrix or a Dask array. `omit` leaves out rows with NaN or inf."""
    if is_sparse(points):
        from .sparse import open_sparse

        _refuse_first_order(first_order, "a sparse matrix")
        return open_sparse(points, mask, radii, omit)
    from .dask import DaskPoints

    _refuse_first_order(first_order, "a Dask array")
    return DaskPoints(points, mask=mask, radii=radii, omit=omit)


def _refuse_first_order(first_order: bool, kind: str) -> None:
    if first_order:
        raise ValueError(
            f'method="excessive-gap" works on a dense copy of all points; use "auto" for {kind}'
        )
