"""Which cells of a table are read, and as what."""

from collections.abc import Sequence
from typing import NamedTuple

from .. import _columns, _vectors
from .._numbers import Numbers, is_missing
from .._table import Remarks, Request
from .layout import Layout
from .sample import kinds_of, warn_of_text
from .survey import Survey


class Plan(NamedTuple):
    layout: Layout
    choice: _columns.Choice
    numbers: Numbers
    #: The length of the vectors in each chosen column that holds them.
    lengths: dict[int, int]
    #: The columns that were left out because a sample showed no value in them.
    vacant: Sequence[int]
    #: Whether a line with one whole number counts the rows below it.
    is_counted: bool
    #: Whether a row with too few cells is incomplete, and no error.
    takes_short_rows: bool

    @property
    def text_columns(self) -> list[int]:
        label = self.choice.label
        return self.choice.identifiers + ([] if label is None else [label])

    @property
    def dimension(self) -> int:
        return sum(self.lengths.get(column, 1) for column in self.choice.coordinates)


def make_plan(
    survey: Survey,
    columns: Sequence[Sequence[str]],
    is_scan: bool,
    request: Request,
    remarks: Remarks,
) -> Plan:
    layout = survey.layout
    kinds = kinds_of(layout.names, columns)
    if survey.has_words:
        kinds[0] = _columns.TEXT
        remarks.notes.append("each row is a word and its vector")
    choice = _columns.choose(layout.names, kinds, request, remarks, is_scan=is_scan)
    lengths = {
        column: _vectors.usual_length(columns[column])
        for column in choice.coordinates
        if kinds[column] in (_columns.VECTORS, _columns.UNEVEN_LISTS)
    }
    if request.decimal is not None:
        numbers = Numbers(request.decimal)
    else:
        cells = (cell for c in choice.coordinates if c not in lengths for cell in columns[c])
        numbers = Numbers.detect(cells, layout.delimiter)

    vacant = []
    if not (choice.declared or survey.has_words):
        shown = _columns.titles(layout.names)
        for column in sorted(set(range(len(kinds))) - {*choice.coordinates, choice.label}):
            if all(map(is_missing, columns[column])):
                vacant.append(column)
            elif kinds[column] == _columns.TEXT:
                warn_of_text(shown[column], columns[column], remarks)
    is_counted = survey.count is not None
    return Plan(layout, choice, numbers, lengths, vacant, is_counted, request.drop_incomplete)
