"""Unpack the input, recognise its format and hand it to that format's reader."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

from .._errors import InputError
from . import _arrays, _gltf, _json_lines, _mesh, _molecule, _ply, _scans, _sparse, _workbook
from ._decoding import decode
from ._delimited import read_delimited
from ._lines import offset_of
from ._parquet import read_parquet
from ._refusals import refuse_archive, refuse_binary, refuse_text
from ._table import Remarks, Request, Table

_NPY, _ZIP, _PARQUET = b"\x93NUMPY", (b"PK\x03\x04", b"PK\x05\x06"), b"PAR1\x15"
_COMPRESSIONS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
# Point clouds whose first three columns are the coordinates, whatever follows them.
_SCAN_SUFFIXES = (".xyz", ".xyzi", ".xyzn", ".xyzrgb", ".pts")
_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
_SIGNATURE = 16
# Small enough that a slow pipe or disk reports its progress several times a second.
_PIECE = 2**20


def read_file(path: Path, request: Request) -> Table:
    with path.open("rb") as file:
        if not path.is_file():  # A pipe can be read only once.
            return read_stream(file, path, request)
        head = file.read(_SIGNATURE)
        file.seek(0)
        if head.startswith(_NPY):
            return _arrays.read_npy(path, request)
        if head.startswith(_ZIP):
            return _read_zip(file, request)
        if head.startswith(_PARQUET):
            return read_parquet(file, request)
        if path.stat().st_size > request.max_bytes:
            refuse_binary(head, path.suffix.lower())  # A higher limit would not help with these.
        request.check_size(path.stat().st_size)
        return _read_bytes(file.read(), path, request)


def read_stream(file: IO[bytes], path: Path | None, request: Request) -> Table:
    return _read_bytes(_drain(file, request), path, request)


def _drain(file: IO[bytes], request: Request) -> bytes:
    """Read a stream of unknown length, and stop as soon as it passes the limit."""
    whole = io.BytesIO()
    while piece := file.read(min(_PIECE, request.max_bytes + 1 - whole.tell())):
        whole.write(piece)
        request.check_size(whole.tell())
        request.received(whole.tell())
    return whole.getvalue()


def _read_bytes(data: bytes, path: Path | None, request: Request) -> Table:
    name = Path() if path is None else path
    for signature, module in _COMPRESSIONS.items():
        if re.match(signature, data):
            try:
                with module.open(io.BytesIO(data)) as file:
                    data = _drain(file, request)
            except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
                raise InputError(f"the compressed data is truncated or damaged: {error}") from None
            name = Path(name.stem)
            break
    if not data:
        raise InputError("it is empty")
    suffix, folder = name.suffix.lower(), None if path is None else path.parent
    if table := _read_binary(data, suffix, folder, request):
        return table
    refuse_binary(data, suffix)
    if suffix in (".npy", ".npz", ".parquet", ".safetensors", ".glb", ".laz"):
        raise InputError(f"it does not begin like a {suffix} file; it is damaged or misnamed")
    decoding = Remarks()
    table = _read_text(decode(data, request.encoding, decoding), suffix, folder, request)
    table.remarks.notes[:0] = decoding.notes
    return table


def _read_binary(data: bytes, suffix: str, folder: Path | None, request: Request) -> Table | None:
    if data.startswith(_NPY):
        return _arrays.read_npy(data, request)
    if data.startswith(_ZIP):
        return _read_zip(io.BytesIO(data), request)
    if data.startswith(_PARQUET):
        return read_parquet(io.BytesIO(data), request)
    if data.startswith(_workbook.OLD_EXCEL):
        return _workbook.read_workbook(io.BytesIO(data), request)
    if _ply.is_binary_ply(data):
        return _ply.read_binary_ply(data, request)
    if _mesh.is_stl(data):
        return _mesh.read_stl(data, request)
    if _gltf.is_glb(data):
        return _gltf.read_glb(data, folder, request)
    if _scans.is_las(data):
        return _scans.read_las(data, request)
    if _scans.is_binary_pcd(data):
        return _scans.read_binary_pcd(data, request)
    if _arrays.is_safetensors(data):
        return _arrays.read_safetensors(data, request)
    return _mesh.read_stl(data, request) if suffix == ".stl" else None


def _read_zip(file: IO[bytes], request: Request) -> Table:
    try:
        with zipfile.ZipFile(file) as archive:
            if _workbook.is_workbook(archive):
                _workbook.check_size(archive, request)
                return _workbook.read_workbook(file, request)
            refuse_archive(archive.namelist())
            if _sparse.is_sparse_npz(archive):
                return _sparse.read_sparse_npz(archive, file, request)
            return _arrays.read_npz(archive, request)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"the archive is truncated, damaged or locked: {error}") from None


def _read_text(text: str, suffix: str, folder: Path | None, request: Request) -> Table:
    if re.match(r"\s*```", text):
        text = _FENCE.sub("", text)
    if _ply.is_text_ply(text) or suffix == ".ply":
        return _ply.read_text_ply(text, request)
    if _mesh.is_obj(text) or suffix == ".obj":
        return _mesh.read_obj(text, request)
    rest = text
    if request.skip_lines:  # The lines stay, empty, so that the others keep their numbers.
        start = offset_of(text, request.skip_lines + 1)
        rest = "\n" * text.count("\n", 0, start) + text[start:]
    if _gltf.is_gltf(rest):
        return _gltf.read_gltf(rest, folder, request)
    if _scans.is_pcd(rest):
        return _scans.read_text_pcd(rest, request)
    if _scans.is_landmarks(rest):
        return _scans.read_landmarks(rest, request)
    if _mesh.is_off(rest, suffix):
        return _mesh.read_off(rest, request)
    if _sparse.is_matrix_market(rest):
        return _sparse.read_matrix_market(rest, request)
    if _json_lines.is_json_lines(rest, suffix):
        return _json_lines.read_json_lines(rest, request)
    if request.delimiter in (None, " ", "\t"):
        if _molecule.is_molecule(rest):
            return _molecule.read_molecule(rest, request)
        if _sparse.is_libsvm(rest):
            return _sparse.read_libsvm(rest, request)
    if not request.skip_lines:
        refuse_text(text, columns_given=request.columns is not None)
    return read_delimited(text, request, is_scan=suffix in _SCAN_SUFFIXES)
