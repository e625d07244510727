"""Delimited text: find the layout from a sample of the rows, then read them all."""

import csv
from collections.abc import Sequence

import numpy as np

from ..._wording import count, listing
from .. import _columns
from .._lines import offset_of
from .._numbers import NotWholeError
from .._table import Identifier, Labels, Remarks, Request, Table
from .._typed import EXACT_INTEGERS, coordinate_titles, integer_dtype, warn_of_rounding
from . import counts
from .body import BodyReader, Rows
from .layout import warn_of_commented_rows
from .plan import Plan, make_plan
from .sample import spread_rows
from .survey import Survey, end_of_rows, survey_text

# The most that the csv module takes on every platform.
_LONGEST_CELL = 2**31 - 1
# x, y, z, intensity, red, green and blue.
_PTS_WIDTH = 7


def read_delimited(text: str, request: Request, *, is_scan: bool = False) -> Table:
    """In a scan, the first three columns of numbers are the coordinates."""
    usual = csv.field_size_limit(_LONGEST_CELL)
    try:
        return _read(text, request, is_scan)
    finally:
        csv.field_size_limit(usual)


def _read(text: str, request: Request, is_scan: bool) -> Table:
    remarks = Remarks()
    survey = survey_text(text, request, remarks)
    text, layout, head = survey.text, survey.layout, survey.head
    start = offset_of(text, layout.start)
    stop = len(text) if survey.has_words else end_of_rows(survey, start, remarks)
    first = [row for row in head if row.line >= layout.start and layout.is_row(row)]
    sample = [cells for row in first if (cells := layout.fit(row.cells)) is not None]
    sample += spread_rows(text, offset_of(text, head[-1].last_line + 1), stop, layout)
    columns = list(zip(*sample, strict=True)) or [()] * len(layout.names)
    is_scan = is_scan or (survey.count is not None and _is_pts(columns) and not survey.has_words)
    plan = make_plan(survey, columns, is_scan, request, remarks)

    reader = BodyReader(plan, np.dtype(np.float64))
    rows = reader.read(text, start, stop, request.progress)
    if rows.largest >= EXACT_INTEGERS:
        rows = _with_exact_integers(rows, plan, columns, (text, start, stop), request, remarks)
    if survey.count is not None:
        is_format = is_scan or survey.has_words
        counts.check_counts([survey.count, *reader.counts], rows.lines, is_format, remarks)
    _remark_on(survey, reader, rows.lines, remarks)
    is_bare = request.header is None and not any(layout.names) and len(layout.names) == 2
    if is_bare and counts.is_shape(first[0], rows.points, remarks):
        rows = rows.without_first()
    table = _table(plan, rows, remarks)
    # A scan's first column may still be an id.
    table.declared = request.columns is not None or (plan.choice.declared and not is_scan)
    table.declared |= survey.has_words
    return table


def _is_pts(columns: Sequence[Sequence[str]]) -> bool:
    colors = (cell for column in columns[-3:] for cell in column)
    return len(columns) == _PTS_WIDTH and all(c.isdecimal() and int(c) < 256 for c in colors)


def _with_exact_integers(
    rows: Rows,
    plan: Plan,
    columns: Sequence[Sequence[str]],
    span: tuple[str, int, int],
    request: Request,
    remarks: Remarks,
) -> Rows:
    """The rows read again as integers, if all are integers that one type holds."""
    points = np.nan_to_num(rows.points, posinf=0, neginf=0)
    # The largest integer of each type rounds up to a float that the type does not hold.
    low, high = int(points.min()), int(points.max()) - 1
    dtype = integer_dtype(low, high)
    for candidate in () if dtype is None else dict.fromkeys([dtype, np.dtype(np.uint64)]):
        try:
            return BodyReader(plan, candidate).read(*span, request.progress)
        except NotWholeError:
            break
        except OverflowError:
            continue
    shown = _columns.titles(plan.layout.names)
    if rounded := [shown[c] for c in plan.choice.coordinates if any(map(_is_rounded, columns[c]))]:
        warn_of_rounding(rounded, remarks)
    return rows


def _is_rounded(cell: str) -> bool:
    digits = cell.lstrip("+-").lstrip("0")
    return digits.isdecimal() and int(digits) != float(digits)


def _table(plan: Plan, rows: Rows, remarks: Remarks) -> Table:
    shown, choice = _columns.titles(plan.layout.names), plan.choice
    names = [
        title
        for column in choice.coordinates
        for title in coordinate_titles(shown[column], plan.lengths.get(column))
    ]
    table = Table(rows.points, names, any(plan.layout.names), remarks, None, rows.lines)
    if len(choice.coordinates) == len(plan.lengths) == 1:
        table.columns, table.named = _columns.titles([""] * len(names)), False
    table.gaps = rows.gaps
    table.identifiers = [
        Identifier(shown[column], [cell.strip() for cell in rows.texts[column]])
        for column in choice.identifiers
    ]
    if choice.label is not None:
        table.labels = Labels.of(shown[choice.label], rows.texts[choice.label])
    return table


def _remark_on(survey: Survey, reader: BodyReader, lines: np.ndarray, remarks: Remarks) -> None:
    start, numbers = survey.layout.start, reader.plan.numbers
    above = max((row.last_line for row in survey.head if row.line < start), default=start - 1)
    others = [*reader.comments, *reader.continued, *(line for line, _ in reader.counts)]
    if empty := int(lines[-1]) - above - len(lines) - sum(line < lines[-1] for line in others):
        remarks.notes.append(f"skipped {count(empty, 'empty row')}")
    if numbers.mark == ",":
        remarks.notes.append("decimal commas")
    remarks.notes.extend(numbers.spellings.values())
    if reader.comments:
        remarks.notes.append(
            f"skipped {count(len(reader.comments), 'comment')} among the rows "
            f"(line {listing(reader.comments, 5)})"
        )
    warn_of_commented_rows(reader.commented_rows, remarks)
    if reader.marked_rows:
        remarks.warnings.append(
            f"line {listing(reader.marked_rows, 5)}: read as data despite the leading #; "
            "a comment there needs a space after the #"
        )
