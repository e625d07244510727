"""NumPy's .npy and .npz, and named columns from any binary format. Nothing is unpickled."""

import dataclasses
import io
import math
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._errors import InputError
from .._wording import listing, quote
from . import _columns
from ._table import Labels, Remarks, Request, Table

_REAL = "fiub"


def read_npy(source: Path | bytes, request: Request) -> Table:
    """A file is mapped into memory, not read."""
    if isinstance(source, bytes):
        _inspect(io.BytesIO(source), len(source))
        return from_array(np.load(io.BytesIO(source), allow_pickle=False), request)
    with source.open("rb") as file:
        _inspect(file, source.stat().st_size)
    return from_array(np.load(source, mmap_mode="r", allow_pickle=False), request)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    npy = np.lib.format
    try:
        first = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    except (ValueError, SyntaxError, TypeError, tokenize.TokenError) as error:
        raise InputError(f"the .npy header is truncated or damaged: {error}") from None
    return shape, dtype


def _inspect(file: IO[bytes], size: int) -> None:
    """Check the header against the size, before anything is allocated."""
    shape, dtype = _header(file)
    if dtype.hasobject:
        raise InputError(
            "the array holds pickled Python objects, which are never loaded; "
            "save it with a numeric dtype"
        )
    needed, present = math.prod(shape) * dtype.itemsize, size - file.tell()
    if present < needed:
        raise InputError(
            f"the file is truncated: an array of shape {shape} needs {needed:,} bytes, "
            f"but {present:,} are there"
        )
    if present > needed:
        raise InputError(
            f"{present - needed:,} bytes follow the array of shape {shape}, as when several "
            "arrays are saved to one file; save one array"
        )
    if needed == 0:
        raise InputError(f"the array is empty (shape {shape})")


def read_npz(file: IO[bytes], request: Request) -> Table:
    try:
        with zipfile.ZipFile(file) as archive:
            return _from_archive(archive, request)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"the archive is truncated, damaged or locked: {error}") from None


def _from_archive(archive: zipfile.ZipFile, request: Request) -> Table:
    members = {m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")}
    if not members:
        raise InputError(
            "this is a workbook or a zip archive with no arrays; save or unpack the table as CSV"
        )

    def is_matrix(name: str) -> bool:
        with archive.open(members[name]) as file:
            shape, dtype = _header(file)
        return len(shape) == 2 and dtype.kind in _REAL and name != request.labels

    def load(name: str) -> np.ndarray:
        request.check_size(members[name].file_size)
        with archive.open(members[name]) as file:
            _inspect(file, members[name].file_size)
            file.seek(0)
            return np.lib.format.read_array(file, allow_pickle=False)

    if request.array is not None:
        fitting = [name for name in members if name == request.array]
    else:
        fitting = list(members) if len(members) == 1 else list(filter(is_matrix, members))
    if len(fitting) != 1:
        raise InputError(f"choose one of its arrays with --array: {listing(list(members), 30)}")
    if isinstance(request.labels, str) and request.labels in members:
        table = from_array(load(fitting[0]), dataclasses.replace(request, labels=None))
        values = load(request.labels)
        if values.shape not in (table.points.shape[:1], (len(table.points), 1)):
            raise InputError(
                f"array {quote(request.labels)} has shape {values.shape}, "
                f"but there are {len(table.points):,} points"
            )
        table.labels = labels_of(request.labels, values.reshape(-1))
    else:
        table = from_array(load(fitting[0]), request)
    if len(members) > 1:
        table.remarks.notes.insert(0, f"array {fitting[0]} of {listing(list(members))}")
    return table


def from_array(array: np.ndarray, request: Request, names: Sequence[str] | None = None) -> Table:
    fields = array.dtype.names
    if fields is not None and array.ndim == 1:
        kinds = [_unfit_field(array.dtype[field]) for field in fields]
        return from_columns(fields, kinds, lambda column: array[fields[column]], request)
    if array.dtype.kind not in _REAL:
        raise InputError(f"the array must hold real numbers, but has dtype {array.dtype}")
    if array.ndim not in (1, 2):
        raise InputError(f"the array must have one row a point, but has shape {array.shape}")
    remarks = Remarks()
    if array.ndim == 1:
        array = array[:, None]
        remarks.notes.append("the array has one axis, and is read as points on a line")
    names = names or [""] * array.shape[1]
    chosen, label = _columns.choose(names, lambda column: None, request, remarks)
    if chosen == list(range(chosen[0], chosen[-1] + 1)):
        points = array[:, chosen[0] : chosen[-1] + 1]  # A view, so a memory map stays one.
    else:
        request.check_size(len(array) * len(chosen) * array.itemsize)
        points = array[:, chosen]
    shown = _columns.titles(names)
    labels = None if label is None else labels_of(shown[label], array[:, label])
    return Table(points, [shown[column] for column in chosen], any(names), remarks, labels)


def _unfit_field(dtype: np.dtype) -> str | None:
    return None if dtype.kind in "fiu" else "text" if dtype.kind in "SU" else str(dtype)


def from_columns(
    names: Sequence[str],
    unfit: Sequence[str | None],
    fetch: Callable[[int], np.ndarray],
    request: Request,
) -> Table:
    """Typed columns. `unfit` has, for each, the reason why it is no coordinate by default."""
    remarks = Remarks()
    chosen, label = _columns.choose(names, unfit.__getitem__, request, remarks)
    shown = _columns.titles(names)
    parts = []
    for column in chosen:
        parts.append(fetch(column))
        request.check_size(len(parts[0]) * len(chosen) * parts[0].itemsize)
        if parts[-1].dtype.kind not in _REAL or parts[-1].ndim != 1:
            raise InputError(f"column {shown[column]} does not hold numbers ({unfit[column]})")
    labels = None if label is None else labels_of(shown[label], fetch(label))
    return Table(np.stack(parts, axis=1), [shown[c] for c in chosen], True, remarks, labels)


def labels_of(column: str, values: np.ndarray) -> Labels:
    return Labels.of(column, [_spell(value) for value in values.tolist()])


def _spell(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode("utf-8", "backslashreplace")
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None or value != value else str(value)
