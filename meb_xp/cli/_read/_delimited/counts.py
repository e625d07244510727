"""Lines that count the rows below them, as in PTS scans and word2vec files."""

import re
from collections.abc import Sequence

import numpy as np

from ..._errors import InputError
from ..._wording import count
from .._numbers import is_number
from .._table import Remarks
from .records import Record

_COUNT = re.compile(r"\s*(\d{1,12})(?:[\s,;]+(\d{1,9}))?\s*")
# A first point is hardly ever (rows, 2) by chance among this many rows.
_TELLING_ROWS = 10


def counted_rows(record: Record) -> int | None:
    """The number on a line that holds one whole number and nothing else."""
    match = _COUNT.fullmatch(record.text)
    return int(match[1]) if match and match[2] is None else None


def find_count(head: Sequence[Record], has_words: bool) -> tuple[int, int] | None:
    """The line and the number of a first row that is `n`, or `n d`, above longer rows."""
    rows = [record for record in head if not record.is_comment]
    match = _COUNT.fullmatch(rows[0].text) if len(rows) > 1 else None
    if match is None:
        return None
    width = max(row.filled for row in rows[1:3])
    if match[2] is None:
        fits = width > 1 and any(map(is_number, rows[min(2, len(rows) - 1)].cells))
    else:
        fits = width > 2 and (has_words or int(match[2]) == width)
    return (rows[0].line, int(match[1])) if fits else None


def check_counts(
    counts: Sequence[tuple[int, int]], lines: np.ndarray, is_format: bool, remarks: Remarks
) -> None:
    """Compare each count with the rows up to the next. In some formats a count is nothing else."""
    starts = np.searchsorted(lines, [line for line, _ in counts])
    for (line, declared), found in zip(counts, np.diff(starts, append=len(lines)), strict=True):
        if declared != found:
            remedy = "the file is truncated or damaged"
            if not is_format and line == counts[0][0] and len(counts) == 1:
                remedy = f"if it is neither a count nor a row, pass --skip-lines {line}"
            raise InputError(
                f"line {line} is shorter than the rows and counts {count(declared, 'row')}, "
                f"but {found:,} follow; {remedy}"
            )
    more = f", and {len(counts) - 1:,} more do so below" if len(counts) > 1 else ""
    remarks.notes.append(f"line {counts[0][0]} counts the rows{more}")


def is_shape(first: Record, points: np.ndarray, remarks: Remarks) -> bool:
    """Whether a first row `n 2`, above n rows of two numbers, is their count and no point."""
    match = _COUNT.fullmatch(first.text)
    size = len(points) - 1
    if match is None or match.groups() != (str(size), "2") or points.shape[1] != 2:
        return False
    if size >= _TELLING_ROWS:
        remarks.warnings.append(
            f"line {first.line} is taken as the count of the rows and columns; "
            "pass --no-header if it is a point"
        )
    elif size > 2:
        remarks.warnings.append(
            f"line {first.line} is taken as a point; if it counts the rows and columns, "
            f"pass --skip-lines {first.line}"
        )
    return size >= _TELLING_ROWS
