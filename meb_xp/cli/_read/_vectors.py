"""Cells that hold a whole vector, as data frames and databases export embeddings."""

import re
import statistics
from collections.abc import Callable, Sequence

import numpy as np

from .._errors import InputError
from .._wording import quote
from ._columns import TEXT, UNEVEN_LISTS, VECTORS

# Python, NumPy, JSON and PostgreSQL differ in the brackets and in the separators.
_BRACKETED = re.compile(
    r"(?:array\(|tensor\()?[\[{(]{1,2}(?P<items>[^\[\]{}()]*)[\]})]{1,2}(?:, *dtype=[\w.]+\))?"
)
_NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")
_ITEM = r"(?:[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf(?:inity)?)|null|none|\.\.\.)"
_ITEMS = re.compile(rf"\s*{_ITEM}(?:(?:\s*,\s*|\s+){_ITEM})+\s*", re.IGNORECASE)
_NULL = re.compile("null|none", re.IGNORECASE)
# Without brackets, only fractions tell a vector from a date or a telephone number.
_BARE = re.compile(r"-?\d+\.\d+(?:[eE][-+]?\d+)?(?:(?:, ?| )-?\d+\.\d+(?:[eE][-+]?\d+)?){2,}")
_IN_QUOTES = re.compile(r'"((?:array\(|tensor\()?[\[{(\d-][^"]*)"')
_UNQUOTED = re.compile(r"(?:^|(?<=[,;|\t]))( *)(\[[-+\d.eE, ]*\])(?= *(?:[,;|\t]|$))", re.MULTILINE)
#: Stands for a vector while the layout is found, in which it counts as one number.
STAND_IN = "0.5"
#: Enough cells of a column to tell vectors and numbers that are saved as text from words.
SAMPLED_CELLS = 200


def _items(cell: str) -> str | None:
    """What is between the brackets."""
    match = _BRACKETED.fullmatch(_NUMPY_SCALAR.sub(r"\1", cell) if "np." in cell else cell)
    return match["items"] if match else None


def is_vector(cell: str) -> bool:
    items = _items(cell)
    return bool(_BARE.fullmatch(cell) if items is None else _ITEMS.fullmatch(items))


def components(cell: str) -> list[str]:
    items = _items(cell)
    return (cell if items is None else items).replace(",", " ").split()


def kind_of(cells: Sequence[str]) -> str | None:
    """The kind of a column whose cells are mostly vectors, or else None."""
    if not any(len(cell) > 4 and cell[-1] in "]})0123456789" for cell in cells):
        return None
    vectors = [cell for cell in cells if is_vector(cell)]
    if 2 * len(vectors) <= len(cells):
        return None
    # Tokens and tags are lists of integers. Uneven floats are more likely a damaged embedding.
    is_even = len({len(components(cell)) for cell in vectors}) == 1
    return VECTORS if is_even or any("." in cell for cell in vectors) else UNEVEN_LISTS


def usual_length(cells: Sequence[str]) -> int:
    return statistics.mode(len(components(cell)) for cell in cells if is_vector(cell))


def kind_of_text(cells: Sequence[object]) -> str:
    """The kind of a typed format's column of text, in which vectors may have been saved."""
    return kind_of([cell.strip() for cell in cells if isinstance(cell, str) and cell]) or TEXT


def read_column(cells: Sequence[object], place: Callable[[int], str]) -> np.ndarray:
    """The vectors in such a column. A row with no text is masked."""
    texts = {row: str(cell).strip() for row, cell in enumerate(cells) if cell}
    length = usual_length(list(texts.values())[:SAMPLED_CELLS])
    vectors = np.ma.masked_all((len(cells), length))
    vectors[list(texts)] = [read_vector(text, length, place(row)) for row, text in texts.items()]
    return vectors


def read_vector(cell: str, length: int, place: str) -> np.ndarray:
    parts = components(cell)
    if "..." in parts:
        raise InputError(
            f"{place}: the vector was abbreviated with ... when it was printed; "
            "save the table again as Parquet, or with its vectors as lists"
        )
    if len(parts) != length:
        raise InputError(f"{place}: a vector of length {len(parts)}, where most have {length}")
    try:
        return np.array(parts, dtype=np.float64)
    except ValueError:
        if not is_vector(cell):
            raise InputError(f"{place}: {quote(cell)} is not a vector of numbers") from None
    return np.array([_NULL.sub("nan", part) for part in parts], dtype=np.float64)


def quote_vectors(text: str, head: Sequence[str]) -> str:
    """The text with quotes around vectors that stand beside other cells and have none."""
    beside = [
        row
        for row in head
        if "[" in row
        and (match := _UNQUOTED.search(row))
        and row.replace(match[0], "").strip(" ,;")
    ]
    if 2 * sum(not _IN_QUOTES.search(row) for row in beside) < len(head):
        return text
    return _UNQUOTED.sub(r'"\2"', text)


def hide_vectors(row: str) -> str:
    """The row without the separators inside its vectors."""
    if '"' not in row:
        return row
    return _IN_QUOTES.sub(lambda match: STAND_IN if is_vector(match[1]) else match[0], row)
