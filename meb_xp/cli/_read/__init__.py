"""Read points from a file of any supported format, which its content decides."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._errors import InputError
from ._arrays import read_npy, read_npz
from ._columns import warn_of_ids
from ._delimited import read_delimited
from ._mesh import mesh_format, read_mesh
from ._parquet import read_parquet
from ._records import DELIMITERS
from ._table import DEFAULT_MAX_MEGABYTES, Labels, Request, Table

__all__ = ["DEFAULT_MAX_MEGABYTES", "DELIMITERS", "Labels", "Request", "Table", "read_table"]

_NPY, _ZIP, _PARQUET = b"\x93NUMPY", (b"PK\x03\x04", b"PK\x05\x06"), b"PAR1\x15"
_COMPRESSIONS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
_REFUSED = {
    rb"\x80[\x02-\x05]": "a pickle, which is never loaded",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook",
    rb"\x89HDF": "an HDF5 file",
    rb"MATLAB \d": "a MATLAB file",
    rb"ARROW1": "a Feather file",
    rb"%PDF": "a PDF document",
}
_SIGNATURE = 16
_PIECE = 2**24
_CHECKED_ELEMENTS = 2**20


def read_table(name: str, request: Request) -> Table:
    """The points in the file `name`, or on standard input for "-"."""
    source = "standard input" if name == "-" else name
    try:
        table = _open(name, request)
        _check(table)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except OSError as error:
        raise InputError(f"{source}: {error.strerror or error}") from None
    if request.columns is None:
        warn_of_ids(table)
    table.source = source
    return table


def _open(name: str, request: Request) -> Table:
    if name == "-":
        if sys.stdin is None:
            raise InputError("it is closed")
        return _from_bytes(_drain(sys.stdin.buffer, request), Path(), request)
    path = Path(name)
    with path.open("rb") as file:
        if not path.is_file():  # A pipe can be read only once.
            return _from_bytes(_drain(file, request), path, request)
        head = file.read(_SIGNATURE)
        file.seek(0)
        if head.startswith(_NPY):
            return read_npy(path, request)
        if head.startswith(_ZIP):
            return read_npz(file, request)
        if head.startswith(_PARQUET):
            return read_parquet(file, request)
        request.check_size(path.stat().st_size)
        return _from_bytes(file.read(), path, request)


def _drain(file: IO[bytes], request: Request) -> bytes:
    """Read a stream of unknown length, and stop as soon as it passes the limit."""
    pieces, size = [], 0
    while piece := file.read(min(_PIECE, request.max_bytes + 1 - size)):
        pieces.append(piece)
        size += len(piece)
        request.check_size(size)
    return b"".join(pieces)


def _from_bytes(data: bytes, path: Path, request: Request) -> Table:
    suffix = path.suffix.lower()
    for signature, module in _COMPRESSIONS.items():
        if re.match(signature, data):
            try:
                with module.open(io.BytesIO(data)) as file:
                    data = _drain(file, request)
            except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
                raise InputError(f"the compressed data is truncated or damaged: {error}") from None
            suffix = Path(path.stem).suffix.lower()
            break
    if not data:
        raise InputError("it is empty")
    if data.startswith(_NPY):
        return read_npy(data, request)
    if data.startswith(_ZIP):
        return read_npz(io.BytesIO(data), request)
    if data.startswith(_PARQUET):
        return read_parquet(io.BytesIO(data), request)
    if kind := mesh_format(data, suffix):
        return read_mesh(data, kind, request)
    for signature, what in _REFUSED.items():
        if re.match(signature, data):
            raise InputError(f"this is {what}; save the points as CSV or .npy")
    if suffix in (".npy", ".npz", ".parquet"):
        raise InputError(f"it does not begin like a {suffix} file; it is damaged or misnamed")
    return read_delimited(data, request)


def _check(table: Table) -> None:
    if table.labels is not None and "" in table.labels.names:
        row = int(np.argmax(table.labels.codes == table.labels.names.index("")))
        raise InputError(f"{table.place(row)}, column {table.labels.column}: the label is empty")
    # Text was checked as it was read, and the solver checks a memory map in its first scan.
    if table.lines is not None or (isinstance(table.points, np.memmap) and table.labels is None):
        return
    step = max(1, _CHECKED_ELEMENTS // table.points.shape[1])
    for start in range(0, len(table.points), step):
        for row, column in np.argwhere(~np.isfinite(table.points[start : start + step]))[:1]:
            raise InputError(
                f"row {start + row}, column {table.columns[column]}: "
                f"{table.points[start + row, column]} is a missing or infinite value"
            )
