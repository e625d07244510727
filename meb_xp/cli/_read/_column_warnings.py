"""Warn of columns that are used as coordinates, but probably are none."""

import math
import shlex
from collections.abc import Iterator

import numpy as np

from .._wording import listing
from . import _names
from ._table import Request, Table

# Fewer consecutive integers than this are often coordinates.
_COUNTING_ROWS = 5
# The same for integers out of order or with gaps, and the share of their range that ids fill.
_SCATTERED_ROWS, _FILLED = 10, 0.8
# The years 2000 to 2049, as spreadsheets number their days.
_SERIAL_DATES = (36526, 54788)
# Enough rows to tell a column's kind by, without paging in a memory map.
_SAMPLED_ROWS = 1000
# x, y and z with colours or normals or both, and perhaps an intensity.
_CLOUD_WIDTHS = (6, 7, 9, 10)
# Normals are often written with three decimals.
_UNIT_LENGTH = 0.005


def warn_of_columns(table: Table, request: Request) -> None:
    latitudes, longitudes = _names.latitudes_and_longitudes(table.columns)
    if latitudes and longitudes and not request.geo:
        pair = listing([table.columns[latitudes[0]], table.columns[longitudes[0]]])
        table.remarks.warnings.append(
            f"columns {pair} look like places on the globe, but are used as flat coordinates; "
            "ball --geo finds the circle on the globe"
        )
    if table.declared or request.geo:
        return
    head = np.asarray(table.points[:_SAMPLED_ROWS], dtype=np.float64)
    with np.errstate(all="ignore"):
        suspects = [*_suspect_columns(table, head)]
        cloud = _cloud_warning(table, head, {name for name, _ in suspects})
    for kind in dict.fromkeys(kind for _, kind in suspects):
        names = [name for name, found in suspects if found == kind]
        subject = (
            f"column {names[0]} looks" if len(names) == 1 else f"columns {listing(names)} look"
        )
        used = "is used as a coordinate" if len(names) == 1 else "are used as coordinates"
        table.remarks.warnings.append(f"{subject} like {kind}, but {used}; choose with --columns")
    if cloud:
        table.remarks.warnings.append(cloud)


def _suspect_columns(table: Table, head: np.ndarray) -> Iterator[tuple[str, str]]:
    """The names of ids, labels and dates, each with its kind."""
    whole = np.all(head == np.floor(head), axis=0)
    counting = whole & np.all(np.diff(head, axis=0) == 1, axis=0) & (len(head) >= _COUNTING_ROWS)
    dates = whole & np.all((head >= _SERIAL_DATES[0]) & (head <= _SERIAL_DATES[1]), axis=0)
    dates &= not whole.all()
    for position, name in enumerate(table.columns):
        numbered = whole[position] and head.shape[1] > 1
        if _names.looks_like_id(name) or (
            numbered and (counting[position] or _numbers_rows(table.points[:, position]))
        ):
            yield name, "an id"
        elif _names.looks_like_label(name):
            yield name, "labels"
        elif _names.looks_like_time(name) or dates[position]:
            yield name, "dates saved as serial numbers"


def _numbers_rows(column: np.ndarray) -> bool:
    """Whether whole numbers are distinct and nearly consecutive, in any order."""
    if len(column) < _SCATTERED_ROWS:
        return False
    # Among this many, random draws from a range of the column's length would repeat.
    for size in (_SAMPLED_ROWS, max(_SAMPLED_ROWS, 8 * math.isqrt(len(column)))):
        head = np.asarray(column[:size], dtype=np.float64)
        if not np.isfinite(head).all() or len(np.unique(head)) < len(head):
            return False
    with np.errstate(over="ignore"):
        steps = np.mean(np.abs(np.diff(head)) == 1)
        return bool(steps >= _FILLED or _FILLED * np.ptp(head) < len(column))


def _cloud_warning(table: Table, head: np.ndarray, warned: set[str]) -> str | None:
    """What to say of a table that may be a point cloud with attributes."""
    columns = table.columns
    if table.named:
        axes = _names.axes(columns)
        rest = [name for i, name in enumerate(columns) if i not in axes and name not in warned]
        # A fourth axis is often called w.
        beside_space = len(axes) == 3 and any(name.lower() != "w" for name in rest)
        if beside_space or (len(axes) == 2 and _names.has_attributes(rest)):
            named = shlex.quote(",".join(columns[i] for i in axes))
            return (
                f"every column of numbers is used as a coordinate, also {listing(rest)}; "
                f"to leave {'it' if len(rest) == 1 else 'them'} out, pass --columns {named}"
            )
    elif len(columns) in _CLOUD_WIDTHS:
        for start in range(3, len(columns) - 2):
            if kind := _attribute_kind(head[:, start : start + 3], head[:, :3]):
                return (
                    f"columns {listing(columns[start : start + 3])} look like {kind}, but are used "
                    f"as coordinates; for a point cloud, pass --columns {','.join(columns[:3])}"
                )
    return None


def _attribute_kind(triple: np.ndarray, first: np.ndarray) -> str | None:
    def is_bytes(values: np.ndarray) -> bool:
        return bool(np.all((values == np.floor(values)) & (values >= 0) & (values <= 255)))

    # Small counts are bytes too, but colours reach into the upper part of their range.
    if is_bytes(triple) and triple.max() >= 64 and not (is_bytes(first) and first.max() >= 64):
        return "colours"
    is_unit = np.all(np.abs(np.linalg.norm(triple, axis=1) - 1) < _UNIT_LENGTH)
    return "normals" if is_unit else None
