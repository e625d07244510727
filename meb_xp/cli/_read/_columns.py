"""Decide which columns are coordinates, for every format that has columns."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from .._errors import InputError
from .._wording import listing, quote
from . import _names
from ._table import Remarks, Request, tidy_name

#: What a column may hold. Any other kind is a reason, in words, why it is no coordinate.
NUMBERS, VECTORS, TEXT, INDEX = "numbers", "vectors", "text", "index"
UNEVEN_LISTS = "lists of unequal length"


class Choice(NamedTuple):
    coordinates: list[int]
    label: int | None
    #: The other columns that name the rows, if the request asks for them.
    identifiers: list[int]
    #: Whether the coordinates are more than a guess that all numbers are.
    declared: bool


def titles(names: Sequence[str]) -> list[str]:
    return [name or str(position + 1) for position, name in enumerate(names)]


def choose(
    names: Sequence[str],
    kinds: Sequence[str],
    request: Request,
    remarks: Remarks,
    *,
    is_scan: bool = False,
) -> Choice:
    """Apply the request. In a scan, the format says that only three columns are coordinates."""
    shown, label = titles(names), _find_label(names, kinds, request)
    if request.columns is not None:
        chosen, declared = parse(names, request.columns), True
        if label in chosen:
            raise InputError(f"column {shown[label]} holds the labels; leave it out of --columns")
    else:
        others = [position for position in range(len(names)) if position != label]
        numbers = [position for position in others if kinds[position] == NUMBERS]
        vectors = [position for position in others if kinds[position] == VECTORS]
        narrowed = (
            (_places(names, numbers) if request.geo else [])
            or _vector(names, numbers, vectors, remarks)
            or _cloud(names, numbers, is_scan, remarks)
        )
        chosen, declared = narrowed or numbers, bool(narrowed)
        reasons = [
            shown[position] + ("" if kinds[position] == NUMBERS else f" ({kinds[position]})")
            for position in sorted(set(others) - set(chosen))
        ]
        if not chosen:
            found = f"; found {listing(reasons)}" if reasons else " besides the labels"
            raise InputError(f"there is no column of numbers{found}")
        if reasons:
            remarks.notes.append(
                f"left out column{'s' * (len(reasons) > 1)} {listing(reasons, 30)}"
            )
    unused = sorted(set(range(len(names))) - {*chosen, label}) if request.identify else []
    identifiers = [i for i in unused if kinds[i] in (TEXT, INDEX) or _names.looks_like_id(names[i])]
    return Choice(chosen, label, identifiers, declared)


def _find_label(names: Sequence[str], kinds: Sequence[str], request: Request) -> int | None:
    if request.labels is None:
        return None
    label = find(names, request.labels)
    if request.labels == -1:
        label = max((i for i, kind in enumerate(kinds) if kind != VECTORS), default=label)
    if kinds[label] == VECTORS:
        raise InputError(f"column {titles(names)[label]} holds vectors, which are no labels")
    return label


def _places(names: Sequence[str], numbers: list[int]) -> list[int]:
    """The latitude and the longitude, or else x and y, in the order of the file."""
    named = [names[position] for position in numbers]
    latitudes, longitudes = _names.latitudes_and_longitudes(named)
    if not (latitudes and longitudes):
        plane = _names.axes(named)[:2]
        return sorted(numbers[i] for i in plane) if len(plane) == 2 else []
    if len(latitudes + longitudes) > 2:
        found = listing([named[i] for i in sorted(latitudes + longitudes)])
        raise InputError(
            f"columns {found} all look like latitudes and longitudes; choose two with --columns"
        )
    return sorted(numbers[i] for i in latitudes + longitudes)


def _vector(
    names: Sequence[str], numbers: list[int], vectors: list[int], remarks: Remarks
) -> list[int]:
    """The one column of vectors that holds the points, if there is one."""
    if not vectors:
        return []
    shown = titles(names)
    scalars = [names[position] for position in numbers]
    has_axes = len(_names.axes(scalars)) > 1 or all(_names.latitudes_and_longitudes(scalars))
    rivals = [position for position in vectors if not _names.is_attribute(names[position])]
    if not rivals and has_axes:
        return []
    rivals = rivals or vectors
    chosen = [position for position in rivals if _names.looks_like_embedding(names[position])]
    chosen = chosen if len(chosen) == 1 else rivals
    if len(rivals) > 1:
        several = f"columns {listing([shown[position] for position in rivals])} hold vectors"
        if len(chosen) > 1 and not numbers:
            raise InputError(f"{several}; choose one with --columns")
        used = f"{shown[chosen[0]]} is used" if len(chosen) == 1 else "none of them is used"
        remarks.warnings.append(f"{several}, and {used}; choose with --columns")
        if len(chosen) > 1:
            return []
    elif has_axes:
        remarks.warnings.append(
            f"the vectors in column {shown[chosen[0]]} are used, and not the columns named like "
            "coordinates; choose with --columns"
        )
    remarks.notes.append(f"the points are the vectors in column {shown[chosen[0]]}")
    return chosen


def _cloud(names: Sequence[str], numbers: list[int], is_scan: bool, remarks: Remarks) -> list[int]:
    """The coordinates of a point cloud that has other columns of numbers too."""
    if len(numbers) <= 3 or not (is_scan or any(names)):
        return []
    named = [names[position] for position in numbers]
    axes = sorted(_names.axes(named))
    if len(axes) < 3:
        if not is_scan:
            return []
        axes = [i for i, name in enumerate(named) if not _names.looks_like_id(name)][:3]
    rest = [name for i, name in enumerate(named) if i not in axes]
    if not (is_scan or _names.has_attributes(rest)):
        return []
    shown = titles(names)
    chosen = [numbers[i] for i in axes]
    remarks.notes.append(f"the coordinates are columns {listing([shown[i] for i in chosen])}")
    unknown = [name for name in rest if not _names.accompanies_points(name)]
    if unknown and not is_scan:
        remarks.warnings.append(
            f"column {listing(titles(unknown))} is left out with the colours, normals or "
            "intensity; choose with --columns"
        )
    return chosen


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
    wanted = tidy_name(wanted)
    exact = [position for position, name in enumerate(names) if name and name == wanted]
    folded = wanted.casefold()
    return exact or [i for i, name in enumerate(names) if name and name.casefold() == folded]


def parse(names: Sequence[str], columns: str) -> list[int]:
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
