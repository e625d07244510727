"""Read the rows of a table whose layout is known.

Each block of text goes to `numpy.loadtxt`, whose answer counts only if every line became one row
of numbers. Any other block is read cell by cell, which knows more spellings and can name
the line of a fault.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._errors import InputError
from .._wording import count
from ._columns import Choice, titles
from ._layout import Layout
from ._numbers import Numbers, is_number
from ._records import COMMENT_MARKS, SPACES, Record, records, split

# A block's lines stay in the cache, and one odd line slows only its own block.
_BLOCK = 2**17
_SPARE = 1.25
# How far a block may grow to end outside a quoted cell.
_QUOTED_LINES = 1000
_COMMENT = re.compile(rf"\n[ \t]*(?:{'|'.join(COMMENT_MARKS)})")
_THREE_DECIMALS = re.compile(r"\.\d{3}(?![\d.])")
# The first characters of an empty cell, NA, null and #N/A, which no number begins with.
_VACANT_STARTS = ("", "N", "n", "#")
_TRAILING_COMMENT = re.compile(r"\s#.*")
# Decimal commas become points, and any point a comma, which loadtxt then refuses.
_SWAP = bytes.maketrans(b",.", b".,")


class Rows(NamedTuple):
    points: np.ndarray
    lines: np.ndarray
    labels: list[str]


def _blocks(text: str, start: int, stop: int) -> Iterator[tuple[str, int]]:
    """Runs of whole lines, without the last line feed, and the offset after each."""
    while start < stop:
        end = _line_end(text, start + _BLOCK, stop)
        if text.find('"', start, end) >= 0 and text.count('"', start, end) % 2:
            further = end
            for _ in range(_QUOTED_LINES):
                previous, further = further, _line_end(text, further + 1, stop)
                if text.count('"', previous, further) % 2:
                    end = further
                    break
        yield text[start:end], end
        start = end + 1


def _line_end(text: str, start: int, stop: int) -> int:
    end = text.find("\n", start, stop)
    return stop if end < 0 else end


def _grown(array: np.ndarray, size: int) -> np.ndarray:
    grown = np.empty((size, *array.shape[1:]), array.dtype)
    grown[: len(array)] = array
    return grown


class BodyReader:
    """`vacant` lists the columns that were left out because a sample showed no value in them."""

    def __init__(
        self, layout: Layout, choice: Choice, numbers: Numbers, vacant: Sequence[int]
    ) -> None:
        self.layout, self.choice, self.numbers, self.vacant = layout, choice, numbers, vacant
        self._titles = titles(layout.names)
        #: The lines of comments, and of rows that begin like one.
        self.comments: list[int] = []
        self.marked_rows: list[int] = []
        #: The lines of the comments that would fit the table as rows.
        self.commented_rows: list[int] = []
        #: The lines that continue a quoted cell.
        self.continued: list[int] = []
        #: The first line that the next block will have.
        self.line = layout.start

    def read(self, text: str, start: int, stop: int, progress: Callable[[float], None]) -> Rows:
        """The rows between two offsets."""
        points, lines = np.empty((0, len(self.choice.coordinates))), np.empty(0, dtype=np.int64)
        size, labels = 0, []
        for block, end in _blocks(text, start, stop):
            rows = self._read_block(block)
            part = slice(size, size + len(rows.lines))
            if part.stop > len(lines):
                # Room for the rest at the rate so far, and to spare: unused pages cost nothing.
                room = part.stop + int(_SPARE * part.stop * (stop - end) / (end - start))
                points, lines = _grown(points[:size], room), _grown(lines[:size], room)
            points[part], lines[part], size = rows.points, rows.lines, part.stop
            labels += rows.labels
            progress(end / stop)
        # Checked once, since a vectorized call between blocks slows loadtxt by a third.
        finite = np.isfinite(points[:size])
        if not finite.all():
            self.line = int(lines[np.argmin(finite.all(axis=1))])
            self._cell_by_cell([text.split("\n", self.line)[self.line - 1]])  # Names the cell.
        return Rows(points[:size], lines[:size], labels)

    def _read_block(self, block: str) -> Rows:
        commas = self.numbers.mark == ","
        plain = block.encode().translate(_SWAP).decode() if commas else block
        lines = plain.split("\n")
        rows = None
        marked = any(mark[0] in block for mark in COMMENT_MARKS) and _COMMENT.search("\n" + block)
        doubtful = "." in self.numbers.doubtful and _THREE_DECIMALS.search(block)
        if not (marked or doubtful or (commas and self.layout.delimiter == ",")):
            rows = self._at_once(lines)
        if rows is None:
            rows = self._cell_by_cell(block.split("\n"))
        elif commas and rows.labels:
            restored = {
                label: label.encode().translate(_SWAP).decode() for label in set(rows.labels)
            }
            rows = rows._replace(labels=[restored[label] for label in rows.labels])
        self.line += len(lines)
        return rows

    def _at_once(self, lines: list[str]) -> Rows | None:
        delimiter, (coordinates, label) = self.layout.delimiter, self.choice
        numbers = np.arange(self.line, self.line + len(lines))
        if not all(lines):
            numbers = numbers[np.fromiter(map(bool, lines), bool, len(lines))]
            lines = list(filter(None, lines))
        width = len(self.layout.names)
        cells = split(lines[0], delimiter) if lines else []
        if self.layout.fit(cells) is None:
            return None
        # Every column has a field, so that loadtxt checks each row's length.
        kinds = dict.fromkeys(range(len(cells)), "U1") | dict.fromkeys(coordinates, "f8")
        if label is not None:
            kinds[label] = "O"
        uniform = len(coordinates) == len(cells)
        try:
            table = np.loadtxt(
                lines,
                dtype="f8" if uniform else [(str(column), kind) for column, kind in kinds.items()],
                delimiter=None if delimiter == SPACES else delimiter,
                comments=None,
                quotechar='"',
                ndmin=2 if uniform else 1,
            )
        except ValueError:
            return None
        if len(table) != len(lines) or (uniform and table.shape[1] != width):
            return None
        if any(np.any(table[str(column)] != "") for column in range(width, len(cells))):
            return None
        if not all(np.isin(table[str(column)], _VACANT_STARTS).all() for column in self.vacant):
            return None
        if not uniform:
            points = np.stack([table[str(column)] for column in coordinates], axis=1)
        else:
            points = table if coordinates == sorted(coordinates) else table[:, coordinates]
        labels = [] if label is None else table[str(label)].tolist()
        # loadtxt keeps a quote that follows a space.
        if any('"' in name for name in set(labels)):
            return None
        return Rows(points, numbers, labels)

    def _cell_by_cell(self, lines: Sequence[str]) -> Rows:
        coordinates, label = self.choice
        points, numbers, labels = [], [], []
        for record in records(lines, self.line, self.layout.delimiter):
            if not self.layout.is_row(record):
                self.comments.append(record.line)
                if self.layout.resembles_row(record):
                    self.commented_rows.append(record.line)
                continue
            self.continued.extend(record.line + 1 + i for i in range(record.text.count("\n")))
            if record.is_comment:
                self.marked_rows.append(record.line)
            cells = self._cells(record)
            for column in self.vacant:
                if is_number(cells[column]):
                    raise InputError(
                        f"line {record.line}, column {self._titles[column]}: a number in a column "
                        "that is empty in most rows; fill it, or choose the others with --columns"
                    )
            points.append([self._number(record, cells, column) for column in coordinates])
            numbers.append(record.line)
            if label is not None:
                labels.append(cells[label])
        array = np.array(points, dtype=np.float64).reshape(-1, len(coordinates))
        return Rows(array, np.array(numbers, dtype=np.int64), labels)

    def _cells(self, record: Record) -> list[str]:
        layout = self.layout
        if "\n" in record.text and all(map(self._is_whole_row, record.text.split("\n")[:2])):
            raise InputError(f"line {record.line}: a quote is not closed, and hides the next row")
        if "#" in record.text:
            cells = layout.fit(split(_TRAILING_COMMENT.sub("", record.text), layout.delimiter))
            if cells is not None and is_number(cells[-1]):
                return cells
        cells = layout.fit(record.cells)
        if cells is None:
            hint = ""
            if "\n" in record.text:
                hint = "; a quote on it may not be closed"
            elif record.line == layout.start:
                hint = f"; if it is not part of the table, pass --skip-lines {record.line}"
            raise InputError(
                f"line {record.line} has {count(len(record.cells), 'cell')}, "
                f"but the table has {count(len(layout.names), 'column')}{hint}"
            )
        return cells

    def _is_whole_row(self, line: str) -> bool:
        cells = self.layout.fit(split(line.replace('"', "'"), self.layout.delimiter))
        return cells is not None and all(is_number(cells[i]) for i in self.choice.coordinates)

    def _number(self, record: Record, cells: list[str], column: int) -> float:
        place = f"line {record.line}, column {self._titles[column]}"
        try:
            return self.numbers.read(cells[column], place)
        except InputError as error:
            if record.line == self.layout.start and not any(self.layout.names):
                raise InputError(f"{error}; if this line is the header, pass --header") from None
            raise
