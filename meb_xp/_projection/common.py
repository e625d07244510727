"""What the two projections share: their arguments, and the choice of search."""

from typing import Any

from .._array import Array, Backend, as_array
from .._checks import as_integer, check_choice

METHODS = ("auto", "sort", "median")

# Median selection takes rows one at a time, with a Python loop over its rounds. On shorter rows
# than this, one vectorized sort measures faster.
SHORT_ROW = 8192


def choose_search(backend: Backend, method: str, length: int) -> str:
    check_choice(method, "method", METHODS)
    if method != "auto":
        return method
    return "median" if backend.branches_freely and length >= SHORT_ROW else "sort"


def may_look(backend: Backend, search: str) -> bool:
    """Whether to branch on the data. "sort" promises not to synchronize a device."""
    return backend.branches_freely or search == "median"


def as_values(value: Any, axis: Any) -> tuple[Array, int]:
    values, axis = as_array(value, "values"), as_integer(axis, "axis")
    if not -values.ndim <= axis < values.ndim:
        raise ValueError(f"axis {axis} is out of range for values of shape {tuple(values.shape)}")
    if values.shape[axis] == 0:
        raise ValueError(f"values is empty along axis {axis}, so nothing can reach the total")
    return values, axis


def as_rows(backend: Backend, array: Array) -> list[Array]:
    """The vectors along the last axis."""
    matrix = backend.xp.reshape(array, (-1, array.shape[-1]))
    return [matrix[row, :] for row in range(matrix.shape[0])]
