"""Read the rows of a table whose layout is known.

Each block of text goes to `numpy.loadtxt`, whose answer counts only if every line became one row
of numbers. Any other block is read cell by cell, which knows more spellings and can name
the line of a fault.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._errors import InputError
from ..._wording import count
from .. import _vectors
from .._columns import titles
from .._lines import all_lines, line_end
from .._numbers import is_missing, is_number
from .._table import Gaps
from .at_once import Block, read_at_once
from .counts import counted_rows
from .plan import Plan
from .records import Record, records, split

# A block's lines stay in the cache, and one odd line slows only its own block.
_BLOCK = 2**17
_SPARE = 1.25
_TRAILING_COMMENT = re.compile(r"\s#.*")


class Rows(NamedTuple):
    points: np.ndarray
    lines: np.ndarray
    #: The cells of the columns that are kept as text.
    texts: dict[int, list[str]]
    gaps: Gaps
    #: The largest magnitude of a finite coordinate.
    largest: float

    def without_first(self) -> "Rows":
        texts = {column: cells[1:] for column, cells in self.texts.items()}
        gaps = self.gaps._replace(flags=self.gaps.flags[1:])
        return Rows(self.points[1:], self.lines[1:], texts, gaps, self.largest)


def _blocks(text: str, start: int, stop: int) -> Iterator[tuple[str, int]]:
    """Runs of whole lines, without the last line feed, and the offset after each."""
    while start < stop:
        end = line_end(text, start + _BLOCK, stop)
        if text.find('"', start, end) >= 0 and text.count('"', start, end) % 2:
            further = end  # The block grows until it ends outside a quoted cell, if it can.
            while (quote := text.find('"', further, stop)) >= 0:
                further = line_end(text, quote, stop)
                if text.count('"', quote, further) % 2:
                    end = further
                    break
        yield text[start:end], end
        start = end + 1


def _grown(array: np.ndarray, size: int) -> np.ndarray:
    grown = np.empty((size, *array.shape[1:]), array.dtype)
    grown[: len(array)] = array
    return grown


class BodyReader:
    """With an integer `dtype`, any other number raises `NotWholeError`."""

    def __init__(self, plan: Plan, dtype: np.dtype) -> None:
        self.plan, self._dtype = plan, dtype
        self._titles = titles(plan.layout.names)
        self._convert = plan.numbers.read if dtype.kind == "f" else plan.numbers.read_whole
        #: The lines of comments, and of rows that begin like one.
        self.comments: list[int] = []
        self.marked_rows: list[int] = []
        #: The lines of the comments that would fit the table as rows.
        self.commented_rows: list[int] = []
        #: The lines that continue a quoted cell.
        self.continued: list[int] = []
        #: The line and the number of each count among the rows.
        self.counts: list[tuple[int, int]] = []
        #: For each line with a missing value, the place and the fault of its first.
        self._gaps: dict[int, str] = {}

    def read(self, text: str, start: int, stop: int, progress: Callable[[float], None]) -> Rows:
        """The rows between two offsets."""
        plan = self.plan
        points, lines = np.empty((0, plan.dimension), self._dtype), np.empty(0, dtype=np.int64)
        texts: dict[int, list[str]] = {column: [] for column in plan.text_columns}
        size, line = 0, plan.layout.start
        for block, end in _blocks(text, start, stop):
            found = read_at_once(block, line, plan, self._dtype)
            values, numbers, cells = found or self._cell_by_cell(block.split("\n"), line)
            part = slice(size, size + len(numbers))
            if part.stop > len(lines):
                # Room for the rest at the rate so far, and to spare: unused pages cost nothing.
                room = part.stop + int(_SPARE * part.stop * (stop - end) / (end - start))
                points, lines = _grown(points[:size], room), _grown(lines[:size], room)
            points[part], lines[part], size = values, numbers, part.stop
            for column, more in zip(texts.values(), cells, strict=True):
                column += more
            # Counting the line feeds would add a twentieth to the time of a plain block.
            ends_in_row = found is not None and not block.endswith("\n")
            line = int(numbers[-1]) + 1 if ends_in_row else line + block.count("\n") + 1
            progress(end / stop)
        return self._finish(text, points[:size], lines[:size], texts)

    def _finish(
        self, text: str, points: np.ndarray, lines: np.ndarray, texts: dict[int, list[str]]
    ) -> Rows:
        # Checked once, since a vectorized call between blocks slows loadtxt by a third.
        largest = max(-float(points.min()), float(points.max()))
        flags = np.zeros(len(lines), dtype=bool)
        if not np.isfinite(largest):
            finite = np.isfinite(points)
            flags, largest = ~finite.all(axis=1), float(np.abs(points[finite]).max(initial=0))
            # loadtxt takes NaN and overflows in silence. Reading the cells again names them.
            again = {lines[np.argmax(flags)], *lines[np.isinf(points).any(axis=1)]} - {*self._gaps}
            for number, line in all_lines(text) if again else ():
                if number in again:
                    self._cell_by_cell([line], number)
        if not self._gaps:
            return Rows(points, lines, texts, Gaps(flags, ""), largest)
        flags[np.searchsorted(lines, list(self._gaps))] = True
        return Rows(points, lines, texts, Gaps(flags, self._gaps[min(self._gaps)]), largest)

    def _cell_by_cell(self, lines: Sequence[str], first: int) -> Block:
        plan, layout = self.plan, self.plan.layout
        points, numbers = [], []
        texts: dict[int, list[str]] = {column: [] for column in plan.text_columns}
        for record in records(lines, first, layout.delimiter):
            if not layout.is_row(record):
                self.comments.append(record.line)
                if layout.resembles_row(record):
                    self.commented_rows.append(record.line)
                continue
            if plan.is_counted and (declared := counted_rows(record)) is not None:
                self.counts.append((record.line, declared))
                continue
            self.continued.extend(range(record.line + 1, record.last_line + 1))
            if record.is_comment:
                self.marked_rows.append(record.line)
            cells = self._cells(record)
            for column in plan.vacant:
                if is_number(cells[column]):
                    raise InputError(
                        f"line {record.line}, column {self._titles[column]}: a number in a column "
                        "that is empty in most rows; fill it, or choose the others with --columns"
                    )
            points.append(self._point(record.line, cells))
            numbers.append(record.line)
            for column, kept in texts.items():
                kept.append(cells[column])
        array = np.array(points, dtype=self._dtype).reshape(-1, plan.dimension)
        return array, np.array(numbers, dtype=np.int64), list(texts.values())

    def _cells(self, record: Record) -> list[str]:
        layout, width = self.plan.layout, len(self.plan.layout.names)
        if "\n" in record.text and all(map(self._is_whole_row, record.text.split("\n")[:2])):
            raise InputError(f"line {record.line}: a quote is not closed, and hides the next row")
        if "#" in record.text:
            cells = layout.fit(split(_TRAILING_COMMENT.sub("", record.text), layout.delimiter))
            if cells is not None and is_number(cells[-1]):
                return cells
        cells = layout.fit(record.cells)
        if cells is not None:
            return cells
        fault = (
            f"line {record.line} has {count(len(record.cells), 'cell')}, "
            f"but the table has {count(width, 'column')}"
        )
        if "\n" in record.text:
            raise InputError(f"{fault}; a quote on it may not be closed")
        if self.plan.takes_short_rows and len(record.cells) < width:
            # Nothing shows which of its cells are missing.
            self._gaps[record.line] = fault
            return [""] * width
        if record.line == layout.start:
            fault += f"; if it is not part of the table, pass --skip-lines {record.line}"
        raise InputError(fault)

    def _is_whole_row(self, line: str) -> bool:
        layout = self.plan.layout
        cells = layout.fit(split(line.replace('"', "'"), layout.delimiter))
        return cells is not None and all(is_number(cells[i]) for i in self.plan.choice.coordinates)

    def _point(self, line: int, cells: list[str]) -> Any:
        values: list[Any] = []
        for column in self.plan.choice.coordinates:
            cell, length = cells[column], self.plan.lengths.get(column)
            place = f"line {line}, column {self._titles[column]}"
            try:
                values += (
                    self._vector(line, cell, length, place)
                    if length
                    else [self._convert(cell, place)]
                )
            except InputError as error:
                if is_missing(cell) or cell == "[]":
                    self._gaps.setdefault(line, f"{place}: {self.plan.numbers.fault(cell)}")
                    values += [0] * (length or 1)
                elif line == self.plan.layout.start and not any(self.plan.layout.names):
                    raise InputError(
                        f"{error}; if this line is the header, pass --header"
                    ) from None
                else:
                    raise
        # An array takes a quarter of the memory of a long list.
        return np.array(values, dtype=self._dtype) if self.plan.lengths else values

    def _vector(self, line: int, cell: str, length: int, place: str) -> list[Any]:
        vector = _vectors.read_vector(cell, length, place)
        if not np.isfinite(vector).all():
            self._gaps.setdefault(line, f"{place}: the vector has a missing or infinite value")
            return [0] * length
        if self._dtype.kind == "f":
            return vector.tolist()
        return [self._convert(part, place) for part in _vectors.components(cell)]
