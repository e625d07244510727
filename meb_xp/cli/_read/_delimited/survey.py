"""What the first rows of a table show: its punctuation, its separator and its layout."""

import dataclasses
import re

from ..._errors import InputError
from ..._wording import quote
from .. import _vectors
from .._lines import offset_of
from .._table import Remarks, Request
from . import counts
from .layout import Layout, find_layout
from .records import DELIMITERS, SPACES, Record, detect_delimiter, records, split
from .sample import HEAD_CHARACTERS, head_rows
from .words import find_words, quote_words
from .wrapping import unwrap

_EXCEL_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_TOTAL = re.compile(
    r"(grand |sub)?totals?:?|sum:?|summe:?|gesamt:?|totaal|totale|合计|合計|итого", re.I
)


@dataclasses.dataclass(frozen=True)
class Survey:
    """What the first rows show."""

    #: The text, without the punctuation that is no part of the table.
    text: str
    layout: Layout
    head: list[Record]
    #: The line and the number of a count above the rows.
    count: tuple[int, int] | None
    #: Whether the rows are word vectors.
    has_words: bool


def survey_text(text: str, request: Request, remarks: Remarks) -> Survey:
    first = request.skip_lines + 1

    def head_of(text: str) -> list[str]:
        return list(head_rows(text, offset_of(text, first)))

    delimiter, header, rows = request.delimiter, request.header, head_of(text)
    words = find_words("\n".join(rows).split("\n")) if delimiter in (None, SPACES) else None
    if words is not None:
        text, delimiter = quote_words(text, words, remarks), SPACES
        header = False if words.counted else header
    else:
        text = unwrap(text, rows, request, remarks)
        text = _vectors.quote_vectors(text, [row for row in head_of(text) if row.strip()])
    rows = head_of(text)
    if rows and (declared := _EXCEL_SEPARATOR.fullmatch(rows[0])):
        delimiter, rows[0] = delimiter or declared[1], ""
    if not any(row.strip() for row in rows):
        raise InputError("there are no rows" + (" after --skip-lines" if first > 1 else ""))
    delimiter = delimiter or detect_delimiter(
        [_vectors.hide_vectors(row).replace("\n", " ") for row in rows]
    )
    head = list(records("\n".join(rows).split("\n"), first, delimiter))
    if delimiter not in ", \t":
        name = next((name for name, mark in DELIMITERS.items() if mark == delimiter), None)
        remarks.notes.append(f"separated by {name + 's' if name else quote(delimiter)}")

    found = None if request.header else counts.find_count(head, words is not None)
    table = [
        _hide_vectors(record)
        for record in head
        if found is None or (record.line != found[0] and counts.counted_rows(record) is None)
    ]
    layout = find_layout(table, delimiter, header, remarks)
    return Survey(text, layout, head, found, words is not None and words.sure)


def _hide_vectors(record: Record) -> Record:
    if not any(mark in record.text for mark in '"[{(\t'):
        return record
    cells = [_vectors.STAND_IN if _vectors.is_vector(cell) else cell for cell in record.cells]
    return record._replace(cells=cells)


def end_of_rows(survey: Survey, start: int, remarks: Remarks) -> int:
    """The offset where the rows end, before any row of totals."""
    text, layout = survey.text, survey.layout
    tail = max(start, len(text) - HEAD_CHARACTERS)
    stop = tail + len(text[tail:].rstrip(" \t\n" + layout.delimiter))
    begin = text.rfind("\n", start, stop) + 1
    cells = split(text[begin:stop], layout.delimiter) if begin else []
    label = next((cell for cell in cells if _TOTAL.fullmatch(cell)), None)
    if label is not None:
        line = text.count("\n", 0, begin) + 1
        if not any(label in row.cells for row in survey.head if layout.start <= row.line < line):
            remarks.warnings.append(f"left out line {line}, which is marked {quote(label)}")
            return begin - 1
    return len(text) - text.endswith("\n")
