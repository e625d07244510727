"""The vertices of PLY meshes and point clouds.

Binary files go to trimesh. Text is read here in blocks, since trimesh makes an array of each line
and so takes twenty times the size of the file.
"""

import io
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._errors import InputError, require
from .._wording import count, listing
from ._lines import Line, filled_lines, read_numbers
from ._mesh import AXES, check_count, damage_of, vertex_table
from ._table import Request, Table

_BINARY = re.compile(rb"ply\s(?:.*\n)*?[ \t]*format\s+binary", re.IGNORECASE)
_HEAD = 2**16
_SINGLE = ("float", "float32")


class _Element(NamedTuple):
    name: str
    size: int
    #: The type of each property, by its name and in order. A list has the type "list".
    properties: dict[str, str]


def is_binary_ply(data: bytes) -> bool:
    return bool(_BINARY.match(data[:_HEAD]))


def is_text_ply(text: str) -> bool:
    return bool(re.match(r"\s*ply[ \t]*\n", text))


def _read_header(lines: Iterator[Line]) -> list[_Element]:
    elements: list[_Element] = []
    for _, line in lines:
        match line.split():
            case ["end_header", *_]:
                return elements
            case ["element", name, size] if size.isdecimal():
                elements.append(_Element(name, int(size), {}))
            case ["property", kind, *_, name] if elements:
                elements[-1].properties[name] = kind
    raise InputError("the PLY file is truncated or damaged: its header has no end")


def _vertex_element(elements: list[_Element]) -> _Element:
    vertex = next((element for element in elements if element.name == "vertex"), None)
    if vertex is None or not vertex.size:
        raise InputError("the PLY file has no vertices")
    return vertex


def _wanted(scalars: list[str], request: Request) -> list[str]:
    """x, y and z, and then the other properties if the request may name one."""
    if not set(AXES) <= set(scalars):
        raise InputError(f"the PLY file's vertices need x, y and z, but have {listing(scalars)}")
    return [*AXES, *(name for name in scalars if name not in AXES and request.names_columns)]


def _table(values: np.ndarray, names: list[str], vertex: _Element, request: Request) -> Table:
    table = vertex_table(values, "PLY", request, names)
    if unread := [name for name in vertex.properties if name not in names]:
        table.remarks.notes.append(f"the coordinates are x, y, z; left out {listing(unread)}")
    return table


def read_binary_ply(data: bytes, request: Request) -> Table:
    library = require("trimesh.exchange.ply", "PLY")
    header = data[: data.find(b"end_header") + len("end_header")].decode("latin-1")
    vertex = _vertex_element(_read_header(filled_lines(header)))
    names = _wanted([name for name, kind in vertex.properties.items() if kind != "list"], request)
    with damage_of("PLY"):
        loaded = library.load_ply(io.BytesIO(data), fix_texture=False, skip_materials=True)
        records = loaded["metadata"]["_ply_raw"]["vertex"]["data"] if names[3:] else {}
        columns = [loaded["vertices"], *(records[name][:, None] for name in names[3:])]
        values = np.concatenate(columns, axis=1, dtype=np.float64)
    check_count(len(values), vertex.size, "PLY")
    return _table(values, names, vertex, request)


def read_text_ply(text: str, request: Request) -> Table:
    lines = filled_lines(text, request.progress)
    elements = _read_header(lines)
    vertex = _vertex_element(elements)
    request.check_size(vertex.size)
    # After a list, a property has no fixed place on the line.
    kinds = vertex.properties
    scalars = list(itertools.takewhile(lambda name: kinds[name] != "list", kinds))
    names = _wanted(scalars, request)
    before = min(len(text), sum(element.size for element in elements[: elements.index(vertex)]))
    rows = itertools.islice(lines, before, before + vertex.size)
    values = read_numbers(rows, len(scalars), [scalars.index(name) for name in names], "PLY")
    check_count(len(values), vertex.size, "PLY")
    with np.errstate(over="ignore"):  # The text stands for a number of the declared type.
        for column, name in enumerate(names):
            if kinds[name] in _SINGLE:
                values[:, column] = values[:, column].astype(np.float32)

    found = before + vertex.size + sum(line.strip() != "\x1a" for _, line in lines)
    declared = sum(element.size for element in elements)
    table = _table(values, names, vertex, request)
    if found != declared:
        parts = listing([f"{element.name} {element.size}" for element in elements])
        fault = (
            f"the PLY file has {count(found, 'line')} of data, but its header declares "
            f"{declared:,} ({parts})"
        )
        if found > declared:
            raise InputError(f"{fault}; correct the header's counts")
        table.remarks.warnings.append(f"{fault}; it may be truncated")
    return table
