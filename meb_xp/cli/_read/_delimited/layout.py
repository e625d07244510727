"""Find the shape of a table from its first lines: its width, its header and its first row."""

import dataclasses
import re
from collections import Counter
from collections.abc import Sequence

from ..._errors import InputError
from ..._wording import count, listing, quote
from .._numbers import is_number
from .._table import Remarks, tidy_name
from .header import Shape, find_header, has_number
from .records import SPACES, Record, split

_ROW_MARK = re.compile(r"#[^\s#]")


@dataclasses.dataclass(frozen=True)
class Layout:
    delimiter: str
    #: One for each column, and empty where the file gives none.
    names: list[str]
    #: The line of the first row.
    start: int
    #: The columns that hold numbers in the first rows.
    numeric: list[int]

    def fit(self, cells: list[str]) -> list[str] | None:
        """One cell for each column, or None. Empty cells beyond them do not matter."""
        width = len(self.names)
        return cells[:width] if len(cells) >= width and not any(cells[width:]) else None

    def is_row(self, record: Record) -> bool:
        if not record.is_comment:
            return True
        # In a first column of text, `#1` or `#ff0000` is a value.
        fits = 0 not in self.numeric and self.fit(record.cells) is not None
        return fits and _is_marked_row(record)

    def resembles_row(self, comment: Record) -> bool:
        """Whether a comment would be a row of data, with its mark or without."""
        bare = split(comment.text.lstrip("#%/ \t"), self.delimiter)
        return any(
            cells is not None and all(i < len(cells) and is_number(cells[i]) for i in self.numeric)
            for cells in (self.fit(comment.cells), self.fit(bare))
        )


def _is_marked_row(record: Record) -> bool:
    return bool(_ROW_MARK.match(record.cells[0])) and any(map(is_number, record.cells[1:]))


def find_layout(
    head: Sequence[Record], delimiter: str, header: bool | None, remarks: Remarks
) -> Layout:
    rows = [record for record in head if not record.is_comment]
    if not any(has_number(row) for row in rows) and delimiter != SPACES:
        rows = [record for record in head if not record.is_comment or _is_marked_row(record)]
    counted = [row for row in rows if has_number(row)]
    if not counted:
        found = f"; line {rows[-1].line} is {quote(rows[-1].text)}" if rows else ""
        raise InputError(f"there are no rows of numbers{found}")

    # Two rows of different lengths are compared with the header, or else with the first of them.
    lengths = Counter(row.filled for row in counted)
    others = Counter(row.filled for row in rows)
    width = max(lengths, key=lambda length: (lengths[length], others[length]))
    typical = [row for row in counted if row.filled == width]
    numeric = [
        column
        for column in range(width)
        if 2 * sum(is_number(row.cells[column]) for row in typical) >= len(typical)
    ]
    shape = Shape(delimiter, width, numeric or list(range(width)))
    blank = Layout(delimiter, [""] * width, 0, shape.numeric)
    rows = [record for record in head if blank.is_row(record)]

    if header is None:
        named, first = find_header(rows, shape, remarks)
    else:
        named, first = (rows[0], 1) if header else (None, 0)
    if first == len(rows):
        raise InputError(f"there are no rows below the header on line {rows[0].line}")
    titles = [row for row in rows[:first] if row is not named]
    if titles:
        # A full row of text may also be a row of data that went wrong.
        may_be_header = any(shape.is_header(row) and not shape.is_units(row) for row in titles)
        shown = listing([f"{row.line} ({quote(row.text, 30)})" for row in titles], 4)
        (remarks.warnings if may_be_header else remarks.notes).append(
            f"skipped line{'s' * (len(titles) > 1)} {shown} above the data"
        )
    comments = [r for r in head if r.line < rows[first].line and not blank.is_row(r)]
    if named is not None:
        names = shape.names(named, rows[first:])
        remarks.notes.append(f"header on line {named.line}")
        if header is None and shape.has_values_with_units(named):
            remarks.warnings.append(
                f"line {named.line} ({quote(named.text, 30)}) is taken as the header, "
                "though it looks like numbers with units"
            )
    else:
        names = shape.commented_names(comments) if header is None else []
        if names:
            remarks.notes.append(f"header in the comment on line {comments.pop().line}")
        # An empty last cell is a fault in its row, not a sign that the others are too long.
        names = names or [""] * max(width, _width_if_even(rows[first:]))
    if comments:
        remarks.notes.append(
            f"skipped {count(len(comments), 'comment')} above the data "
            f"(line {listing([comment.line for comment in comments], 5)})"
        )
    warn_of_commented_rows([c.line for c in comments if blank.resembles_row(c)], remarks)
    return dataclasses.replace(
        blank, names=[tidy_name(name) for name in names], start=rows[first].line
    )


def warn_of_commented_rows(lines: Sequence[int], remarks: Remarks) -> None:
    if lines:
        remarks.warnings.append(
            f"line {listing(lines, 5)}: skipped as a comment, but fits the table as a row; "
            "if it is one, remove the mark or put its first cell in quotes"
        )


def _width_if_even(rows: Sequence[Record]) -> int:
    return max(row.filled for row in rows) if len({len(row.cells) for row in rows}) == 1 else 0
