"""Decide which columns are coordinates, for every format that has columns."""

import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._errors import InputError
from .._wording import listing, quote
from ._table import Remarks, Request, Table, tidy

INDEX = "index"

_INDEX_NAME = re.compile(r"Unnamed: ?\d+(\.\d+)?|__index_level_\d+__")
_ID_NAME = re.compile(r"(?i:(.*[\W_])?(id|index|idx)|id[\W_].*|nr\.?|no\.|key|row)|.*[a-z]I[dD]")
_LABEL_NAME = re.compile(r"label|class|target|group|cluster|category", re.IGNORECASE)
_TIME_NAME = re.compile(r"(.*[\W_])?(date|datetime|timestamp)([\W_].*)?", re.IGNORECASE)
# Fewer consecutive integers than this are often coordinates.
_COUNTING_ROWS = 5
# The same for integers out of order or with gaps, and the share of their range that ids fill.
_SCATTERED_ROWS, _FILLED = 10, 0.8
# The years 2000 to 2049, as spreadsheets number their days.
_SERIAL_DATES = (36526, 54788)
# Enough rows to judge a column by, without paging in a memory map.
_JUDGED_ROWS = 1000


class Choice(NamedTuple):
    coordinates: list[int]
    label: int | None


def titles(names: Sequence[str]) -> list[str]:
    return [name or str(position + 1) for position, name in enumerate(names)]


def is_index(names: Sequence[str], position: int) -> bool:
    """Whether this is a column that a data frame writes for a level of its row labels."""
    if not names[position] and not any(names[:position]) and any(names):
        return True
    return bool(_INDEX_NAME.fullmatch(names[position]))


def choose(
    names: Sequence[str], unfit: Callable[[int], str | None], request: Request, remarks: Remarks
) -> Choice:
    """Apply the request. `unfit(position)` says why a column is no coordinate by default."""
    label = None if request.labels is None else find(names, request.labels)
    if request.columns is not None:
        chosen = _parse(names, request.columns)
        if label in chosen:
            raise InputError(
                f"column {titles(names)[label]} holds the labels; leave it out of --columns"
            )
        return Choice(chosen, label)

    reasons = {position: unfit(position) for position in range(len(names)) if position != label}
    shown = titles(names)
    left_out = [f"{shown[position]} ({why})" for position, why in reasons.items() if why]
    chosen = [position for position, why in reasons.items() if not why]
    if not chosen:
        found = f"; found {listing(left_out)}" if left_out else " besides the labels"
        raise InputError(f"there is no column of numbers{found}")
    if left_out:
        remarks.notes.append(f"left out column{'s' * (len(left_out) > 1)} {listing(left_out, 30)}")
    return Choice(chosen, label)


def find(names: Sequence[str], wanted: str | int) -> int:
    """A column by its name, in any letter case, or else by its number from 1."""
    if isinstance(wanted, int):
        return wanted % len(names)
    matches = _named(names, wanted)
    if len(matches) > 1:
        numbers = listing([position + 1 for position in matches])
        raise InputError(f"columns {numbers} are all named {quote(wanted)}; give the number")
    if matches:
        return matches[0]
    if wanted.strip().isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    known = listing(titles(names), 30) if any(names) else f"numbered 1 to {len(names)}"
    raise InputError(f"there is no column {quote(wanted)}; the columns are {known}")


def _named(names: Sequence[str], wanted: str) -> list[int]:
    wanted = tidy(wanted)
    exact = [position for position, name in enumerate(names) if name and name == wanted]
    folded = wanted.casefold()
    return exact or [i for i, name in enumerate(names) if name and name.casefold() == folded]


def _parse(names: Sequence[str], columns: str) -> list[int]:
    chosen: list[int] = []
    for part in [columns] if _named(names, columns) else columns.split(","):
        span = re.fullmatch(r"\s*(\d+)-(\d+)\s*", part)
        if span is None or _named(names, part):
            chosen.append(find(names, part))
        elif 1 <= int(span[1]) <= int(span[2]) <= len(names):
            chosen.extend(range(int(span[1]) - 1, int(span[2])))
        else:
            raise InputError(f"the range {part} must ascend within columns 1 to {len(names)}")
    if len(set(chosen)) < len(chosen):
        raise InputError(f"--columns {columns} names a column twice")
    return chosen


def _numbers_rows(column: np.ndarray) -> bool:
    """Whether whole numbers are distinct and nearly consecutive, in any order."""
    if len(column) < _SCATTERED_ROWS:
        return False
    # Among this many, random draws from a range of the column's length would repeat.
    for size in (_JUDGED_ROWS, max(_JUDGED_ROWS, 8 * math.isqrt(len(column)))):
        head = np.asarray(column[:size], dtype=np.float64)
        if not np.isfinite(head).all() or len(np.unique(head)) < len(head):
            return False
    with np.errstate(over="ignore"):
        steps = np.mean(np.abs(np.diff(head)) == 1)
        return bool(steps >= _FILLED or _FILLED * np.ptp(head) < len(column))


def warn_of_ids(table: Table) -> None:
    """Warn of coordinates that probably are none."""
    head = np.asarray(table.points[:_JUDGED_ROWS], dtype=np.float64)
    with np.errstate(all="ignore"):
        whole = np.all(head == np.floor(head), axis=0)
        counting = whole & np.all(np.diff(head, axis=0) == 1, axis=0)
    dates = whole & np.all((head >= _SERIAL_DATES[0]) & (head <= _SERIAL_DATES[1]), axis=0)
    several = head.shape[1] > 1
    for position, name in enumerate(table.columns):
        counts = counting[position] and len(head) >= _COUNTING_ROWS
        if _ID_NAME.fullmatch(name) or (
            several and (counts or (whole[position] and _numbers_rows(table.points[:, position])))
        ):
            kind = "an id"
        elif _LABEL_NAME.fullmatch(name):
            kind = "labels"
        elif _TIME_NAME.fullmatch(name) or (dates[position] and not whole.all()):
            kind = "dates saved as serial numbers"
        else:
            continue
        table.remarks.warnings.append(
            f"column {name} looks like {kind}, but is used as a coordinate; choose with --columns"
        )
