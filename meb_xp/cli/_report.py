"""A command's answer, and its two printed forms."""

import dataclasses
import json
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._display import host
from . import _digits
from ._read import Table
from ._terminal import tell
from ._wording import count, listing, printable

# A longer vector is no longer a summary.
_SHOWN_COORDINATES = 16


class Measures(NamedTuple):
    """What `--rows` writes, with one entry for each point."""

    distance: np.ndarray
    weight: np.ndarray
    #: None for an answer that has no inside.
    inside: np.ndarray | None

    def outliers(self) -> np.ndarray:
        assert self.inside is not None
        return np.flatnonzero(~self.inside)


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
    measures: Callable[[], Measures] | None = None


def fields_of(result: Any, names: str, table: Table | None = None) -> dict[str, Any]:
    """With `table`, the weights and the support are by the rows of its file."""
    fields = {name: getattr(result, name) for name in (*names.split(), "converged", "n_iter")}
    if table is not None:
        fields["weights"] = table.per_input_row(host(fields["weights"]))
        if "support" in fields:
            fields["support"] = table.input_rows(host(fields["support"]))
    return fields


def drawing(result: Any, table: Table, **more: Any) -> Callable[[Any], object]:
    def draw(ax: Any) -> object:
        from ..plot import draw_result

        names = table.columns if table.named else None
        return draw_result(result, table.points, names=names, ax=ax, **more)

    return draw


def bracket(lower: Any, upper: Any, result: Any) -> tuple[str, str]:
    ends = f"{_digits.down(float(lower))} to {_digits.up(float(upper))}"
    status = "converged" if result.converged else "NOT converged"
    return "bracket", f"{ends}, {status} after {count(result.n_iter, 'iteration')}"


def outlier_rows(table: Table, outliers: np.ndarray, distances: np.ndarray) -> list[list[str]]:
    """A table of the points outside, farthest first. `distances` are theirs."""
    order = np.argsort(-distances, kind="stable")
    rows = [
        [table.place(row), _digits.up(length), listing([f"{x:.6g}" for x in table.points[row]], 6)]
        for row, length in zip(outliers[order], distances[order], strict=True)
    ]
    return [["outlier", "distance", listing(table.columns, 6)], *rows] if rows else []


def vector(texts: Sequence[str]) -> str:
    if len(texts) <= _SHOWN_COORDINATES:
        return ", ".join(texts)
    return f"{listing(texts, 4)} (--json has all)"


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


def write_json(report: Report, tables: Iterable[Table], dropped: Sequence[Table]) -> None:
    """`dropped` are the tables of points, if their incomplete rows were to be left out."""
    for table in tables:
        for note in table.remarks.notes:
            tell(f"note: {table.source}: {note}")
    pairs = zip(("dropped", "other_dropped"), dropped, strict=False)
    fields = report.fields() | {key: table.dropped for key, table in pairs}
    print(json.dumps(_plain(fields), allow_nan=False))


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
