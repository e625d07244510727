"""A command's answer, and its two printed forms."""

import dataclasses
import json
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from .._display import host
from ._read import Table
from ._terminal import tell
from ._wording import count, listing, printable

# A longer vector is no longer a summary.
_SHOWN_COORDINATES = 16


@dataclasses.dataclass(frozen=True)
class Report:
    """The forms are functions, since each can be large and only one is printed."""

    converged: bool
    fields: Callable[[], dict[str, Any]]
    #: Pairs of a heading and its text.
    summary: Sequence[tuple[str, str]]
    #: Draws the result on a matplotlib axes.
    draw: Callable[[Any], object]
    #: What the bracket is of.
    quantity: str
    #: A table below the summary, whose first row is its header.
    details: Callable[[], Sequence[Sequence[str]]] = list


def fields_of(result: Any, names: str) -> dict[str, Any]:
    return {name: getattr(result, name) for name in (*names.split(), "converged", "n_iter")}


def vector(texts: Sequence[str]) -> str:
    if len(texts) <= _SHOWN_COORDINATES:
        return ", ".join(texts)
    return f"{listing(texts, 4)} (--json has all)"


def status(converged: bool, n_iter: int) -> str:
    return f"{'converged' if converged else 'NOT converged'} after {count(n_iter, 'iteration')}"


def write_summary(report: Report, tables: Iterable[Table]) -> None:
    pairs: list[tuple[str, str]] = []
    for table in tables:
        pairs.append(("input", _extent(table)))
        pairs.extend(("", note) for note in table.remarks.notes)
    _write_columns([*pairs, *report.summary])
    if details := report.details():
        print()
        _write_columns(details)


def _extent(table: Table) -> str:
    rows, width = table.points.shape
    names = f" ({listing(table.columns)})" if table.columns != _numbers(width) else ""
    return f"{table.source}: {count(rows, 'row')}, {count(width, 'column')}{names}"


def _numbers(width: int) -> list[str]:
    return [str(number + 1) for number in range(width)]


def _write_columns(rows: Sequence[Sequence[str]]) -> None:
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def write_json(report: Report, tables: Iterable[Table]) -> None:
    for table in tables:
        for note in table.remarks.notes:
            tell(f"note: {table.source}: {note}")
    print(json.dumps(_plain(report.fields()), allow_nan=False))


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if hasattr(value, "shape"):
        array = host(value)
        finite = array.dtype.kind != "f" or np.isfinite(array).all()
        return array.tolist() if finite else _plain(array.tolist())
    # JSON has no infinity, which an early stop can leave as a bound.
    return None if isinstance(value, float) and not math.isfinite(value) else value
