"""Turn lists, data frames and the like into NumPy arrays, with no silent loss."""

import numbers
from typing import Any

import numpy as np

from .._errors import warn


def as_host_array(value: Any, name: str) -> np.ndarray:
    if type(value) is np.ndarray and value.dtype.kind in "fiub" and value.itemsize <= 8:
        return value
    _refuse_unreadable(value, name)
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is ragged: its rows must all have the same length") from error
    except (TypeError, RuntimeError) as error:
        raise TypeError(f"{name} is not an array of numbers; stack it into one: {error}") from error
    if array.dtype == object:
        array = _from_objects(array, name)
    elif array.dtype == np.float64 and not isinstance(value, np.ndarray | np.generic):
        array = _with_exact_integers(array, value, name)
    if array.dtype.kind in "SUT":
        raise TypeError(f"{name} must hold real numbers, got text")
    if array.dtype.kind not in "fiub":
        raise TypeError(f"{name} must hold real numbers, got dtype {array.dtype}")
    if array.itemsize > 8:
        raise TypeError(f"{name} has dtype {array.dtype}, which would lose digits; use float64")
    return array


def _refuse_unreadable(value: Any, name: str) -> None:
    module = type(value).__module__
    if module.startswith("dask"):
        raise TypeError(f"{name} is a Dask collection; pass its to_dask_array(), or compute() it")
    if module.startswith("cupyx.scipy.sparse"):
        raise TypeError(
            f"{name} is a CuPy sparse matrix, which is not supported; pass {name}.get() for a "
            f"SciPy matrix on the host, or {name}.toarray()"
        )
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them, or leave their rows out")


def _with_exact_integers(array: np.ndarray, value: Any, name: str) -> np.ndarray:
    """NumPy has rounded the large integers of a list or a frame that also holds floats."""
    if (
        array.size == 0
        or not max(np.fmax.reduce(array, None), -np.fmin.reduce(array, None)) >= 2**53
    ):
        return array
    if isinstance(value, list | tuple):
        return _from_objects(np.array(value, dtype=object), name)
    if array.ndim == 2 and hasattr(value, "columns") and len(set(value.columns)) == array.shape[1]:
        columns = [np.asarray(value[column]) for column in value.columns]
        if any(column.dtype.kind in "iu" for column in columns):
            return _from_objects(np.stack([column.astype(object) for column in columns], 1), name)
    return array


def _from_objects(array: np.ndarray, name: str) -> np.ndarray:
    """Mixed data frames, columns of vectors, fractions and huge integers are objects to NumPy."""
    is_column = array.size > 0 and (array.ndim == 1 or array.shape[1:] == (1,))
    if is_column and isinstance(array.flat[0], list | tuple | np.ndarray):
        return _from_vectors(array.reshape(-1), name)
    floats, rounded = np.empty(array.shape), None
    for index, item in np.ndenumerate(array):
        try:
            if isinstance(item, str | bytes | complex):
                raise TypeError
            floats[index] = nearest = float(item)
        except (TypeError, ValueError, OverflowError):
            kind = "text" if isinstance(item, str | bytes) else type(item).__name__
            raise TypeError(
                f"{name} must hold real numbers, got {kind} {item!r:.40}{_place(index)}"
            ) from None
        if rounded is None and isinstance(item, numbers.Integral) and int(item) != nearest:
            rounded = index
    if rounded is None:
        return floats
    if np.isfinite(floats).all() and all(item == int(item) for item in array.flat):
        integers = [int(item) for item in array.flat]
        for dtype in (np.int64, np.uint64):
            if np.iinfo(dtype).min <= min(integers) and max(integers) <= np.iinfo(dtype).max:
                return np.array(integers, dtype).reshape(array.shape)
    warn(
        f"{name} has the integer {array[rounded]}{_place(rounded)}, which float64 rounds, and no "
        "integer dtype holds all its values; the bounds are for the rounded values. Subtract an "
        "offset from that column first"
    )
    return floats


def _from_vectors(vectors: np.ndarray, name: str) -> np.ndarray:
    for row, vector in enumerate(vectors):
        if not isinstance(vector, list | tuple | np.ndarray):
            raise TypeError(f"{name} must hold vectors, got {vector!r:.40} in row {row}")
        if len(vector) != len(vectors[0]):
            raise ValueError(
                f"{name} is ragged: row {row} has {len(vector)} values, and row 0 {len(vectors[0])}"
            )
    return as_host_array(list(vectors), name)


def _place(index: tuple[int, ...]) -> str:
    return f" in row {index[0]}" if index else ""
