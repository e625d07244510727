"""The public function."""

from collections.abc import Sequence
from typing import Any, Unpack, overload

import numpy as np

from ..._array import HOST, Array, backend_of, is_sparse, untraced
from ..._checks import as_points, check_columns, column_names
from ..._keywords import MethodKeywords
from ..._points.opening import as_matrices
from ..._solvers.stopping import Callback, Monitor, Options
from .gradient import with_gradient
from .result import Distance
from .solve import solve


@overload
def polytope_distance(
    points: np.ndarray, other: Any = ..., **options: Unpack[MethodKeywords]
) -> Distance[np.ndarray]: ...
@overload
def polytope_distance(
    points: Any, other: Any = ..., **options: Unpack[MethodKeywords]
) -> Distance[Any]: ...
@untraced
def polytope_distance(
    points: Any,
    other: Any = None,
    *,
    method: str = "auto",
    rtol: float | None = None,
    atol: float = 0.0,
    max_iter: int | None = None,
    callback: Callback | None = None,
) -> Distance:
    """Find the distance from the convex hull of `points` to that of `other`, or to the origin.

    The true distance lies between the result's `lower_bound` and `distance`. Hulls that touch or
    overlap give a distance of zero, to rounding.

    Parameters
    ----------
    points : array (..., n, d)
        Leading axes are a batch. One problem may also be a SciPy sparse matrix.
    other : array (..., m, d), optional
        Its leading axes broadcast with those of `points`.
    method, rtol, atol, max_iter, callback
        As for `enclosing_ball`, with tolerances on the distance.

    Returns
    -------
    Distance
        For tensors, `distance` is differentiable once in `points` and `other`.

    Examples
    --------
    >>> found = polytope_distance([[0, 2], [4, 2]], [[1, -1], [0, -5]])
    >>> found.point, found.other_point, round(float(found.distance), 9)
    (array([1., 2.]), array([ 1., -1.]), 3.0)
    """
    options = Options(method, rtol, atol, max_iter, callback)
    given = {"points": points} if other is None else {"points": points, "other": other}
    if any(map(is_sparse, given.values())):
        backend, arrays = HOST, as_matrices(given, options.first_order)
    else:
        arrays = [as_points(points, lone_points=True)]
        backend = backend_of(arrays[0])
        arrays += (
            [] if other is None else [as_points(other, "other", like=backend, lone_points=True)]
        )
    shape = _batch_shape(arrays)
    check_columns(other, column_names(points), "other", "points")
    dtypes = [backend.float_dtype(array.dtype) for array in arrays]
    dtype = backend.xp.float64 if backend.xp.float64 in dtypes else dtypes[0]

    with backend.guard():
        monitor = Monitor(options, backend, dtype, shape)
        found, weights = solve(backend, arrays, dtype, monitor)
        result = Distance(
            found.upper,
            found.lower,
            found.point,
            found.other_point,
            backend.xp.where((found.lower > 0)[..., None], found.direction, 0.0),
            weights[0],
            None if other is None else weights[1],
            *monitor.finish("distance"),
        )
    return with_gradient(result, arrays) if backend.tracks(*arrays) else result


def _batch_shape(arrays: Sequence[Array]) -> tuple[int, ...]:
    first, second = tuple(arrays[0].shape), tuple(arrays[-1].shape)
    if first[-1] != second[-1]:
        raise ValueError(f"points have dimension {first[-1]}, but other has dimension {second[-1]}")
    try:
        return np.broadcast_shapes(first[:-2], second[:-2])
    except ValueError:
        raise ValueError(
            f"the batches of points {first} and other {second} do not broadcast"
        ) from None
