"""The fast way to read a block of rows, which gives up on anything unusual."""

import re
import warnings

import numpy as np

from .plan import Plan
from .records import COMMENT_MARKS, SPACES, split

_COMMENT = re.compile(rf"\n[ \t]*(?:{'|'.join(COMMENT_MARKS)})")
_THREE_DECIMALS = re.compile(r"\.\d{3}(?![\d.])")
# The first characters of an empty cell, NA, null and #N/A, which no number begins with.
_VACANT_STARTS = ("", "N", "n", "#")
# Decimal commas become points, and any point a comma, which loadtxt then refuses.
_SWAP = bytes.maketrans(b",.", b".,")

#: The points, their lines, and the columns that are kept as text.
Block = tuple[np.ndarray, np.ndarray, list[list[str]]]


def _swapped(text: str) -> str:
    return text.encode().translate(_SWAP).decode()


def read_at_once(block: str, first: int, plan: Plan, dtype: np.dtype) -> Block | None:
    """The block starts at line `first`."""
    commas = plan.numbers.mark == ","
    marked = any(mark[0] in block for mark in COMMENT_MARKS) and _COMMENT.search("\n" + block)
    ambiguous = "." in plan.numbers.ambiguous and _THREE_DECIMALS.search(block)
    if marked or ambiguous or plan.lengths or (commas and plan.layout.delimiter == ","):
        return None
    block = _swapped(block) if commas else block
    found = _read(block, first, plan, dtype)
    if found is None and dtype.kind == "f" and (filled := _with_nan(block, plan.layout.delimiter)):
        found = _read(filled, first, plan, dtype)
        if found is not None and any("nan" in cells for cells in found[2]):
            return None  # A label or a name must stay as it is.
    return found


def _with_nan(block: str, delimiter: str) -> str | None:
    """The block with the usual missing cells spelled as loadtxt takes them, if it has any."""
    filled = f"\n{block}\n"
    # A row of separators alone is empty, not incomplete.
    if delimiter == SPACES or '"' in block or re.search(rf"\n[ {re.escape(delimiter)}]+\n", filled):
        return None
    # Neighbors share a separator, so the cells within a row take two passes.
    within = (delimiter, delimiter)
    for before, after in (within, within, ("\n", delimiter), (delimiter, "\n")):
        for mark in ("", "NA"):
            filled = filled.replace(before + mark + after, f"{before}nan{after}")
    return filled[1:-1] if len(filled) > len(block) + 2 else None


def _read(block: str, first: int, plan: Plan, dtype: np.dtype) -> Block | None:
    lines = block.split("\n")
    numbers = np.arange(first, first + len(lines))
    if not all(lines):
        numbers = numbers[np.fromiter(map(bool, lines), bool, len(lines))]
        lines = list(filter(None, lines))
    table = _load(lines, plan, dtype)
    if table is None:
        return None
    coordinates = plan.choice.coordinates
    if table.dtype.names is None:
        return table if coordinates == sorted(coordinates) else table[:, coordinates], numbers, []
    texts = [table[str(column)].tolist() for column in plan.text_columns]
    # loadtxt keeps a quote that follows a space.
    if any('"' in cell for cells in texts for cell in set(cells)):
        return None
    for cells in texts if plan.numbers.mark == "," else ():
        cells[:] = map({cell: _swapped(cell) for cell in set(cells)}.__getitem__, cells)
    return np.stack([table[str(column)] for column in coordinates], axis=1), numbers, texts


def _load(lines: list[str], plan: Plan, dtype: np.dtype) -> np.ndarray | None:
    """A matrix if every column is a coordinate, and otherwise records."""
    delimiter, width = plan.layout.delimiter, len(plan.layout.names)
    cells = split(lines[0], delimiter) if lines else []
    if plan.layout.fit(cells) is None:
        return None
    uniform = len(plan.choice.coordinates) == len(cells)
    # Every column has a field, so that loadtxt checks each row's length.
    kinds = dict.fromkeys(range(len(cells)), "U1") | dict.fromkeys(plan.text_columns, "O")
    kinds |= dict.fromkeys(plan.choice.coordinates, dtype.str)
    try:
        # NumPy before 2.3 reads 1.5 as the integer 1, and only warns.
        with warnings.catch_warnings(action="error", category=DeprecationWarning):
            table = np.loadtxt(
                lines,
                dtype=dtype if uniform else [(str(column), kind) for column, kind in kinds.items()],
                delimiter=None if delimiter == SPACES else delimiter,
                comments=None,
                quotechar='"',
                ndmin=2 if uniform else 1,
            )
    except (ValueError, DeprecationWarning):
        return None
    if len(table) != len(lines) or (uniform and table.shape[1] != width):
        return None
    if any(np.any(table[str(column)] != "") for column in range(width, len(cells))):
        return None
    is_vacant = (np.isin(table[str(column)], _VACANT_STARTS).all() for column in plan.vacant)
    return table if all(is_vacant) else None
