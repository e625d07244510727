"""`--rows`: a CSV file with a line for each row of the input."""

import re
from collections.abc import Callable, Iterator

import numpy as np

from ._output import replacing
from ._read import Table, looks_like_id
from ._report import Measures

# Spreadsheets run a cell that begins with one of these, also after blanks or in full width.
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
# Where the list separator is a semicolon or a tab, a spreadsheet starts a new cell there.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')
_INNER_FORMULA = re.compile(r'(;|(?<=.)[\t\r\n])(?=[ "]*[=+\-@＝＋－＠])', re.DOTALL)
# Rows written between two reports of progress.
_BLOCK = 2**14


def _text(cell: str) -> str:
    mark = "'" if _FORMULA.match(cell) and not _NUMBER.fullmatch(cell) else ""
    if not _NEEDS_QUOTES.search(cell):
        return mark + cell
    return '"' + mark + _INNER_FORMULA.sub(r"\1'", cell).replace('"', '""') + '"'


def write_rows(name: str, table: Table, measures: Measures, show: Callable[[str], None]) -> None:
    with replacing("rows", name) as file:
        for lines in _blocks(table, measures, lambda done: show(f"writing {done:.0%} of {name}")):
            file.write("".join(lines).encode("utf-8", "backslashreplace"))


def _blocks(
    table: Table, measures: Measures, progress: Callable[[float], None]
) -> Iterator[list[str]]:
    size = table.input_size
    # An id that was used as a coordinate still names its row.
    ids = [i for i, title in enumerate(table.columns) if looks_like_id(title)]
    numbers = {table.columns[i]: _as_written(table.points[:, i]) for i in ids}
    found = {name: values for name, values in measures._asdict().items() if values is not None}
    place = "row" if table.lines is None else "line"
    titles = [*(identifier.column for identifier in table.identifiers), *numbers]
    titles = [f"input {title}" if title in (place, *found) else title for title in titles]
    yield [",".join(map(_text, [*titles, place, *found])) + "\n"]

    places = np.arange(size) if table.lines is None else table.lines
    is_kept = table.per_input_row(np.ones(table.points.shape[0], dtype=bool))
    spread = [table.per_input_row(values) for values in (*numbers.values(), *found.values())]
    for start in range(0, size, _BLOCK):
        part = slice(start, start + _BLOCK)
        columns = [list(map(_text, identifier.cells[part])) for identifier in table.identifiers]
        values = [_spell(column[part], is_kept[part]) for column in spread]
        values.insert(len(numbers), list(map(str, places[part].tolist())))
        yield [",".join(row) + "\n" for row in zip(*columns, *values, strict=True)]
        progress(start / size)


def _as_written(ids: np.ndarray) -> np.ndarray:
    is_whole = ids.dtype.kind == "f" and np.all((ids == np.floor(ids)) & (np.abs(ids) < 2**63))
    return ids.astype(np.int64) if is_whole else ids


def _spell(values: np.ndarray, is_kept: np.ndarray) -> list[str]:
    """Every digit of each value, and nothing for a row that was left out."""
    if values.dtype == bool:
        cells = ["true" if value else "false" for value in values.tolist()]
    else:
        cells = list(map(repr, values.tolist()))
    for row in np.flatnonzero(~is_kept):
        cells[row] = ""
    return cells
