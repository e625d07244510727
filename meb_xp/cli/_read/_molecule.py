"""Molecules as XYZ: the number of atoms, a comment, and then an atom a line, frame after frame."""

import array
import itertools
import re

import numpy as np

from .._errors import InputError
from .._wording import count, quote
from ._columns import NUMBERS, TEXT
from ._lines import all_lines
from ._mesh import AXES, check_count
from ._numbers import Numbers, is_missing
from ._table import Request, Table
from ._typed import from_columns

_COUNT = re.compile(r"\s*(\d{1,12})\s*")
_NUMBER = r"[-+]?[\d.]\S*"
_ATOM = re.compile(rf"\s*([A-Za-z][\w'*+-]*|\d{{1,3}})(\s+{_NUMBER}){{3}}(\s.*)?")
# Extended XYZ declares its columns in the comment, as name:type:width.
_PROPERTIES = re.compile(r'Properties\s*=\s*"?([\w:]+)', re.IGNORECASE)
_ELEMENTS = 118


def is_molecule(text: str) -> bool:
    lines = itertools.dropwhile(lambda line: not line.strip(), (t for _, t in all_lines(text)))
    head = list(itertools.islice(lines, 3))
    if len(head) < 3 or not _COUNT.fullmatch(head[0]):
        return False
    if _PROPERTIES.search(head[1]):
        return True
    # Without the comment, or with names in its place, this is a table below a count.
    comment, atom = head[1].lower().split(), _ATOM.fullmatch(head[2])
    is_header = {"x", "y"} <= set(comment) and len(comment) == len(head[2].split())
    is_row = len(comment) > 3 and all(re.fullmatch(_NUMBER, word) for word in comment[1:4])
    if atom is None or is_header or (is_row and len(comment) == len(head[2].split())):
        return False
    return not atom[1].isdecimal() or (1 <= int(atom[1]) <= _ELEMENTS and len(atom[0].split()) == 4)


def _columns_of(comment: str) -> tuple[int, int]:
    """The columns of the element and of x."""
    declared = _PROPERTIES.search(comment)
    parts = declared[1].lower().split(":") if declared else []
    widths = [int(width) if width.isdecimal() else 1 for width in parts[2::3]]
    starts = dict(zip(parts[::3], itertools.accumulate(widths, initial=0), strict=False))
    return starts.get("species", starts.get("z", 0)), starts.get("pos", starts.get("positions", 1))


def read_molecule(text: str, request: Request) -> Table:
    numbers = Numbers(request.decimal or ".")
    values, places, elements, sizes = array.array("d"), array.array("q"), [], []
    ignored = 0
    lines = all_lines(text, request.progress)
    for number, line in lines:
        if not (declared := _COUNT.fullmatch(line)):
            if _ATOM.fullmatch(line):
                raise InputError(f"line {number} is an atom beyond those that the file counts")
            ignored += bool(line.strip())
            continue
        sizes.append(int(declared[1]))
        element, first = _columns_of(next(lines, (0, ""))[1])
        atoms = (atom for atom in lines if atom[1].strip())
        for place, atom in itertools.islice(atoms, sizes[-1]):
            cells = atom.replace("*^", "e").split()  # Mathematica's exponent, as in QM9.
            if len(cells) < max(first + 3, element + 1):
                raise InputError(f"line {place}: {quote(atom)} is not an atom with three numbers")
            values.extend(
                np.nan if is_missing(cell) else numbers.read(cell, f"line {place}")
                for cell in cells[first : first + 3]
            )
            places.append(place)
            elements.append(cells[element])
        check_count(len(places), sum(sizes), "XYZ", "atoms")
    if not places:
        raise InputError("the XYZ file has no atoms")

    columns = {"element": np.array(elements)} | dict(
        zip(AXES, np.reshape(values, (-1, 3)).T, strict=True)
    )
    if len(sizes) > 1:
        columns["frame"] = np.repeat(np.arange(1, len(sizes) + 1), sizes)
    names = list(columns)
    kinds = [NUMBERS if name in AXES else TEXT for name in names]
    table = from_columns(
        names, kinds, lambda i: columns[names[i]], request, is_scan=True, lines=np.array(places)
    )
    table.remarks.notes.insert(0, "the points are the atoms of the XYZ file")
    if ignored:
        table.remarks.notes.append(f"skipped {count(ignored, 'line')} after the atoms")
    if len(sizes) > 1 and (table.labels is None or table.labels.column != "frame"):
        table.remarks.warnings.append(
            f"the atoms of all {len(sizes):,} frames are taken together; "
            "--group-by frame keeps them apart"
        )
    return table
