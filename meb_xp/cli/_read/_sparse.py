"""Sparse matrices: Matrix Market and .npz through SciPy, and libsvm through scikit-learn."""

import io
import re
import zipfile
from typing import IO, Any

import numpy as np

from .._errors import InputError, require
from .._wording import quote
from . import _columns
from ._lines import Watched, filled_lines, first_lines
from ._mesh import damage_of
from ._table import Identifier, Remarks, Request, Table
from ._typed import REAL, from_array, labels_of

_BANNER = re.compile(r"%MatrixMarket\s+(matrix|vector)\s", re.IGNORECASE)
_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|nan|inf)"
_LIBSVM_ROW = re.compile(
    rf"\s*{_NUMBER}(?:,{_NUMBER})*(?:\s+qid:\d+)?(?:\s+\d+:{_NUMBER})*\s*", re.IGNORECASE
)
_LIBSVM_LIKE = re.compile(r"[-+.\d][^\s:;|]*(\s+qid:\d+)?(\s+\d+:[^\s:]+)*")
_CLOCK_TIMES = re.compile(r"\S+(\s+\d\d?:[0-5]\d)+")
_FROM_ONE = re.compile(r"[-+]?\d+\s+1:[1-9]\d(\s+\d+:[1-9]\d)*")
_SAMPLED_LINES, _HEAD = 20, 2**12
# A matrix with more entries than this stays sparse, where the solver takes one.
_DENSE_ENTRIES = 2**22
# The solver holds some rows, and its center, as dense vectors.
_DENSE_ROWS = 8


def is_matrix_market(text: str) -> bool:
    return bool(_BANNER.search(text, 0, _HEAD))


def read_matrix_market(text: str, request: Request) -> Table:
    library = require("scipy.io", "Matrix Market")
    # SciPy reads as much of a cell as is a number, so that 1,5 would be 1.
    body = re.search(r"^[ \t]*[^%\s]", text, re.MULTILINE)
    odd = body and re.compile(r"[^-+.\deE\snaifNAIFty]").search(text, body.start())
    if odd:
        line = text.count("\n", 0, odd.start()) + 1
        raise InputError(f"line {line}: {quote(odd[0])} is no part of a Matrix Market number")
    data = (text.strip() + "\n").encode()
    with damage_of("Matrix Market"):
        rows, columns, entries = library.mminfo(io.BytesIO(data))[:3]
        request.check_size(8 * max(rows, columns, entries))
        if not rows * columns:
            raise InputError(f"the matrix is empty (shape {rows, columns})")
        watched = io.BufferedReader(Watched(io.BytesIO(data), len(data), request.progress))
        matrix = library.mmread(watched)
    return _from_matrix(matrix, "Matrix Market", request)


def is_sparse_npz(archive: zipfile.ZipFile) -> bool:
    return {"format.npy", "shape.npy", "data.npy"} <= set(archive.namelist())


def read_sparse_npz(archive: zipfile.ZipFile, file: IO[bytes], request: Request) -> Table:
    library = require("scipy.sparse", "a sparse .npz file")
    request.check_size(sum(member.file_size for member in archive.infolist()))
    file.seek(0)
    with damage_of("sparse .npz"):
        matrix = library.load_npz(file)  # It unpickles nothing.
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
    return _from_matrix(matrix, "sparse .npz", request)


def is_libsvm(text: str) -> bool:
    head = first_lines(text, _SAMPLED_LINES, comment="#")
    pairs = [line for line in head if ":" in line and _LIBSVM_LIKE.fullmatch(line)]
    plain = sum(":" not in line and len(line.split()) == 1 for line in head)
    if 2 * len(pairs) <= len(head) - plain or not (pairs and _LIBSVM_LIKE.fullmatch(head[0])):
        return False
    # A number beside 12:30 is more often a reading and its time.
    return not all(map(_CLOCK_TIMES.fullmatch, pairs)) or all(map(_FROM_ONE.fullmatch, pairs))


def read_libsvm(text: str, request: Request) -> Table:
    library = require("sklearn.datasets", "libsvm text")
    data = text.encode()
    several = bool(re.search(r"^[ \t]*[^\s:#]*,", text, re.MULTILINE))
    file = io.BufferedReader(Watched(io.BytesIO(data), len(data), request.progress))
    try:
        matrix, targets = library.load_svmlight_file(file, multilabel=several)
    except (ValueError, OverflowError) as error:
        for number, line in filled_lines(text, comment="#"):
            if not _LIBSVM_ROW.fullmatch(line):
                raise InputError(
                    f"line {number}: {quote(line)} is not a label and index:value pairs"
                ) from None
        raise InputError(f"the libsvm file is damaged: {error}") from None
    if several:
        targets = np.array([",".join(f"{value:g}" for value in row) for row in targets])
    if request.labels not in (None, -1) and str(request.labels).lower() != "label":
        raise InputError(f"there is no column {quote(str(request.labels))}; the labels are label")
    return _from_matrix(matrix, "libsvm", request, targets)


def _from_matrix(
    matrix: Any, form: str, request: Request, targets: np.ndarray | None = None
) -> Table:
    """`targets` are labels that the file keeps apart from the matrix."""
    if matrix.dtype.kind not in REAL or matrix.ndim != 2:
        raise InputError(f"the matrix must have rows of real numbers, but has dtype {matrix.dtype}")
    size, width = matrix.shape
    if isinstance(matrix, np.ndarray):
        table = from_array(matrix, request)
    elif targets is None and request.labels is not None:
        request.check_size(8 * size * width)
        table = from_array(matrix.toarray(), request)
    else:
        request.check_size(8 * (size + _DENSE_ROWS * width))
        names, points = _columns.titles([""] * width), matrix.tocsr()
        if request.columns is not None:
            chosen = _columns.parse([""] * width, request.columns)
            names, points = [names[column] for column in chosen], points[:, chosen]
        if not request.sparse or size * len(names) <= min(_DENSE_ENTRIES, request.max_bytes // 8):
            request.check_size(8 * size * len(names))
            points = points.toarray()
        table = Table(points, names, False, Remarks())
    table.declared = True
    table.remarks.notes.insert(0, f"the points are the rows of the {form} file")
    if targets is not None:
        labels = labels_of("label", targets)
        if request.labels is not None:
            table.labels = labels
        else:
            table.remarks.notes.append("left out column label (labels)")
            if request.identify:
                table.identifiers.append(Identifier("label", labels.cells()))
    return table
