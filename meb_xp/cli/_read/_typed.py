"""Tables from arrays and from typed columns, which is what most formats hold."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._errors import InputError
from .._wording import listing
from . import _columns
from ._numbers import is_number
from ._table import Gaps, Identifier, Labels, Remarks, Request, Table

#: The kinds of dtype that are real numbers.
REAL = "fiub"
#: Above this, float64 no longer holds every integer.
EXACT_INTEGERS = 2**53


def from_array(array: np.ndarray, request: Request) -> Table:
    if array.dtype.names is not None and array.ndim == 1:
        return from_records(array, request)
    if array.dtype.kind not in REAL:
        raise InputError(f"the array must hold real numbers, but has dtype {array.dtype}")
    if array.ndim not in (1, 2):
        raise InputError(f"the array must have one row a point, but has shape {array.shape}")
    remarks = Remarks()
    if array.ndim == 1:
        array = array[:, None]
        remarks.notes.append("the array has one axis, and is read as points on a line")
    return from_matrix(array, [""] * array.shape[1], request, remarks)


def from_matrix(
    matrix: np.ndarray,
    names: Sequence[str],
    request: Request,
    remarks: Remarks,
    *,
    is_scan: bool = False,
) -> Table:
    kinds = [_columns.NUMBERS] * len(names)
    choice = _columns.choose(names, kinds, request, remarks, is_scan=is_scan)
    chosen, label, shown = choice.coordinates, choice.label, _columns.titles(names)
    if chosen == list(range(chosen[0], chosen[-1] + 1)):
        points = matrix[:, chosen[0] : chosen[-1] + 1]  # A view, so a memory map stays one.
    else:
        request.check_size(len(matrix) * len(chosen) * matrix.itemsize)
        points = matrix[:, chosen]
    return Table(
        points,
        [shown[column] for column in chosen],
        any(names),
        remarks,
        labels=None if label is None else labels_of(shown[label], matrix[:, label]),
        identifiers=[Identifier(shown[c], spell(matrix[:, c])) for c in choice.identifiers],
        declared=choice.declared or is_scan,
    )


def from_records(array: np.ndarray, request: Request) -> Table:
    fields = array.dtype.names or ()
    kinds = [_kind_of(array.dtype[field]) for field in fields]
    return from_columns(fields, kinds, lambda column: array[fields[column]], request)


def _kind_of(dtype: np.dtype) -> str:
    if dtype.ndim == 1 and dtype.base.kind in "fiu":
        return _columns.VECTORS
    if dtype.kind in "fiu":
        return _columns.NUMBERS
    return _columns.TEXT if dtype.kind in "SU" else str(dtype)


def from_columns(
    names: Sequence[str],
    kinds: Sequence[str],
    fetch: Callable[[int], np.ndarray],
    request: Request,
    *,
    is_scan: bool = False,
    lines: np.ndarray | None = None,
) -> Table:
    """`fetch` gives a column as (n,), or as (n, k) for vectors, and masks its empty cells."""
    remarks = Remarks()
    choice = _columns.choose(names, kinds, request, remarks, is_scan=is_scan)
    shown = _columns.titles(names)
    parts, columns, size = [], [], 0
    for column in choice.coordinates:
        part = fetch(column)
        size += part.nbytes
        request.check_size(size)
        if part.dtype.kind not in REAL or part.ndim > 2:
            raise InputError(f"column {shown[column]} does not hold numbers ({kinds[column]})")
        parts.append(part.reshape(len(part), -1))
        columns.append(coordinate_titles(shown[column], part.shape[1] if part.ndim > 1 else None))
    points = _join(parts, [shown[column] for column in choice.coordinates], remarks)
    table = Table(points, [title for part in columns for title in part], True, remarks, lines=lines)
    if len(parts) == 1 and part.ndim > 1:
        table.columns, table.named = _columns.titles([""] * points.shape[1]), False
    table.declared = choice.declared or is_scan
    table.identifiers = [Identifier(shown[c], spell(fetch(c))) for c in choice.identifiers]
    if choice.label is not None:
        table.labels = labels_of(shown[choice.label], fetch(choice.label))
    for column, part in zip(choice.coordinates, parts, strict=True):
        _add_gaps(table, part, shown[column])
    return table


def coordinate_titles(title: str, length: int | None) -> list[str]:
    """The titles of the coordinates in a column of numbers, or of vectors of this length."""
    return [title] if length is None else [f"{title}[{i + 1}]" for i in range(length)]


def _add_gaps(table: Table, part: np.ndarray, column: str) -> None:
    """Flag the rows in which this column (n, k) lacks a value."""
    if part.dtype.kind != "f" and not np.ma.is_masked(part):
        return
    empty, values = np.ma.getmaskarray(part), np.ma.getdata(part)
    lacking = empty | ~np.isfinite(values)
    flags, first = table.gaps or Gaps(np.zeros(len(part), dtype=bool), "")
    if lacking.any():
        flags = flags | lacking.any(axis=1)
        row, entry = np.unravel_index(np.argmax(lacking), part.shape)
        fault = f"{values[row, entry]} is a missing or infinite value"
        fault = "the cell is empty" if empty[row, entry] else fault
        first = first or f"{table.place(int(row))}, column {column}: {fault}"
    table.gaps = Gaps(flags, first)


def warn_of_hidden_numbers(
    table: Table, names: Sequence[str], kinds: Sequence[str], sample: Callable[[int], list[Any]]
) -> None:
    """Warn of columns that were left out for the form in which their numbers are saved."""
    label = None if table.labels is None else table.labels.column
    for position, (name, kind) in enumerate(zip(names, kinds, strict=True)):
        is_nested = "list" in kind and kind != _columns.UNEVEN_LISTS
        if table.declared or name == label or not (is_nested or kind == _columns.TEXT):
            continue
        cells = sample(position)
        if 2 * sum(map(_hides_number, cells)) > len(cells):
            form = "in lists of lists or of text" if is_nested else "as text"
            table.remarks.warnings.append(
                f"column {name} is left out: its numbers are saved {form}"
            )


def _hides_number(cell: Any) -> bool:
    while isinstance(cell, list) and cell:
        cell = cell[0]
    return isinstance(cell, float) or (isinstance(cell, str) and is_number(cell))


def _join(parts: Sequence[np.ndarray], titles: Sequence[str], remarks: Remarks) -> np.ndarray:
    """The columns side by side. Integers stay exact if all columns hold integers."""
    parts = [np.ma.filled(part, 0) for part in parts]
    if len(parts) == 1:
        return parts[0]
    dtype = np.result_type(*{part.dtype for part in parts})
    large = [
        title
        for title, part in zip(titles, parts, strict=True)
        if dtype.kind == "f"
        and part.dtype.kind in "iu"
        and max(int(part.max()), -int(part.min())) > EXACT_INTEGERS
    ]
    if large and all(part.dtype.kind in "iub" for part in parts):
        low, high = min(int(p.min()) for p in parts), max(int(p.max()) for p in parts)
        dtype = integer_dtype(low, high) or dtype
    if large and dtype.kind == "f":
        warn_of_rounding(large, remarks)
    return np.concatenate(parts, axis=1, dtype=dtype, casting="unsafe")


def integer_dtype(low: int, high: int) -> np.dtype | None:
    """The 64-bit type that holds this range, if one does."""
    if low >= -(2**63) and high < 2**63:
        return np.dtype(np.int64)
    return np.dtype(np.uint64) if low >= 0 and high < 2**64 else None


def warn_of_rounding(columns: Sequence[str], remarks: Remarks) -> None:
    remarks.warnings.append(
        f"column {listing(columns)} has integers beyond 2^53, which are rounded because no integer "
        "type holds the whole table; choose with --columns"
    )


def labels_of(column: str, values: np.ndarray) -> Labels:
    return Labels.of(column, spell(values))


def spell(values: np.ndarray) -> list[str]:
    """Each value as text, which is empty for a missing one."""
    return [_spell(value) for value in values.tolist()]


def _spell(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode("utf-8", "backslashreplace")
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None or value != value else str(value)
