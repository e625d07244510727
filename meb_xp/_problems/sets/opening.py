"""Check what the caller passed, and choose how and where the solver holds it."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._array import HOST, Array, Backend, as_array, backend_of, is_dask, is_sparse
from ..._checks import (
    RowError,
    as_flags,
    as_mask,
    as_points,
    check_choice,
    check_radii,
    column_names,
    finite_rows,
    per_point,
)
from ..._points.labels import as_labels
from ..._points.lists import is_unequal, join_per_point, join_sets
from ..._points.opening import open_foreign, open_hull
from ..._points.stack import Stack
from ..._points.views import goes_to_kernels
from .grouping import Grouping
from .solving import Sets

NAN_POLICIES = ("raise", "propagate", "omit")


class _Given(NamedTuple):
    """Points (..., n, d) or rows (N, d) with their `grouping`, and what goes with each row."""

    points: Array
    mask: Array | None
    radii: Array | None
    grouping: Grouping | None = None


def open_sets(
    points: Any,
    *,
    name: str = "points",
    mask: Any = None,
    radii: Any = None,
    labels: Any = None,
    n_labels: Any = None,
    nan_policy: str = "raise",
    first_order: bool = False,
) -> Sets:
    """The sets of a call. With `first_order`, even one set is held as a stack, on its device."""
    check_choice(nan_policy, "nan_policy", NAN_POLICIES)
    if labels is not None:
        given = _labelled(points, name, mask, radii, labels, n_labels)
    elif n_labels is not None:
        raise ValueError("n_labels needs labels, which give the set of each row")
    elif is_sparse(points) or is_dask(points):
        return _foreign(points, mask, radii, nan_policy, first_order)
    elif is_unequal(points):
        given = _listed(points, name, mask, radii)
    else:
        given = _stacked(points, name, mask, radii)

    home = backend_of(given.points)
    inputs, dtype = (given.points, given.radii), home.float_dtype(given.points.dtype)
    with home.guard():
        given = _placed(given, home, first_order)
        given, spoiled = _without_nan(given, nan_policy, name)
        array, mask, radii, grouping = given
        shape = tuple(array.shape[:-2]) if grouping is None else grouping.shape
        sizes = None
        if grouping is not None:
            held, sizes = _ragged(given, spoiled, name)
        elif radii is not None:
            check_radii(radii, mask)
        if grouping is None and (shape or first_order):
            held = Stack(array, name, mask, radii)
        elif grouping is None:
            held = open_hull(array, name, mask=mask, radii=radii)
    return Sets(home, dtype, shape, held, inputs, column_names(points), grouping, sizes, spoiled)


def _stacked(points: Any, name: str, mask: Any, radii: Any) -> _Given:
    # A mask or radii show that sets of one point are meant.
    array = as_points(points, name, lone_points=mask is not None or radii is not None)
    backend, shape = backend_of(array), tuple(array.shape[:-1])
    if mask is None and radii is None:
        return _Given(array, None, None)
    with backend.precise():
        mask = None if mask is None else as_mask(mask, backend, shape)
        radii = None if radii is None else per_point(radii, "radii", backend, shape)
    return _Given(array, mask, radii)


def _listed(points: Any, name: str, mask: Any, radii: Any) -> _Given:
    array, sizes = join_sets(points, name)
    _check_rows(array, name)
    backend = backend_of(array)
    grouping = Grouping((len(sizes),), np.concatenate([[0], np.cumsum(sizes)]))
    with backend.precise():
        if radii is not None:
            radii = join_per_point(radii, "radii", backend, sizes)
        if mask is not None:
            mask = as_flags(join_per_point(mask, "mask", backend, sizes), backend, array.shape[:1])
            grouping = grouping.keeping(backend, mask)
    return _Given(array, mask, radii, grouping)


def _labelled(points: Any, name: str, mask: Any, radii: Any, labels: Any, n_labels: Any) -> _Given:
    if is_unequal(points):
        raise ValueError(f"labels go with one array (n, d), but {name} is a list of sets")
    if is_dask(points):
        raise TypeError(
            f"labels need {name} in memory; compute() it, or pass a mask for each label"
        )
    array = as_array(points, name)
    _check_rows(array, name)
    backend, shape = backend_of(array), tuple(array.shape[:1])
    labels, count = as_labels(labels, n_labels, backend, shape[0])
    grouping = Grouping((count,), labels=labels)
    with backend.precise():
        radii = None if radii is None else per_point(radii, "radii", backend, shape)
        if mask is not None:
            grouping = grouping.keeping(backend, as_flags(mask, backend, shape))
    return _Given(array, None, radii, grouping)


def _check_rows(array: Array, name: str) -> None:
    if array.ndim != 2:
        raise ValueError(f"{name} must have shape (n, d) with labels, got {tuple(array.shape)}")
    if array.shape[1] == 0:
        raise ValueError(f"{name} has no columns (shape {tuple(array.shape)})")


def _foreign(points: Any, mask: Any, radii: Any, nan_policy: str, first_order: bool) -> Sets:
    """One set that is no array in memory."""
    source = open_foreign(
        points, radii=radii, mask=mask, first_order=first_order, omit=nan_policy != "raise"
    )
    sets = Sets(source.backend, source.dtype, (), source)
    if nan_policy == "propagate":
        with source.backend.guard():
            counted, finite = source.tally()
        if finite < counted:
            sets.sizes, sets.spoiled = np.array([counted]), np.array([True])
    return sets


def _placed(given: _Given, home: Backend, first_order: bool) -> _Given:
    """The arrays with no graph, and on the host if the kernels or NumPy should have them."""
    if home is HOST:
        return given
    (points,) = home.stand_ins(given.points)
    crosses = backend_of(points) is HOST or (not first_order and goes_to_kernels(home, points))

    def placed(array: Array | None) -> Array | None:
        if array is None:
            return None
        return HOST.adopt(array) if crosses else home.detach(array)

    points, mask, radii = placed(points), placed(given.mask), placed(given.radii)
    grouping = given.grouping and given.grouping._replace(labels=placed(given.grouping.labels))
    return _Given(points, mask, radii, grouping)


def _without_nan(given: _Given, nan_policy: str, name: str) -> tuple[_Given, np.ndarray | None]:
    """The input as `nan_policy` leaves it, and the flags of the sets whose answer is NaN."""
    if nan_policy == "raise":  # The first scan finds NaN and inf.
        return given, None
    points, mask, radii, grouping = given
    backend = backend_of(points)
    xp = backend.xp
    finite = finite_rows(points)
    if radii is not None:
        finite = finite & finite_rows(radii[..., None])
    if bool(xp.all(finite if mask is None else finite | ~mask)):
        return given, None
    if grouping is None and points.ndim == 2 and nan_policy == "omit":
        kept = finite if mask is None else finite & mask
        if not bool(xp.any(kept)):
            raise ValueError(f"{name} has NaN or inf in every row; at least one point is needed")
        return given._replace(mask=kept), None
    if grouping is None:  # Some sets may drop out, which a stack does not allow.
        *shape, size, dimension = points.shape
        grouping = Grouping(tuple(shape), size * np.arange(math.prod(shape) + 1))
        points, finite = xp.reshape(points, (-1, dimension)), xp.reshape(finite, (-1,))
        radii = None if radii is None else xp.reshape(radii, (-1,))
        if mask is not None:
            grouping = grouping.keeping(backend, xp.reshape(mask, (-1,)))
    if nan_policy == "omit":
        return _Given(points, None, radii, grouping.keeping(backend, finite)), None
    return _Given(points, None, radii, grouping), grouping.holding(backend, ~finite)


def _ragged(given: _Given, spoiled: np.ndarray | None, name: str) -> tuple[Any, np.ndarray]:
    points, _, radii, grouping = given
    assert grouping is not None
    held, sizes = grouping.ragged(points, radii, name)
    if spoiled is not None:
        held = held.subset((~spoiled[held.numbers]).nonzero()[0])
    if radii is not None:
        try:
            check_radii(radii, held.flags())
        except RowError as error:
            raise grouping.renumbered(error) from None
    return held, sizes
