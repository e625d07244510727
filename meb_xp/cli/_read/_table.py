"""What a reader is asked for, and what it returns."""

import dataclasses
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError
from .._wording import listing

# Text takes about three times its size in memory while it is read.
DEFAULT_MAX_MEGABYTES = 1000


@dataclasses.dataclass(frozen=True)
class Request:
    """The options for reading one file. None leaves a choice to the reader."""

    columns: str | None = None
    #: The column of groups or classes; -1 is the last.
    labels: str | int | None = None
    array: str | None = None
    sheet: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_lines: int = 0
    drop_incomplete: bool = False
    #: Whether the rows are points, so that their columns may be mistaken for coordinates.
    points: bool = True
    #: Whether the coordinates are latitudes and longitudes.
    geo: bool = False
    #: Whether to keep the columns that name the rows.
    identify: bool = False
    #: Whether the caller takes a SciPy sparse matrix.
    sparse: bool = False
    max_megabytes: float = DEFAULT_MAX_MEGABYTES
    #: Is told the share of the input that has been read.
    progress: Callable[[float], None] = lambda fraction: None
    #: Is told the bytes so far of a stream whose length is unknown.
    received: Callable[[int], None] = lambda size: None

    @property
    def max_bytes(self) -> int:
        return int(self.max_megabytes * 1e6)

    @property
    def names_columns(self) -> bool:
        """Whether a format's other columns may be wanted, beside its coordinates."""
        return self.columns is not None or self.labels is not None

    def check_size(self, size: int) -> None:
        if size > self.max_bytes:
            raise InputError(
                f"the data is larger than the limit of {self.max_megabytes:g} MB; raise "
                "--max-size, or save the points as a .npy file, which has no limit"
            )


@dataclasses.dataclass
class Remarks:
    """What a reader did that the user should know, and what may be a mistake."""

    notes: list[str] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)


@dataclasses.dataclass(frozen=True)
class Labels:
    """One label a row, as an index into `names`, which are in order of first appearance."""

    column: str
    names: list[str]
    codes: np.ndarray

    @classmethod
    def of(cls, column: str, cells: Sequence[str]) -> "Labels":
        seen: dict[str, int] = {}
        spellings = {cell: seen.setdefault(tidy(cell), len(seen)) for cell in dict.fromkeys(cells)}
        codes = np.fromiter(map(spellings.__getitem__, cells), np.intp, len(cells))
        return cls(column, list(seen), codes)

    def cells(self) -> list[str]:
        return [self.names[code] for code in self.codes.tolist()]


class Identifier(NamedTuple):
    """A column that names the rows."""

    column: str
    cells: Sequence[str]


class Gaps(NamedTuple):
    """The rows that lack a coordinate, as a reader found them."""

    flags: np.ndarray
    #: Where the first is, and what it has instead. Empty if there is none.
    first: str


@dataclasses.dataclass
class Table:
    """Points (n, d), and where they came from.

    `points` and `labels` are without the incomplete rows. `lines` and `identifiers` have an entry
    for every row of the input.
    """

    #: A NumPy array, or a sparse matrix if the request allows one.
    points: Any
    #: A name for each coordinate; a column without one goes by its number.
    columns: list[str]
    #: Whether the names are the file's own.
    named: bool
    remarks: Remarks
    labels: Labels | None = None
    #: Each row's line, for text.
    lines: np.ndarray | None = None
    identifiers: list[Identifier] = dataclasses.field(default_factory=list)
    #: None if the reader has not looked for incomplete rows.
    gaps: Gaps | None = None
    #: Whether the format or a column of vectors settled which values are coordinates.
    declared: bool = False
    #: The input's row for each point, and the rows that were left out, if any were.
    kept: np.ndarray | None = None
    dropped: np.ndarray = dataclasses.field(default_factory=lambda: np.empty(0, dtype=np.intp))
    source: str = ""

    @property
    def input_size(self) -> int:
        return int(self.points.shape[0]) + len(self.dropped)

    def input_rows(self, points: Any) -> Any:
        """The rows of the input for indices of points."""
        return points if self.kept is None else self.kept[points]

    def per_input_row(self, values: np.ndarray) -> np.ndarray:
        """Values of the points, with a zero for each row that was left out."""
        if self.kept is None:
            return values
        spread = np.zeros(self.input_size, values.dtype)
        spread[self.kept] = values
        return spread

    def place(self, point: int) -> str:
        row = self.input_rows(point)
        return f"row {row}" if self.lines is None else f"line {self.lines[row]}"

    def places(self, points: Iterable[int]) -> str:
        rows = map(self.input_rows, points)
        found = [row if self.lines is None else self.lines[row] for row in rows]
        noun = ("row" if self.lines is None else "line") + ("" if len(found) == 1 else "s")
        return f"{noun} {listing(found)}" + (" (counted from 0)" if self.lines is None else "")


def tidy(text: str) -> str:
    """Text as the user would type it: no padding, and accents composed."""
    return unicodedata.normalize("NFC", text.replace("\0", "").strip())


def tidy_name(text: str) -> str:
    """The same for a column's name, which a spreadsheet may have broken over lines."""
    return tidy(text).replace("\n", " ")
