"""Split lines into cells, and find the character that separates them."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ..._errors import InputError
from .._numbers import is_missing, is_number

#: Stands for any run of spaces and tabs.
SPACES = " "
DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": SPACES}
COMMENT_MARKS = ("#", "%", "//", "```")

# Each is split five ways, and these are plenty.
_SAMPLED_ROWS = 40
_SEPARATOR = re.compile(r"[\s,;|]")
_OVERFLOWED_ROW = re.compile(r"#+[\t,;|].*\d")


class Record(NamedTuple):
    """One row. It spans several lines if a quoted cell does."""

    line: int
    cells: list[str]
    text: str
    is_comment: bool = False

    @property
    def filled(self) -> int:
        """The number of cells, without the empty ones at the end."""
        return next((i for i in range(len(self.cells), 0, -1) if self.cells[i - 1]), 0)

    @property
    def last_line(self) -> int:
        return self.line + self.text.count("\n")


def looks_like_comment(line: str) -> bool:
    line = line.lstrip()
    if not line.startswith(COMMENT_MARKS):
        return False
    # A spreadsheet's #N/A or ##### starts a row of data; a rule of # signs does not.
    first = _SEPARATOR.split(line, maxsplit=1)[0]
    return not (is_missing(first) and (first.strip("#") or _OVERFLOWED_ROW.match(line)))


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line."""
    if '"' not in line:
        cells = line.split(None if delimiter == SPACES else delimiter)
    else:
        try:
            cells = next(_reader([line], delimiter))
        except csv.Error:
            cells = [line]
    return [cell.strip() for cell in cells]


def _reader(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == SPACES:
        lines = (line.replace("\t", " ").strip(" \n") for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def records(lines: Sequence[str], first: int, delimiter: str) -> Iterator[Record]:
    """The rows and comments of `lines`, which start at line `first`. Empty rows are passed over."""
    position = 0

    def onward() -> Iterator[str]:
        nonlocal position
        for index in range(position - 1, len(lines)):
            position = index + 1
            yield lines[index] + "\n"

    for start, line in enumerate(lines):
        if start < position:
            continue
        position = start + 1
        comment = looks_like_comment(line)
        if comment or '"' not in line:
            cells = split(line, delimiter)
        else:
            try:
                cells = [cell.strip() for cell in next(_reader(onward(), delimiter))]
            except csv.Error as error:
                raise InputError(f"line {first + start}: a quote is not closed ({error})") from None
            line = "\n".join(lines[start:position])
        if any(cells):
            yield Record(first + start, cells, line, comment)


def detect_delimiter(lines: Sequence[str]) -> str:
    """The delimiter that leaves the most digits in cells that are numbers."""
    lines = [line for line in lines if line.strip()]
    lines = [line for line in lines if not looks_like_comment(line)] or lines
    rows = [line for line in lines if any(map(str.isdigit, line))] or lines
    rows = rows[-_SAMPLED_ROWS:]
    rows = [row.replace('"', "") if row.count('"') % 2 else row for row in rows]
    tables = {mark: [split(row, mark) for row in rows] for mark in DELIMITERS.values()}
    spaced = tables.pop(SPACES)
    digits = {
        mark: _digits_in_numbers(table)
        for mark, table in tables.items()
        # The last rows speak for a short table below a long title.
        if _mostly(len(cells) > 1 for cells in table) or all(len(c) > 1 for c in table[-2:])
    }
    if not digits:
        # Short rows can outnumber the whole ones, and 1,2 would then pass for a decimal comma.
        return next((mark for mark in tables if _header_agrees(lines, mark)), SPACES)
    best = max(digits, key=digits.__getitem__)
    only_numbers = _mostly(all(map(is_number, cells)) for cells in spaced)
    if _digits_in_numbers(spaced) > digits[best]:
        # Commas that are decimal marks, or text that merely holds the delimiter.
        header = best not in lines[0] and len(split(lines[0], SPACES)) == len(spaced[-1]) > 1
        if only_numbers or header or (not digits[best] and _is_even(spaced)):
            return SPACES
    if best == "\t" and not _is_even(tables[best]) and _is_even(spaced):
        return SPACES  # Tabs that only line the columns up.
    return best


def _header_agrees(lines: Sequence[str], mark: str) -> bool:
    """Whether the mark splits the header, and some row into cells that are mostly numbers."""
    table = [split(line, mark) for line in lines]
    first = next((i for i, cells in enumerate(table) if any(map(is_number, cells))), 0)
    width = len(table[first - 1]) if first else 0
    return width > 1 and any(
        1 < len(cells) <= min(width, 2 * sum(map(is_number, cells))) for cells in table[first:]
    )


def _digits_in_numbers(table: list[list[str]]) -> int:
    return sum(sum(map(str.isdigit, cell)) for row in table for cell in row if is_number(cell))


def _mostly(flags: Iterable[bool]) -> bool:
    tally = Counter(flags)
    return tally[True] > tally[False]


def _is_even(table: list[list[str]]) -> bool:
    return len({len(cells) for cells in table}) == 1
