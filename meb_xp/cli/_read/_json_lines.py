"""JSON Lines: an object a line, whose keys are the columns.

Lines that are lists of numbers need no reader of their own. They are a table in brackets.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._errors import InputError
from .._wording import count, quote
from . import _columns
from ._lines import filled_lines, first_lines
from ._table import Request, Table, tidy_name
from ._typed import from_columns, integer_dtype, warn_of_hidden_numbers
from ._vectors import SAMPLED_CELLS, kind_of_text, read_column

_SUFFIXES = (".jsonl", ".ndjson")
# An object, or a list like ["word", [0.1, 0.2]].
_RECORD = re.compile(r'\{\s*"|\[\s*("[^"]*"|\d+)\s*,\s*\[')
_COMMENTS, _HEAD_LINES = ("#", "//"), 20
# What a cell costs, even an empty one: its place in a list.
_CELL_BYTES = 8


def is_json_lines(text: str, suffix: str) -> bool:
    head = [line for line in first_lines(text, _HEAD_LINES) if not line.startswith(_COMMENTS)]
    if not (head and _RECORD.match(head[0])):
        return False
    try:
        first = json.loads(head[0])
    except (ValueError, RecursionError):
        return suffix in _SUFFIXES
    if isinstance(first, list):
        return True
    if first.get("type") in ("Feature", "FeatureCollection") or {"type", "coordinates"} == {*first}:
        return False  # GeoJSON.
    # One line may as well be a whole document, whose lists are no single point.
    is_flat = not any(isinstance(value, list | dict) for value in first.values())
    return len(head) > 1 or is_flat or suffix in _SUFFIXES


def _fields(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The values of nested objects go by names like `position.x`."""
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _fields(value, f"{prefix}{key}.")
        else:
            yield prefix + key, _vector(value) if isinstance(value, list) else value


def _vector(items: list[Any]) -> Any:
    """A list of numbers as an array, which takes a quarter of the memory."""
    types = set(map(type, items))
    if not items:
        return None
    if not types <= {int, float, type(None)}:
        return items
    return _numbers(items) if types == {int} else np.array(items, dtype=np.float64)


def _numbers(values: list[Any]) -> np.ndarray:
    whole = all(type(value) is int for value in values)
    dtype = integer_dtype(min(values), max(values)) if whole else None
    return np.array(values, dtype=dtype or np.float64)


def read_json_lines(text: str, request: Request) -> Table:
    columns: dict[str, list[Any]] = {}
    lines: list[int] = []
    for number, line in filled_lines(text, request.progress):
        if line.startswith(_COMMENTS):
            continue
        try:
            record = json.loads(line)
            if isinstance(record, list):
                record = {str(position): item for position, item in enumerate(record, 1)}
            if not isinstance(record, dict):
                raise ValueError("it must be in braces or brackets")
            fields = dict(_fields(record))
        except (ValueError, RecursionError, OverflowError) as error:
            reason = getattr(error, "msg", error)
            raise InputError(f"line {number} is not a JSON object: {reason}") from None
        request.check_size(_CELL_BYTES * len(lines) * len(columns))
        for key in fields:
            if key not in columns:
                columns[key] = [None] * len(lines)
        for key, cells in columns.items():
            cells.append(fields.get(key))
        lines.append(number)

    names, values = [tidy_name(key) for key in columns], list(columns.values())
    if not names:
        raise InputError("there is no column of numbers")
    kinds = [_kind(cells) for cells in values]

    def fetch(column: int) -> np.ndarray:
        cells = values[column]
        name, is_scalar = names[column], kinds[column] == _columns.NUMBERS
        if not is_scalar and kinds[column] not in (_columns.VECTORS, _columns.UNEVEN_LISTS):
            return np.fromiter(cells, dtype=object, count=len(cells))
        if is_scalar or any(isinstance(cell, np.ndarray) for cell in cells):
            return _stack(cells, name, lines, is_scalar)
        return read_column(cells, lambda row: f"line {lines[row]}, column {name}")

    table = from_columns(names, kinds, fetch, request, lines=np.array(lines))
    warn_of_hidden_numbers(table, names, kinds, lambda column: values[column][:SAMPLED_CELLS])
    return table


def _kind(cells: list[Any]) -> str:
    """What most cells hold. A few others are no reason to leave a column out, but an error."""
    present = [cell for cell in cells if cell is not None]
    if not present:
        return "empty"
    if 2 * sum(type(cell) in (int, float) for cell in present) >= len(present):
        return _columns.NUMBERS
    vectors = [cell for cell in present if isinstance(cell, np.ndarray)]
    if 2 * len(vectors) >= len(present):
        is_even = len({len(vector) for vector in vectors}) == 1
        has_fractions = any(vector.dtype.kind == "f" for vector in vectors)
        return _columns.VECTORS if is_even or has_fractions else _columns.UNEVEN_LISTS
    other = {bool: "true or false", list: "lists"}.get(type(present[0]))
    return other or kind_of_text(present[:SAMPLED_CELLS])


def _stack(cells: list[Any], name: str, lines: list[int], is_scalar: bool) -> np.ndarray:
    model: Any = 0 if is_scalar else next(cell for cell in cells if isinstance(cell, np.ndarray))
    for line, cell in zip(lines, cells, strict=True):
        if cell is None:
            continue
        if is_scalar and type(cell) not in (int, float):
            raise InputError(f"line {line}, column {name}: {quote(str(cell))} is not a number")
        if not is_scalar and not (isinstance(cell, np.ndarray) and len(cell) == len(model)):
            raise InputError(
                f"line {line}, column {name}: this is no list of {count(len(model), 'number')}, "
                "as the first one is"
            )
    filled = [model if cell is None else cell for cell in cells]
    try:
        array = _numbers(filled) if is_scalar else np.stack(filled)
    except OverflowError:
        raise InputError(f"column {name} has a number too large for a 64-bit float") from None
    array = np.ma.array(array)
    array[np.array([cell is None for cell in cells])] = np.ma.masked
    return array
