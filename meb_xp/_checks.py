"""Checks of arguments. Each error names the argument, what was expected and what came."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np

from ._array import Array, Backend, as_array, backend_of, parts
from ._errors import warn


def as_points(
    value: Any, name: str = "points", *, like: Backend | None = None, lone_points: bool = False
) -> Array:
    """An array (..., n, d) with n and d positive. The first scan finds NaN and inf.

    With `lone_points`, a batch of sets of one point is an ordinary thing to ask for.
    """
    if isinstance(value, list | tuple) and (names := column_names(value)):
        for index, frame in enumerate(value):
            check_columns(frame, names, f"{name}[{index}]", f"{name}[0]")
    points = as_array(value, name, like=like)
    shape = tuple(points.shape)
    check_shape(shape, name)
    if shape[-2:] == (1, 2) and len(shape) > 2 and shape[-3] > 1:
        # OpenCV returns NumPy arrays, and its contours are int32.
        is_integer = backend_of(points).is_kind(points.dtype, "integral")
        if is_integer or (isinstance(points, np.ndarray) and not lone_points):
            remedy = "contour[:, 0]" if len(shape) == 3 else "[c[:, 0] for c in contours]"
            warn(
                f"{name} has shape {shape}, which is read as sets of one point each; "
                f"for the points of an OpenCV contour pass {remedy}"
            )
    is_vectors = type(value) is tuple and not isinstance(value[0], list | tuple)
    if is_vectors and len(shape) == 2 and 2 <= shape[0] <= 3 < shape[1]:
        warn(
            f"{name} is a tuple of {shape[0]} vectors, which are read as {shape[0]} points in "
            f"{shape[1]} dimensions; if they are coordinates, as from np.nonzero, pass "
            f"np.column_stack({name}), and if they are points, a list of them"
        )
    return points


def column_names(value: Any) -> tuple[str, ...] | None:
    """The names of a data frame's columns, if they are all text and each is one coordinate."""
    if isinstance(value, list | tuple):
        value = value[0] if value else None
    names = getattr(value, "column_names", None) if hasattr(type(value), "column_names") else None
    names = getattr(value, "columns", None) if names is None else names
    if names is None or len(names) < 2 or not all(isinstance(name, str) for name in names):
        return None
    return tuple(map(str, names))


def check_columns(
    value: Any, known: tuple[str, ...] | None, name: str = "points", source: str = "the result"
) -> None:
    """Refuse a data frame whose columns are in another order than the `known` ones."""
    names = None if known is None else column_names(value)
    if known is None or names is None or names == known:
        return
    found = f"{name} has the columns {list(names)!s:.200}, but {source} has {list(known)!s:.200}"
    if any(column in known and known[i : i + 1] != (column,) for i, column in enumerate(names)):
        raise ValueError(f"{found}; the feature names must be in the same order")
    if len(names) == len(known):
        warn(f"{found}; the feature names differ, so they are matched by position")


def check_shape(shape: tuple[int, ...], name: str) -> None:
    if shape == (0,) or (len(shape) > 1 and shape[-2] == 0):
        raise ValueError(f"{name} is empty (shape {shape}); at least one point is needed")
    if len(shape) < 2:
        raise ValueError(
            f"{name} must have shape (n, d), got {shape}; use reshape(-1, 1) for points on a "
            "line, or reshape(1, -1) for one point"
        )
    if shape[-1] == 0:
        raise ValueError(f"{name} has no columns (shape {shape})")


def per_point(value: Any, name: str, backend: Backend, shape: tuple[int, ...]) -> Array:
    """An array with one entry for each point, broadcast to `shape`."""
    array = as_array(value, name, like=backend)
    if tuple(array.shape) == shape:
        return array
    pairs = zip(reversed(array.shape), reversed(shape), strict=False)
    if array.ndim > len(shape) or any(have not in (1, want) for have, want in pairs):
        raise ValueError(
            f"{name} must have one entry for each point, shape {shape}, got {tuple(array.shape)}"
        )
    return backend.xp.broadcast_to(array, shape)


def as_flags(value: Any, backend: Backend, shape: tuple[int, ...]) -> Array:
    mask = per_point(value, "mask", backend, shape)
    if backend.is_kind(mask.dtype, "bool"):
        return mask
    flags = mask == 1
    if not bool(backend.xp.all(flags | (mask == 0))):
        raise TypeError(
            "mask must be boolean, or 0 and 1, and true where a point counts; "
            f"got other values of dtype {mask.dtype}"
        )
    return flags


def as_mask(value: Any, backend: Backend, shape: tuple[int, ...]) -> Array:
    """A mask that leaves each set a point."""
    mask = as_flags(value, backend, shape)
    empty = first_true(~backend.xp.any(mask, axis=-1))
    if empty is not None:
        which = f" of {name_set(empty)}" if empty else ""
        raise ValueError(f"mask leaves out every point{which}; at least one must count")
    return mask


def as_radii(value: Any, backend: Backend, shape: tuple[int, ...], mask: Array | None) -> Array:
    radii = per_point(value, "radii", backend, shape)
    check_radii(radii, mask)
    return radii


def check_radii(radii: Array, mask: Array | None) -> None:
    backend = backend_of(radii)
    floats = backend.cast(radii, backend.float_dtype(radii.dtype))
    bad = ~((floats >= 0) & (floats < math.inf))
    index = first_true(bad if mask is None else bad & mask)
    if index is not None:
        found = float(backend.detach(floats)[index])
        raise RowError(f"radii must be finite and not negative, got {found}", index)


def first_true(flags: Array) -> tuple[int, ...] | None:
    """The index of the first true entry, if there is one."""
    backend = backend_of(flags)
    xp = backend.xp
    if not bool(xp.any(flags)):
        return None
    position = int(xp.argmax(xp.astype(xp.reshape(flags, (-1,)), xp.uint8)))
    return tuple(int(i) for i in np.unravel_index(position, tuple(flags.shape)))


def name_set(index: tuple[int, ...]) -> str:
    return f"set {index[0] if len(index) == 1 else index}"


class RowError(ValueError):
    """A fault at an index, which a caller that holds only a part of the points can correct."""

    def __init__(self, fault: str, index: tuple[int, ...]) -> None:
        super().__init__(fault, index)
        self.fault, self.index = fault, index

    def __str__(self) -> str:
        where = f" of {name_set(self.index[:-1])}" if len(self.index) > 1 else ""
        return f"{self.fault} in row {self.index[-1]}{where}"

    def shifted(self, rows: int) -> "RowError":
        return RowError(self.fault, (self.index[0] + rows, *self.index[1:]))


def check_finite(points: Array, name: str, mask: Array | None = None) -> None:
    """Refuse NaN and inf in the rows of (..., n, d) that count. It reads block by block."""
    backend = backend_of(points)
    xp = backend.xp
    for rows in parts(points.shape[0], backend.block_size // math.prod(points.shape[1:])):
        part = (rows, ...)
        block = backend.cast(points[part], backend.float_dtype(points.dtype))
        bad = ~xp.all(xp.isfinite(block), axis=-1)
        index = first_true(bad if mask is None else bad & mask[part])
        if index is not None:
            kind = "NaN" if bool(xp.any(xp.isnan(block[(*index, ...)]))) else "inf"
            raise RowError(f"{name} has {kind}", index).shifted(rows.start)


def finite_rows(points: Array) -> Array:
    """Whether each row of (..., n, d) is free of NaN and inf. It reads block by block."""
    backend = backend_of(points)
    xp = backend.xp
    if math.prod(points.shape) == 0 or not backend.is_kind(points.dtype, "real floating"):
        return backend.full(tuple(points.shape[:-1]), True, xp.bool)
    dtype, step = backend.float_dtype(points.dtype), math.prod(points.shape[1:])
    blocks = (points[rows, ...] for rows in parts(points.shape[0], backend.block_size // step))
    return xp.concat([xp.all(xp.isfinite(backend.cast(b, dtype)), axis=-1) for b in blocks])


def too_far_apart(name: str = "points") -> ValueError:
    return ValueError(f"{name} lie too far apart: their distances overflow; scale them down")


def as_number(value: Any, name: str, *, at_least: float = -math.inf) -> float:
    """A finite real number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, got {value!r:.40}")
    if not (math.isfinite(value) and float(value) >= at_least):
        bound = "" if at_least == -math.inf else f" and at least {at_least:g}"
        raise ValueError(f"{name} must be finite{bound}, got {value}")
    return float(value)


def as_integer(value: Any, name: str, *, at_least: float = -math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, got {value!r:.40}")
    if int(value) < at_least:
        raise ValueError(f"{name} must be at least {at_least:g}, got {value}")
    return int(value)


def check_choice(value: Any, name: str, choices: Collection[str]) -> None:
    if not (isinstance(value, str) and value in choices):
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}; got {value!r:.40}")
