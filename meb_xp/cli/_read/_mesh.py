"""The vertices of OBJ, OFF and STL meshes.

OBJ and OFF are read here. Mesh loaders reorder OBJ vertices by material and drop those that no
face uses, and they take three coordinates of an OFF vertex whatever its dimension.
"""

import contextlib
import io
import itertools
import re
import struct
from collections.abc import Iterator, Sequence

import numpy as np

from .._errors import InputError, require
from .._wording import count
from ._lines import filled_lines, first_lines, read_numbers
from ._table import Remarks, Request, Table
from ._typed import from_matrix

AXES = ("x", "y", "z")
_OBJ_VERTEX = re.compile(r"^v[ \t]+[-+.\d]", re.MULTILINE)
_OBJ_OTHER = re.compile(r"\n(?:f|vn|vt)[ \t]+[-+.\d]")
# The counts may share the keyword's line, and in ModelNet no space precedes them.
_OFF = re.compile(
    r"(?:(?:ST)?C?N?(?P<homogeneous>4)?(?:nOFF\s*(?P<dimension>[1-9]\d*)\s|OFF)\s*)?"
    r"(?P<vertices>\d+)[ \t]+(?P<faces>\d+)(?:[ \t]+(?P<edges>\d+))?$",
    re.MULTILINE,
)
_OFF_KEYWORD = re.compile(r"(ST)?C?N?4?n?OFF(\s*\d[\d\s]*|\s+BINARY)?")
# The keyword is sought below a title too, or else the counts would pass for a point.
_OFF_LINES = 8
_STL_VERTEX = re.compile(rb"^[ \t]*vertex\s", re.MULTILINE | re.IGNORECASE)
_STL_HEADER, _STL_TRIANGLE = 84, 50
_HEAD = 2**16


def vertex_table(
    vertices: np.ndarray, form: str, request: Request, names: Sequence[str] = AXES
) -> Table:
    if not len(vertices):
        raise InputError(f"the {form} file has no vertices")
    remarks = Remarks([f"the points are the vertices of the {form} file"])
    table = from_matrix(vertices, names, request, remarks, is_scan=any(names))
    table.declared = True
    return table


@contextlib.contextmanager
def damage_of(form: str) -> Iterator[None]:
    """For libraries that have no error class of their own, and fail in many ways on bad files."""
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic of a library in Rust is no Exception.
        raise InputError(
            f"the {form} file is truncated or damaged ({type(error).__name__}: {error})"
        ) from None


def check_count(found: int, expected: int, form: str, things: str = "vertices") -> None:
    if found != expected:
        raise InputError(
            f"the {form} file is truncated or damaged: it declares {expected:,} {things}, "
            f"but {found:,} could be read"
        )


def is_obj(text: str) -> bool:
    return bool(_OBJ_VERTEX.search(text, 0, _HEAD) and _OBJ_OTHER.search(text))


def read_obj(text: str, request: Request) -> Table:
    lines = filled_lines(text.replace("\\\n", " "), request.progress, comment="#")
    rows = (
        (number, line.lstrip()[1:].strip() or "v")
        for number, line in lines
        if line.split(None, 1)[0] == "v"
    )
    return vertex_table(read_numbers(rows, 3, range(3), "OBJ"), "OBJ", request)


def is_off(text: str, suffix: str) -> bool:
    head = first_lines(text, _OFF_LINES, comment="#")
    for at, line in enumerate(head):
        if _OFF_KEYWORD.fullmatch(line):
            return suffix == ".off" or bool(_OFF.match("\n".join(head[at:])))
    # The keyword is optional.
    return suffix == ".off" and bool(head and _OFF.match(head[0])) and text[0] != "\n"


def read_off(text: str, request: Request) -> Table:
    header = _OFF.match("\n".join(first_lines(text, _OFF_LINES, comment="#")))
    if header is None:
        raise InputError(
            "an OFF file must begin with its keyword and the counts of its vertices and faces, "
            "as text"
        )
    size, faces = int(header["vertices"]), int(header["faces"])
    dimension = int(header["dimension"] or 3)
    request.check_size(8 * max(size, 1) * dimension)
    width = dimension + bool(header["homogeneous"])
    lines = filled_lines(text, request.progress, comment="#")
    first = header[0].count("\n") + 1
    vertices = read_numbers(
        itertools.islice(lines, first, first + size), width, range(width), "OFF"
    )
    check_count(len(vertices), size, "OFF")
    # With a wrong count, a face would pass for a vertex, or a vertex for a face.
    rest = sum(1 for _ in lines)
    if rest not in (faces, faces + int(header["edges"] or 0)):
        raise InputError(
            f"the OFF file is truncated or damaged: it declares {count(faces, 'face')}, "
            f"but has {count(rest, 'line')} after its {size:,} vertices"
        )
    if header["homogeneous"]:
        with np.errstate(all="ignore"):
            vertices = vertices[:, :-1] / vertices[:, -1:]
    return vertex_table(vertices, "OFF", request, AXES if dimension == 3 else [""] * dimension)


def is_stl(data: bytes) -> bool:
    head = data[:_HEAD]
    return _is_binary_stl(data) or (head.lstrip().startswith(b"solid") and b"facet" in head)


def _is_binary_stl(data: bytes) -> bool:
    if len(data) <= _STL_HEADER:
        return False
    (triangles,) = struct.unpack_from("<I", data, _STL_HEADER - 4)
    return bool(len(data) == _STL_HEADER + _STL_TRIANGLE * triangles and b"\0" in data[:_HEAD])


def read_stl(data: bytes, request: Request) -> Table:
    library = require("trimesh.exchange.stl", "STL")
    is_binary = _is_binary_stl(data)
    # Only a solid's name can hold other bytes, and trimesh needs another library for them.
    content = data if is_binary else data.decode("ascii", "ignore").encode()
    with damage_of("STL"):
        loaded = library.load_stl(io.BytesIO(content))
        parts = loaded["geometry"].values() if "geometry" in loaded else [loaded]
        vertices = np.concatenate([part["vertices"] for part in parts], dtype=np.float64)
    if not is_binary:
        check_count(len(vertices), len(_STL_VERTEX.findall(data)), "STL")
    return vertex_table(vertices, "STL", request)
