"""The public function and its result."""

import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from ..._array import HOST, Array, Backend, DType, backend_of, is_sparse
from ..._checks import as_points
from ..._points.opening import as_matrices, open_hull, origin_hull
from ..._points.stack import Stack
from ..._result import Result
from ..._solvers.stopping import Callback, Monitor, Options
from .solve import solve_hulls, solve_stacks

_FIELDS = ("upper", "lower", "point", "other_point", "direction")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Distance(Result):
    """The nearest points of two convex hulls, with proof that none are much nearer.

    Attributes
    ----------
    distance : array (...)
        The distance between the two points, rounded up.
    lower_bound : array (...)
        The width of the empty slab between the hulls along `direction`, rounded down. The hulls
        are certainly apart if, and only if, this is positive.
    point, other_point : array (..., d)
        A point of each hull. With no other hull, `other_point` is the origin.
    weights, other_weights : array (..., n), array (..., m) or None
        The convex combinations that give the two points.
    direction : array (..., d)
        The unit vector from the other hull toward the first; zero if none separates them.
    converged : bool or array (...)
    n_iter : int or array (...)

    Only `distance` carries a gradient.
    """

    __module__ = "meb_xp"
    _shown: ClassVar = ("distance", "lower_bound", "point", "other_point", "converged", "n_iter")

    distance: Array
    lower_bound: Array
    point: Array
    other_point: Array
    direction: Array
    weights: Array
    other_weights: Array | None
    converged: Any
    n_iter: Any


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
        arrays = [as_points(points)]
        backend = backend_of(arrays[0])
        arrays += [] if other is None else [as_points(other, "other", like=backend)]
    shape = _batch_shape(arrays)
    dtypes = [backend.float_dtype(array.dtype) for array in arrays]
    dtype = backend.xp.float64 if backend.xp.float64 in dtypes else dtypes[0]

    with backend.guard():
        monitor = Monitor(options, backend, dtype, shape)
        solve = _solve_batch if shape or options.first_order else _solve_one
        fields, weights = solve(backend, [backend.detach(a) for a in arrays], dtype, monitor)
        distance, lower, point, other_point, direction = fields
        direction = backend.xp.where((lower > 0)[..., None], direction, 0.0)
        weights[1] = None if other is None else weights[1]
        result = Distance(
            distance,
            lower,
            point,
            other_point,
            direction,
            weights[0],
            weights[1],
            *monitor.finish("distance"),
        )
    if not backend.tracks(*arrays):
        return result

    def pullback(inputs: Sequence[Array], cotangents: Sequence[Array]) -> list[Array]:
        pull = (cotangents[0][..., None] * direction)[..., None, :]
        sides = zip(inputs, weights, (1, -1), strict=False)
        return [_summed_to(sign * share[..., None] * pull, array) for array, share, sign in sides]

    return dataclasses.replace(result, distance=backend.attach([distance], arrays, pullback)[0])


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


def _solve_one(
    backend: Backend, arrays: Sequence[Array], dtype: DType, monitor: Monitor
) -> tuple[list[Array], list[Array]]:
    hulls = [
        open_hull(array, name) for array, name in zip(arrays, ("points", "other"), strict=False)
    ]
    answer, sides = solve_hulls([*hulls, origin_hull(arrays[0])][:2], dtype, monitor)
    fields = [backend.publish(backend.from_host(answer[name], dtype)) for name in _FIELDS]
    return fields, [side.upload(backend, dtype).dense() for side in sides]


def _solve_batch(
    backend: Backend, arrays: Sequence[Array], dtype: DType, monitor: Monitor
) -> tuple[list[Array], list[Array]]:
    shape, dimension = monitor.shape, arrays[0].shape[-1]
    arrays = [*arrays, backend.full((1, dimension), 0.0, dtype)][:2]
    stacks = [
        Stack(backend.xp.broadcast_to(array, (*shape, *array.shape[-2:])), name)
        for array, name in zip(arrays, ("points", "other"), strict=True)
    ]
    if stacks[0].count == 0:
        tails = [(), (), *[(dimension,)] * 3, *((stack.size,) for stack in stacks)]
        empty = [backend.full((*shape, *tail), 0.0, dtype) for tail in tails]
        return empty[:5], empty[5:]
    state, sides = solve_stacks(stacks, dtype, monitor)
    finish = stacks[0].unflatten
    return [finish(state[name], dtype) for name in _FIELDS], [
        finish(s.dense(), dtype) for s in sides
    ]


def _summed_to(gradient: Array, array: Array) -> Array:
    """Undo the broadcasting of `array`."""
    xp = backend_of(array).xp
    padded = (1,) * (gradient.ndim - array.ndim) + tuple(array.shape)
    axes = tuple(axis for axis, size in enumerate(padded) if size != gradient.shape[axis])
    return xp.reshape(xp.sum(gradient, axis=axes) if axes else gradient, array.shape)
