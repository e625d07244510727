"""Delimited text: judge a sample of the rows, then read them all."""

import re
from collections.abc import Iterator, Sequence

from .._errors import InputError
from .._wording import count, listing, quote
from . import _columns
from ._body import BodyReader
from ._decoding import decode
from ._layout import Layout, find_layout, warn_of_commented_rows
from ._numbers import Numbers, has_unit, is_missing, is_number
from ._records import DELIMITERS, Record, detect_delimiter, looks_like_comment, records, split
from ._table import Labels, Remarks, Request, Table
from ._wrapping import unwrap

# The head of a file is this many lines besides comments, or fewer if they are very long.
_HEAD_LINES, _HEAD_CHARACTERS, _FEWEST_LINES = 200, 2**16, 12
_EXCEL_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_TOTAL = re.compile(
    r"(grand |sub)?totals?:?|sum:?|summe:?|gesamt:?|totaal|totale|合计|合計|итого", re.I
)
_OTHER_LANGUAGE = re.compile(r'\s*(\{\s*"|\[\s*[\[{]|<[?!a-zA-Z]+[\s>])')


def read_delimited(data: bytes, request: Request) -> Table:
    remarks = Remarks()
    text = decode(data, request.encoding, remarks)
    if _OTHER_LANGUAGE.match(text) and not request.skip_lines:
        raise InputError("this looks like JSON or markup, not a table; save it as CSV")
    text = unwrap(text, _head(text, _offset_of(text, request.skip_lines + 1)), request, remarks)
    layout, head = _survey(text, request, remarks)
    start = _offset_of(text, layout.start)
    stop = _end_of_rows(text, start, layout, head, remarks)
    rows = [row for row in head if row.line >= layout.start and layout.is_row(row)]
    sample = [cells for row in rows if (cells := layout.fit(row.cells)) is not None]
    sample += _spread(text, _offset_of(text, head[-1].line + 1), stop, layout)

    shown = _columns.titles(layout.names)
    choice = _columns.choose(
        layout.names, lambda column: _unfit(layout, column, sample, remarks), request, remarks
    )
    if request.decimal is not None:
        numbers = Numbers(request.decimal)
    else:
        values = (row[column] for row in sample for column in choice.coordinates)
        numbers = Numbers.detect(values, layout.delimiter)

    unused = set(range(len(shown))) - {*choice.coordinates, choice.label}
    vacant = [column for column in unused if all(is_missing(row[column]) for row in sample)]
    reader = BodyReader(layout, choice, numbers, vacant if request.columns is None else [])
    points, lines, labels = reader.read(text, start, stop, request.progress)
    above = max((row.line for row in head if row.line < layout.start), default=layout.start - 1)
    others = sum(line < lines[-1] for line in reader.comments + reader.continued)
    if empty := int(lines[-1]) - above - len(lines) - others:
        remarks.notes.append(f"skipped {count(empty, 'empty row')}")
    _remark_on(reader, remarks)
    names = [shown[column] for column in choice.coordinates]
    table = Table(points, names, any(layout.names), remarks, lines=lines)
    if choice.label is not None:
        table.labels = Labels.of(shown[choice.label], labels)
    return table


def _offset_of(text: str, line: int) -> int:
    offset = 0
    for _ in range(line - 1):
        offset = text.find("\n", offset) + 1
        if offset == 0:
            return len(text)
    return offset


def _survey(text: str, request: Request, remarks: Remarks) -> tuple[Layout, list[Record]]:
    first = request.skip_lines + 1
    lines = list(_head(text, _offset_of(text, first)))
    delimiter = request.delimiter
    if lines and (declared := _EXCEL_SEPARATOR.fullmatch(lines[0])):
        delimiter, lines[0] = delimiter or declared[1], ""
    if not any(line.strip() for line in lines):
        raise InputError("there are no rows" + (" after --skip-lines" if first > 1 else ""))
    delimiter = delimiter or detect_delimiter(lines)
    head = list(records(lines, first, delimiter))
    if delimiter not in ", \t":
        name = next((name for name, mark in DELIMITERS.items() if mark == delimiter), None)
        remarks.notes.append(f"separated by {name + 's' if name else quote(delimiter)}")
    return find_layout(head, delimiter, request.header, remarks), head


def _head(text: str, offset: int) -> Iterator[str]:
    lines = characters = 0
    while offset < len(text) and lines < _HEAD_LINES:
        end = text.find("\n", offset)
        line = text[offset : len(text) if end < 0 else end]
        yield line
        offset += len(line) + 1
        if line.strip() and not (looks_like_comment(line) and offset < 16 * _HEAD_CHARACTERS):
            lines, characters = lines + 1, characters + len(line)
        if characters > _HEAD_CHARACTERS and lines >= _FEWEST_LINES:
            return


def _spread(text: str, start: int, stop: int, layout: Layout) -> list[list[str]]:
    """Rows from all over the rest, since sorted data can begin with one kind of cell."""
    wanted = max(_FEWEST_LINES, min(_HEAD_LINES, _HEAD_CHARACTERS // (8 * len(layout.names))))
    step = max(1, (stop - start) // wanted)
    starts = {text.rfind("\n", 0, offset) + 1 for offset in range(start, stop, step)}
    sample = []
    for offset in sorted(starts):
        line = next(_head(text, offset), "")
        cells = layout.fit(split(line, layout.delimiter))
        if cells is not None and any(cells) and not looks_like_comment(line):
            sample.append(cells)
    return sample


def _end_of_rows(
    text: str, start: int, layout: Layout, head: Sequence[Record], remarks: Remarks
) -> int:
    """The offset where the rows end, before any row of totals."""
    tail = max(start, len(text) - _HEAD_CHARACTERS)
    stop = tail + len(text[tail:].rstrip(" \t\n" + layout.delimiter))
    begin = text.rfind("\n", start, stop) + 1
    cells = split(text[begin:stop], layout.delimiter) if begin else []
    label = next((cell for cell in cells if _TOTAL.fullmatch(cell)), None)
    if label is not None:
        line = text.count("\n", 0, begin) + 1
        if not any(label in row.cells for row in head if layout.start <= row.line < line):
            remarks.warnings.append(f"left out line {line}, which is marked {quote(label)}")
            return begin - 1
    return len(text) - text.endswith("\n")


def _unfit(
    layout: Layout, column: int, sample: Sequence[list[str]], remarks: Remarks
) -> str | None:
    """Why a column is no coordinate. A few bad cells are no reason: reading them will fail."""
    cells = [row[column] for row in sample]
    if not cells:
        return None
    if not any(cells):
        return "empty"
    if _columns.is_index(layout.names, column):
        return _columns.INDEX
    present = [cell for cell in cells if not is_missing(cell)]
    if not present:
        return "no values"
    numbers = [cell for cell in present if is_number(cell)]
    with_units = [cell for cell in present if has_unit(cell) and not is_number(cell)]
    if numbers and 2 * (len(numbers) + len(with_units)) >= len(present):
        return None
    if numbers or 2 * len(with_units) > len(present):
        title, example = _columns.titles(layout.names)[column], quote((numbers or with_units)[0])
        remarks.warnings.append(
            f"column {title} is left out as text, though it holds cells like {example}"
        )
    return "text"


def _remark_on(reader: BodyReader, remarks: Remarks) -> None:
    if reader.numbers.mark == ",":
        remarks.notes.append("decimal commas")
    remarks.notes.extend(reader.numbers.spellings.values())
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
