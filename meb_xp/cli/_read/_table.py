"""What a reader is asked for, and what it returns."""

import dataclasses
import unicodedata
from collections.abc import Callable, Iterable, Sequence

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
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_lines: int = 0
    max_megabytes: float = DEFAULT_MAX_MEGABYTES
    progress: Callable[[float], None] = lambda fraction: None

    @property
    def max_bytes(self) -> int:
        return int(self.max_megabytes * 1e6)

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


@dataclasses.dataclass
class Table:
    """Points (n, d), and where they came from."""

    points: np.ndarray
    #: A name for each coordinate; a column without one goes by its number.
    columns: list[str]
    #: Whether the names are the file's own.
    named: bool
    remarks: Remarks
    labels: Labels | None = None
    #: Each row's line, for text.
    lines: np.ndarray | None = None
    source: str = ""

    def place(self, row: int) -> str:
        return f"row {row}" if self.lines is None else f"line {self.lines[row]}"

    def places(self, rows: Iterable[int]) -> str:
        found = [row if self.lines is None else self.lines[row] for row in rows]
        noun = ("row" if self.lines is None else "line") + ("" if len(found) == 1 else "s")
        return f"{noun} {listing(found)}" + (" (counted from 0)" if self.lines is None else "")


def tidy(text: str) -> str:
    """Text as the user would type it: no padding, and accents composed."""
    return unicodedata.normalize("NFC", text.replace("\0", "").strip())
