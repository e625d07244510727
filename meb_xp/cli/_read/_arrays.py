"""Files of whole arrays: NumPy's .npy and .npz, and safetensors. Nothing is unpickled."""

import dataclasses
import io
import math
import re
import tokenize
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO

import numpy as np

from .._errors import InputError, require
from .._wording import listing, quote
from ._lines import Watched
from ._table import Request, Table
from ._typed import REAL, from_array, labels_of

# The length of the header in eight bytes, of which the last four are zero, and then JSON.
_SAFETENSORS = re.compile(rb'....\0\0\0\0\{\s*"', re.DOTALL)
_TENSOR_TYPES = {"BOOL": "?", "BF16": "<u2"} | {
    f"{kind.upper()}{8 * size}": f"<{kind}{size}"
    for kind in "fiu"
    for size in (1, 2, 4, 8)
    if (kind, size) != ("f", 1)
}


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


def read_npz(archive: zipfile.ZipFile, request: Request) -> Table:
    members = {m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")}

    def is_matrix(name: str) -> bool:
        with archive.open(members[name]) as file:
            shape, dtype = _header(file)
        return len(shape) == 2 and dtype.kind in REAL

    def load(name: str) -> np.ndarray:
        size = members[name].file_size
        request.check_size(size)
        with archive.open(members[name]) as file:
            _inspect(file, size)
            file.seek(0)
            watched = io.BufferedReader(Watched(file, size, request.progress))
            return np.lib.format.read_array(watched, allow_pickle=False)

    return _from_named_arrays(members, is_matrix, load, request)


def is_safetensors(data: bytes) -> bool:
    return bool(_SAFETENSORS.match(data))


def read_safetensors(data: bytes, request: Request) -> Table:
    library = require("safetensors", "safetensors")
    try:
        # Raw bytes, because the library's NumPy loader fails on bfloat16.
        tensors = dict(sorted(library.deserialize(data), key=lambda item: item[0]))
    except library.SafetensorError as error:
        raise InputError(f"the safetensors file is truncated or damaged: {error}") from None

    def load(name: str) -> np.ndarray:
        kind, shape = tensors[name]["dtype"], tuple(tensors[name]["shape"])
        if kind not in _TENSOR_TYPES:
            raise InputError(f"array {quote(name)} has dtype {kind}; save it as float16 or wider")
        if 0 in shape:
            raise InputError(f"array {quote(name)} is empty (shape {shape})")
        array = np.frombuffer(tensors[name]["data"], _TENSOR_TYPES[kind]).reshape(shape)
        # A bfloat16 is the upper half of a float32.
        return (array.astype(np.uint32) << 16).view(np.float32) if kind == "BF16" else array

    return _from_named_arrays(tensors, lambda name: len(tensors[name]["shape"]) == 2, load, request)


def _from_named_arrays(
    members: Mapping[str, object],
    is_matrix: Callable[[str], bool],
    load: Callable[[str], np.ndarray],
    request: Request,
) -> Table:
    if not members:
        raise InputError("it holds no arrays")
    if request.array is not None:
        fitting = [name for name in members if name == request.array]
    elif len(members) == 1:
        fitting = list(members)
    else:
        fitting = [name for name in members if name != request.labels and is_matrix(name)]
    if len(fitting) != 1:
        # Matrices first, since a model has hundreds of other arrays.
        names = sorted(members, key=lambda name: not is_matrix(name))
        raise InputError(f"choose one of its arrays with --array: {listing(names, 30)}")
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
