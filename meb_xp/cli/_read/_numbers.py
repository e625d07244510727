"""Numbers as people and spreadsheets write them."""

import math
import re
from collections import Counter
from collections.abc import Iterable

from .._errors import InputError
from .._wording import quote

_SIGNS = str.maketrans("−–－＋．，\xa0\u202f\u2009’", "---+.,   '")
_MISSING = re.compile(
    r"|[+-]?(nan|inf|infinity|∞)|na|n/a|n\.a\.|<na>|null|none|nil|missing|\\N|[-–—?.]|--"
    r"|#(N/A|NULL!|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NV|WERT!|ZAHL!|##+)",
    re.IGNORECASE,
)
_WITH_UNIT = re.compile(
    r"[^\w#]{0,4}(?:(?:USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|kr|Rs|[A-Z]{1,2}\$)\W{0,2})?"
    r"\d(?:[\d.,'’]|\s(?=\d{3}))*(?:[eE][+-]?\d+)?"
    r"\W{0,3}(?:[^\W\d]{1,3}(?:/[^\W\d]{1,3})?\W{0,2})?"
)
_PLAIN = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?")
# Only three digits after a point could be thousands.
_SURE_POINT = re.compile(r"-?\d+\.(?:\d\d?|\d{4,})")


def _grammar(mark: str, separators: str) -> re.Pattern[str]:
    # Digits come in threes, or in India in twos before the last three.
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{separators}])(?:\d{{2,3}}(?P=group))*\d{{3}}"
    return re.compile(
        rf"[+-]?(?:(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][+-]\d+|[eE]\d+)?"
    )


_GRAMMARS = {".": _grammar(".", ", '"), ",": _grammar(",", ". '")}
_MARK_NAMES = {".": "point", ",": "comma"}


def _signed(cell: str) -> str:
    """The cell with ASCII signs, and an accountant's minus moved to the front."""
    cell = cell.strip().translate(_SIGNS)
    if cell.startswith("(") and cell.endswith(")"):
        return "-" + cell[1:-1]
    return "-" + cell[:-1] if cell.endswith("-") else cell


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return bool(_PLAIN.fullmatch(cell) or _marks_that_fit(cell))


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell.strip()))


def has_unit(cell: str) -> bool:
    """Whether the cell is like `12%`, `($5.00)`, `1 200,50 €`, `3 kg` or `3;`."""
    return bool(_WITH_UNIT.fullmatch(cell.strip()))


def rough_value(cell: str) -> float | None:
    """The cell's value before the table's decimal mark is known, or None if it has none."""
    if _PLAIN.fullmatch(cell):
        return float(cell)
    try:
        return Numbers((_marks_that_fit(cell) or ["."])[-1]).read(cell, "")
    except InputError:
        return None


def _marks_that_fit(cell: str) -> list[str]:
    if _SURE_POINT.fullmatch(cell):
        return ["."]
    signed = _signed(cell)
    return [mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(signed)]


class NotWholeError(Exception):
    """A table that was being read as integers has another number."""


class Numbers:
    """Reads the cells of one table, which has one decimal mark."""

    def __init__(self, mark: str, ambiguous: str = "") -> None:
        self.mark = mark
        #: The separators that could mark either decimals or thousands in this table.
        self.ambiguous = ambiguous
        self._takes_plain = mark == "." and "." not in ambiguous
        #: For each unusual spelling that was met, a note on its first use.
        self.spellings: dict[str, str] = {}

    @classmethod
    def detect(cls, cells: Iterable[str], delimiter: str) -> "Numbers":
        """Take the decimal mark from the cells that can be read in only one way."""
        fits = (_marks_that_fit(cell) for cell in cells if not cell.isdecimal())
        votes = Counter(marks[0] for marks in fits if len(marks) == 1)
        if votes:
            return cls("," if votes[","] > votes["."] else ".")
        # Semicolons are the sign of a locale in which 1.234 can be a thousand and more.
        return cls(".", ambiguous=",." if delimiter == ";" else ",")

    def read(self, cell: str, place: str) -> float:
        if self._takes_plain and _PLAIN.fullmatch(cell) and math.isfinite(value := float(cell)):
            return value
        signed = _signed(cell)
        match = _GRAMMARS[self.mark].fullmatch(signed)
        if match is None:
            raise InputError(f"{place}: {self.fault(cell.strip())}")
        digits = signed.replace(match["group"], "") if match["group"] else signed
        value = float(digits.replace(",", ".").lower().replace("d", "e"))
        if not math.isfinite(value):
            raise InputError(f"{place}: {quote(cell)} is too large for a 64-bit float")
        if any(mark in signed for mark in self.ambiguous) and len(_marks_that_fit(cell)) > 1:
            raise InputError(
                f"{place}: {quote(cell)} is ambiguous, as its separator may mark decimals or "
                "thousands; name the decimal mark with --decimal point or --decimal comma"
            )
        if match["group"] or cell.strip()[-1] in ")-":
            kind = "thousands separators" if match["group"] else "accountants' negatives"
            self.spellings.setdefault(kind, f"{kind}: read {quote(cell)} as {value!r} ({place})")
        return value

    def read_whole(self, cell: str, place: str) -> int:
        """The exact value of a cell that is written as an integer."""
        self.read(cell, place)
        whole, _, fraction = _signed(cell).partition(self.mark)
        digits = re.sub("[,. ']", "", whole)
        if fraction.strip("0") or not digits.lstrip("+-").isdecimal():
            raise NotWholeError
        return int(digits)

    def fault(self, cell: str) -> str:
        if cell in ("", "[]"):
            return "the cell is empty"
        if is_missing(cell):
            return f"{quote(cell)} is a missing or infinite value"
        if marks := _marks_that_fit(cell):
            return (
                f"{quote(cell)} has a decimal {_MARK_NAMES[marks[0]]}, but the table is read with "
                f"a decimal {_MARK_NAMES[self.mark]} (--decimal sets it)"
            )
        return f"{quote(cell)} is not a number"
