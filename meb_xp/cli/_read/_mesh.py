"""The vertices of meshes and point clouds."""

import io
import re
import struct

import numpy as np

from .._errors import InputError, require
from .._wording import count, listing, quote
from ._arrays import from_array
from ._decoding import decode
from ._table import Remarks, Request, Table

_AXES = ("x", "y", "z")
_OBJ_VERTEX = re.compile(rb"^v[ \t]+[-+.\d]", re.MULTILINE)
_OBJ_OTHER = re.compile(rb"\n(?:f|vn|vt)[ \t]+[-+.\d]")
_PLY_COUNT = re.compile(rb"element\s+vertex\s+(\d+)")
_PLY_ELEMENT = re.compile(rb"^[ \t]*element\s+(\S+)\s+(\d+)", re.MULTILINE)
_PLY_ASCII = re.compile(rb"^[ \t]*format\s+ascii", re.MULTILINE | re.IGNORECASE)
_PLY_END = re.compile(rb"^[ \t]*end_header", re.MULTILINE)
_STL_VERTEX = re.compile(rb"^[ \t]*vertex\s", re.MULTILINE | re.IGNORECASE)
_STL_HEADER, _STL_TRIANGLE = 84, 50
_HEAD = 2**16


def mesh_format(data: bytes, suffix: str) -> str | None:
    """The format by the content where that tells, since standard input has no suffix."""
    head = data[:_HEAD]
    if head.startswith((b"ply\n", b"ply\r")):
        return "ply"
    if _is_binary_stl(data) or (head.lstrip().startswith(b"solid") and b"facet" in head):
        return "stl"
    if _OBJ_VERTEX.search(head) and _OBJ_OTHER.search(data):
        return "obj"
    return suffix[1:] if suffix in (".ply", ".stl", ".obj") else None


def _is_binary_stl(data: bytes) -> bool:
    if len(data) <= _STL_HEADER:
        return False
    (triangles,) = struct.unpack_from("<I", data, _STL_HEADER - 4)
    return bool(len(data) == _STL_HEADER + _STL_TRIANGLE * triangles and b"\0" in data[:_HEAD])


def read_mesh(data: bytes, kind: str, request: Request) -> Table:
    vertices = _obj_vertices(data, request) if kind == "obj" else _trimesh_vertices(data, kind)
    table = from_array(vertices, request, _AXES)
    table.remarks.notes.append(f"the points are the vertices of the {kind.upper()} file")
    return table


def _obj_vertices(data: bytes, request: Request) -> np.ndarray:
    # Mesh loaders reorder OBJ vertices by material, and drop those that no face uses.
    lines = decode(data, request.encoding, Remarks()).replace("\\\n", " ").split("\n")
    found = {i + 1: line for i, line in enumerate(lines) if line.split(None, 1)[:1] == ["v"]}
    if not found:
        raise InputError("the OBJ file has no vertices")
    try:
        return np.loadtxt(list(found.values()), usecols=(1, 2, 3), ndmin=2)
    except ValueError as error:
        for number, line in found.items():
            try:
                np.loadtxt([line], usecols=(1, 2, 3))
            except ValueError:
                raise InputError(f"line {number}: {quote(line)} is not three numbers") from None
        raise InputError(str(error)) from None


def _trimesh_vertices(data: bytes, kind: str) -> np.ndarray:
    module = require(f"trimesh.exchange.{kind}", kind.upper())
    damaged = f"the {kind.upper()} file is truncated or damaged"
    if kind == "ply":
        _refuse_extra_lines(data)
    try:
        if kind == "ply":
            loaded = module.load_ply(io.BytesIO(data), fix_texture=False, skip_materials=True)
        else:
            loaded = module.load_stl(io.BytesIO(data if _is_binary_stl(data) else _ascii(data)))
        parts = loaded["geometry"].values() if "geometry" in loaded else [loaded]
        arrays = [np.asarray(part["vertices"], dtype=np.float64) for part in parts]
    # trimesh has no error class of its own, and fails in many ways on a damaged file.
    except Exception as error:
        raise InputError(f"{damaged} ({type(error).__name__}: {error})") from None
    if not sum(map(len, arrays)):
        raise InputError(f"{damaged}, or has no vertices")
    vertices = np.concatenate(arrays)
    if kind == "ply":
        declared = _PLY_COUNT.search(data)
        expected = int(declared[1]) if declared else 0
    else:
        expected = len(vertices) if _is_binary_stl(data) else len(_STL_VERTEX.findall(data))
    if vertices.shape != (expected, 3):
        raise InputError(f"{damaged}: {len(vertices):,} of {expected:,} vertices could be read")
    return vertices


def _refuse_extra_lines(data: bytes) -> None:
    """trimesh reads as many lines of an ASCII PLY file as the header declares, and no more."""
    end = _PLY_END.search(data)
    if end is None or not _PLY_ASCII.search(data, 0, end.start()):
        return
    elements = _PLY_ELEMENT.findall(data, 0, end.start())
    declared = sum(int(number) for _, number in elements)
    found = sum(bool(line.strip(b" \t\0\x1a")) for line in data[end.end() :].splitlines())
    if found > declared:
        parts = listing([f"{name.decode('ascii', 'replace')} {int(n)}" for name, n in elements])
        raise InputError(
            f"the PLY file has {count(found, 'line')} of data, but its header declares "
            f"{declared:,} ({parts}); correct the header's counts"
        )


def _ascii(data: bytes) -> bytes:
    """Only a solid's name can hold other bytes, and trimesh needs another library for them."""
    return data.decode("ascii", "ignore").encode()
