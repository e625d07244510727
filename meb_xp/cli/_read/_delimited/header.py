"""Tell a table's header from its titles, its units and its first row of data."""

import dataclasses
import itertools
import operator
import re
from collections.abc import Sequence

from ..._errors import InputError
from ..._wording import count, quote
from .._numbers import has_unit, is_missing, is_number, rough_value
from .._table import Remarks
from .records import SPACES, Record, split

_UNIT = re.compile(
    r"|[(\[].*[)\]]|:?[-=]+:?|[-/.YMDymd]{6,10}|units?|text|date|%|°.?|deg|rad|px|ft|in|min|h|EUR|USD"
    r"|[kcmµμun]?(m|g|s|l|V|A|W|N|J|K|Pa|Hz)[23²³]?(/\w+)?"
)
_YEAR = re.compile(r"(19|20|21)\d\d")
# This many rows show what range a column has.
_TELLING_ROWS = 10


def has_number(record: Record) -> bool:
    return any(map(is_number, record.cells))


def _is_word(cell: str) -> bool:
    return not (is_number(cell) or is_missing(cell))


@dataclasses.dataclass(frozen=True)
class Shape:
    """What the rows of data look like."""

    delimiter: str
    width: int
    numeric: list[int]

    def _values(self, row: Record) -> list[str]:
        return [row.cells[column] for column in self.numeric if column < len(row.cells)]

    def is_data(self, row: Record) -> bool:
        """Whether the row is one of the data, even a damaged one."""
        if not has_number(row):
            return False
        if not _is_word(row.cells[0]):
            return True
        numbers = sum(map(is_number, self._values(row)))
        return row.filled == self.width and 2 * numbers >= len(self.numeric)

    def is_header(self, row: Record) -> bool:
        values = self._values(row)
        if row.filled < self.width or any(map(is_number, values)):
            return False
        return 2 * sum(map(_is_word, values)) > len(self.numeric)

    def has_values_with_units(self, row: Record) -> bool:
        return all(has_unit(cell) and not is_number(cell) for cell in self._values(row))

    def is_damaged(self, row: Record) -> bool:
        """Whether a row of words looks like values, as `10m,20m` and `error,error` do."""
        values = self._values(row)
        return self.has_values_with_units(row) or len(set(values)) == 1 < len(values)

    def is_units(self, row: Record) -> bool:
        values = self._values(row)
        # Dashes alone may be missing values, unless the text columns have no value either.
        stated = any(map(_is_word, values)) or len(values) < self.width
        return stated and all(map(_UNIT.fullmatch, row.cells))

    def is_title(self, row: Record) -> bool:
        """Whether a line above a table with no header is surely none of its rows."""
        if has_number(row):
            return self.delimiter == SPACES and 0 in self.numeric
        return len(row.cells) < self.width or any(map(_is_word, self._values(row)))

    def names(self, header: Record, rows: Sequence[Record]) -> list[str]:
        names = header.cells[: header.filled]
        if self.delimiter == SPACES and len(names) > self.width:
            # Names like "x (m)" hold single spaces.
            wider = re.split(r"\s{2,}|\t|\s(?![\s(\[])", header.text.strip())
            wide = re.split(r"\s{2,}|\t", header.text.strip())
            fitting = [cells for cells in (wide, wider) if len(cells) == self.width]
            return fitting[0] if fitting else [""] * self.width
        if len(header.cells) == self.width - 1 and self.has_row_names(rows):
            return ["", *names]
        return names + [""] * (self.width - len(names))

    def has_row_names(self, rows: Sequence[Record]) -> bool:
        """Whether the first column is one that R and printed data frames give no name."""
        firsts = [row.cells[0] for row in rows]
        counts = ([str(i + start) for i in range(len(rows))] for start in (0, 1))
        return 0 not in self.numeric or rows[0].text.startswith('"') or firsts in counts

    def commented_names(self, comments: Sequence[Record]) -> list[str]:
        """The header that `numpy.savetxt` writes as a comment."""
        if not comments or comments[-1].text.startswith("```"):
            return []
        names = split(comments[-1].text.lstrip("#%/ "), self.delimiter)
        return names if len(names) == self.width and not any(map(is_number, names)) else []


def find_header(rows: list[Record], shape: Shape, remarks: Remarks) -> tuple[Record | None, int]:
    """The header, and the position of the first row of data."""
    first = next((i for i, row in enumerate(rows) if shape.is_data(row)), 0)
    # Details like "Rows,3" can pass for data, until a header follows them.
    sure = next((i for i in range(first, len(rows)) if not _is_word(rows[i].cells[0])), first)
    if 0 in shape.numeric and any(map(shape.is_header, rows[first:sure])):
        first = sure
    headers = [i for i in range(first) if shape.is_header(rows[i])]
    if headers:
        at = headers[-1]
        if at - 1 in headers and shape.is_units(rows[at]):
            at -= 1
        _refuse_second_header(rows[: at + 1], shape)
        return rows[at], at + 1 + (at + 1 < first and shape.is_units(rows[at + 1]))
    if _is_numbered_header(rows[first:], shape, remarks):
        return rows[first], first + 1
    above = rows[first - 1] if first else None
    if above and above.last_line + 1 == rows[first].line and not has_number(above):
        short = len(above.cells) < shape.width
        if len(above.cells) == shape.width - 1 > 1 and shape.has_row_names(rows[first:]):
            return above, first
        if short and shape.delimiter != SPACES and _may_be_header(above, rows[first:], shape):
            raise InputError(
                f"line {above.line} has {count(len(above.cells), 'name')}, but line "
                f"{rows[first].line} has {shape.width} cells; name the separator with "
                f"--delimiter, or pass over a title with --skip-lines {above.line}"
            )
        if not short and above.filled > 1 and any(map(_is_word, above.cells[1:])):
            return above, first
    return None, next((i for i in range(first) if not shape.is_title(rows[i])), first)


def _refuse_second_header(rows: Sequence[Record], shape: Shape) -> None:
    """Refuse to take the last row for the header if it may be data below an earlier header."""
    last = rows[-1]
    damaged = shape.is_damaged(last)
    for at, upper in enumerate(rows[:-1]):
        names = upper.cells[: upper.filled]
        named = list(itertools.dropwhile(operator.not_, names))  # An index has no name.
        if not (named and all(named) and len(set(named)) == len(named) and shape.is_header(upper)):
            continue  # Headings over groups of columns have gaps or repeats.
        if len(named) < len(names) and 0 in shape.numeric and not damaged:
            continue  # Such a gap may also come first.
        adjacent = last.line - upper.line == len(rows) - 1 - at
        even = all(row.filled == shape.width for row in rows[at:])
        prose = ", " in upper.text and ", " not in last.text
        if (adjacent and even and not prose) or (damaged and (adjacent or even)):
            bad = next((row for row in rows[at + 1 :] if not shape.is_units(row)), last)
            raise InputError(
                f"line {bad.line} ({quote(bad.text, 30)}) is below the header on line "
                f"{upper.line}, but is not a row of numbers; if line {last.line} is the header, "
                f"pass --skip-lines {last.line - 1}"
            )


def _may_be_header(above: Record, rows: Sequence[Record], shape: Shape) -> bool:
    if above.filled > 1:
        return ", " not in above.text
    # One word above rows like 1,5 may head one column with decimal commas.
    pairs = all(re.fullmatch(r"-?\d+,\d+", row.text.strip()) for row in rows)
    return pairs and " " not in above.cells[0]


def _is_numbered_header(rows: Sequence[Record], shape: Shape, remarks: Remarks) -> bool:
    """Whether the first row is the 0, 1, 2 that a data frame has for names by default.

    Any other row of numbers that may be a header stays a point, with a warning.
    """
    top, below = rows[0], rows[1:]
    if not below:
        return False
    indexed = (
        not top.cells[0]
        or top.cells[0].startswith("Unnamed:")
        or (shape.delimiter == SPACES and top.filled == shape.width - 1 and top.text[0] == " ")
    )
    numbers = [cell for cell in top.cells if is_number(cell)]
    counting = bool(numbers) and numbers == [str(i) for i in range(len(numbers))]
    alone = shape.width == 2 or not any(top.cells[: shape.width - 1])
    if counting and indexed and (len(numbers) > 1 or alone):
        return True
    columns = [
        _Column(cell, [row.cells[i] for row in below if i < len(row.cells)])
        for i, cell in enumerate(top.cells)
        if is_number(cell)
    ]
    if counting and _cannot_be_point(columns):
        remarks.warnings.append(
            f"line {top.line} counts the columns and is taken as the header; "
            "pass --no-header if it is a point"
        )
        return True
    if (counting and len(numbers) > 1) or _may_be_names(columns):
        remarks.warnings.append(
            f"line {top.line} ({quote(top.text, 30)}) is taken as a point; "
            "pass --header if it names the columns"
        )
    return False


@dataclasses.dataclass(frozen=True)
class _Column:
    """A number in the first row, and the cells below it."""

    top: str
    below: list[str]

    @property
    def is_long(self) -> bool:
        return len(self.below) >= _TELLING_ROWS

    @property
    def is_text(self) -> bool:
        return bool(self.below) and all(_is_word(c) and not has_unit(c) for c in self.below)

    @property
    def is_whole_above_fractions(self) -> bool:
        if not (self.top.isdecimal() and self.below):
            return False
        # The %g format writes the odd value without its fraction.
        fractions = sum(is_number(c) and not c.lstrip("+-").isdecimal() for c in self.below)
        return fractions >= 0.8 * len(self.below)

    @property
    def is_far(self) -> bool:
        top = rough_value(self.top)
        values = [value for value in map(rough_value, self.below) if value is not None]
        if top is None or not values:
            return False
        low, high = min(values), max(values)
        # A few rows show little of a column's range.
        return 0 < (2 if self.is_long else 10) * (high - low) < max(low - top, top - high)


def _cannot_be_point(columns: Sequence[_Column]) -> bool:
    """Whether 0, 1, 2 is too unlike the rows below it. A lone 0 never is."""
    if len(columns) < 2:
        return False
    if len(columns) > 2 and all(column.is_whole_above_fractions for column in columns):
        return True
    return any(column.is_text or (column.is_long and column.is_far) for column in columns)


def _may_be_names(columns: Sequence[_Column]) -> bool:
    """Whether numbers may be names, such as years or wavelengths."""
    tops = [column.top for column in columns]
    if not tops or len(set(tops)) < len(tops):
        return False
    years = len(tops) > 1 and tops == sorted(tops) and all(map(_YEAR.fullmatch, tops))
    if years and not all(_YEAR.fullmatch(cell) for column in columns for cell in column.below):
        return True
    if len(tops) == 1 and not columns[0].is_long and tops != ["0"]:
        return False
    return 2 * sum(c.is_whole_above_fractions or c.is_far for c in columns) > len(columns)
