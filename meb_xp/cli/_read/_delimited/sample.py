"""Take a sample of a table's rows, and tell from it what each column holds."""

import re
from collections.abc import Iterator, Sequence

from ..._wording import quote
from .. import _columns, _vectors
from .._lines import line_end
from .._names import index_columns
from .._numbers import has_unit, is_missing, is_number
from .._table import Remarks
from .layout import Layout
from .records import looks_like_comment, split

# The head of a file is this many rows besides comments, or fewer if they are very long.
_HEAD_ROWS, _FEWEST_ROWS = 200, 12
HEAD_CHARACTERS = 2**16
_OPEN_CELL = re.compile(r'(?:^|[,;|\t]) *"(?:[^"]|"")*+$')
_REST_OF_CELL = re.compile(r'(?:[^"]++|"")*+"(?=[,;|\t\n]|$)')


def _row_end(text: str, offset: int) -> int:
    """The end of a row's last line. A quoted cell that is closed may hold line breaks."""
    end = line_end(text, offset, len(text))
    line = text[offset:end]
    if looks_like_comment(line):
        return end
    while line.count('"') % 2 and _OPEN_CELL.search(line):
        rest = _REST_OF_CELL.match(text, end)
        if rest is None:
            break
        end = line_end(text, rest.end(), len(text))
        line = text[rest.end() : end]
    return end


def head_rows(text: str, offset: int) -> Iterator[str]:
    rows = characters = 0
    while offset < len(text) and rows < _HEAD_ROWS:
        row = text[offset : _row_end(text, offset)]
        yield row
        offset += len(row) + 1
        if row.strip() and not (looks_like_comment(row) and offset < 16 * HEAD_CHARACTERS):
            rows, characters = rows + 1, characters + len(row)
        if characters > HEAD_CHARACTERS and rows >= _FEWEST_ROWS:
            return


def spread_rows(text: str, start: int, stop: int, layout: Layout) -> list[list[str]]:
    """Rows from all over the rest, since sorted data can begin with one kind of cell."""
    wanted = max(_FEWEST_ROWS, min(_HEAD_ROWS, HEAD_CHARACTERS // (8 * len(layout.names))))
    step = max(1, (stop - start) // wanted)
    starts = {text.rfind("\n", 0, offset) + 1 for offset in range(start, stop, step)}
    sample = []
    for offset in sorted(starts):
        line = text[offset : line_end(text, offset, len(text))]
        cells = layout.fit(split(line, layout.delimiter))
        if cells is not None and any(cells) and not looks_like_comment(line):
            sample.append(cells)
    return sample


def kinds_of(names: Sequence[str], columns: Sequence[Sequence[str]]) -> list[str]:
    """What each column holds. A few bad cells do not change that: reading them will fail."""
    index = index_columns(names)
    return [_kind(cells, position in index) for position, cells in enumerate(columns)]


def _kind(cells: Sequence[str], is_index: bool) -> str:
    if not cells:
        return _columns.NUMBERS
    if not any(cells):
        return "empty"
    if is_index:
        return _columns.INDEX
    if all(map(is_number, cells)):
        return _columns.NUMBERS
    present = [cell for cell in cells if not is_missing(cell)]
    if not present:
        return "no values"
    numbers, with_units = _numberlike(present)
    if numbers and 2 * (len(numbers) + len(with_units)) >= len(present):
        return _columns.NUMBERS
    return _vectors.kind_of(present) or _columns.TEXT


def _numberlike(cells: Sequence[str]) -> tuple[list[str], list[str]]:
    numbers = [cell for cell in cells if is_number(cell)]
    return numbers, [cell for cell in cells if has_unit(cell) and not is_number(cell)]


def warn_of_text(title: str, cells: Sequence[str], remarks: Remarks) -> None:
    """Warn if a column that is left out as text may be meant as numbers."""
    present = [cell for cell in cells if not is_missing(cell)]
    numbers, with_units = _numberlike(present)
    if numbers or 2 * len(with_units) > len(present):
        example = quote((numbers or with_units)[0])
        remarks.warnings.append(
            f"column {title} is left out as text, though it holds cells like {example}"
        )
