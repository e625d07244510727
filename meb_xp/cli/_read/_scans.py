"""Points below a header: PCD, LAS with its compressed form LAZ, and the PTS of face landmarks."""

import io
import itertools
import re
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._errors import InputError, require
from .._wording import listing
from ._columns import NUMBERS
from ._incomplete import drop_rows
from ._lines import Line, filled_lines, first_lines, read_numbers
from ._mesh import AXES, check_count, damage_of
from ._table import Request, Table
from ._typed import from_array, from_columns

_PCD = re.compile(r"(?:[ \t]*(?:#.*|VERSION\s.*)?\n)*[ \t]*(?:FIELDS|COLUMNS)[ \t]")
_PCD_DATA = re.compile(r"^[ \t]*DATA[ \t]+(ascii|binary\w*)[ \t\r]*$", re.MULTILINE | re.IGNORECASE)
_LANDMARKS = re.compile(r"\s*version: *\d+\s+n_points: *(\d+)\s+\{")
_HEAD = 2**14
# Points unpacked between two reports of progress.
_LAS_CHUNK = 2**18


def is_pcd(text: str) -> bool:
    return bool(_PCD.match(text[:_HEAD]) and _PCD_DATA.search(text, 0, _HEAD))


def is_binary_pcd(data: bytes) -> bool:
    head = data[:_HEAD].decode("latin-1")
    end = _PCD_DATA.search(head)
    return end is not None and end[1].lower() != "ascii" and is_pcd(head.replace("\r", ""))


class _Header:
    """The entries of a PCD header, with the defaults of the versions before 0.7."""

    def __init__(self, lines: Iterator[Line]) -> None:
        entries: dict[str, list[str]] = {}
        for _, line in lines:
            key, *values = line.split()
            entries[key.upper()] = values
            if key.upper() == "DATA":
                break
        with damage_of("PCD"):
            self.fields = entries.get("FIELDS") or entries["COLUMNS"]
            each = len(self.fields)
            self.counts = [int(value) for value in entries.get("COUNT", ["1"] * each)]
            self.sizes = [int(value) for value in entries.get("SIZE", ["4"] * each)]
            self.types = entries.get("TYPE", ["F"] * each)
            self.height = int(entries.get("HEIGHT", ["1"])[0])
            points = entries.get("POINTS")
            self.size = int(points[0]) if points else int(entries["WIDTH"][0]) * self.height
            self.encoding = entries["DATA"][0].lower()
            self.row_bytes = sum(a * b for a, b in zip(self.counts, self.sizes, strict=True))
            #: The first column of each field that holds one value.
            starts = itertools.accumulate(self.counts, initial=0)
            triples = zip(self.fields, self.counts, starts, strict=False)
            self.columns = {name: at for name, n, at in triples if n == 1 and name != "_"}
        if self.size <= 0:
            raise InputError("the PCD file has no points")


def read_text_pcd(text: str, request: Request) -> Table:
    lines = filled_lines(text, request.progress, comment="#")
    header = _Header(lines)
    request.check_size(sum(header.counts))
    values = read_numbers(lines, sum(header.counts), list(header.columns.values()), "PCD")
    check_count(len(values), header.size, "PCD", "points")
    return _pcd_table(header, dict(zip(header.columns, values.T, strict=True)), request)


def read_binary_pcd(data: bytes, request: Request) -> Table:
    library = require("pypcd4", "binary PCD")
    head = data[:_HEAD].decode("latin-1")
    header = _Header(filled_lines(head, comment="#"))
    request.check_size(header.size * header.row_bytes)
    end = _PCD_DATA.search(head)
    assert end is not None
    body = data[end.end() + 1 :]
    with damage_of("PCD"):
        if header.encoding != "binary":
            request.check_size(struct.unpack_from("<II", body)[1])
        # The library takes only a header of version 0.7, whose fields have distinct names.
        metadata = library.MetaData(
            fields=[f"field{i}" for i in range(len(header.fields))],
            size=header.sizes,
            type=header.types,
            count=header.counts,
            points=header.size,
            width=header.size,
            data=header.encoding,
        )
        content = io.BytesIO(metadata.compose_header().encode() + body)
        records = library.PointCloud.from_fileobj(content).pc_data
    check_count(len(records), header.size, "PCD", "points")
    columns = {name: records[f"field{header.fields.index(name)}"] for name in header.columns}
    return _pcd_table(header, columns, request)


def _pcd_table(header: _Header, columns: dict[str, np.ndarray], request: Request) -> Table:
    if request.columns is None and not set(AXES[:2]) <= set(columns):
        raise InputError(
            f"the PCD file has no fields x and y; choose among {listing(header.fields)} "
            "with --columns"
        )
    table = _scan_table(columns, "PCD", request)
    # An organised cloud is an image, and NaN is the format's mark for a pixel with no point.
    if header.height > 1:
        drop_rows(table, np.isnan(table.points).all(axis=1), request)
    return table


def _scan_table(columns: dict[str, np.ndarray], form: str, request: Request) -> Table:
    names = list(columns)
    flat = "z" not in columns
    kinds = [NUMBERS if name in AXES or not flat else "no coordinate" for name in names]

    def fetch(column: int) -> np.ndarray:
        # As for meshes, the answer has the precision of float64.
        values = columns[names[column]]
        return values.astype(np.float64, copy=False) if values.dtype.kind == "f" else values

    table = from_columns(names, kinds, fetch, request, is_scan=True)
    table.remarks.notes.insert(0, f"the points of the {form} file")
    return table


def is_landmarks(text: str) -> bool:
    return bool(_LANDMARKS.match(text))


def read_landmarks(text: str, request: Request) -> Table:
    header = _LANDMARKS.match(text)
    assert header is not None
    body = "\n" * header[0].count("\n") + text[header.end() :].partition("}")[0]
    width = len("".join(first_lines(body, 1)).split()) or 2
    points = read_numbers(filled_lines(body, request.progress), width, range(width), "PTS")
    check_count(len(points), max(int(header[1]), 1), "PTS", "points")
    return from_array(points, request)


def is_las(data: bytes) -> bool:
    return data.startswith(b"LASF") and b"\0" in data[:_HEAD]


def read_las(data: bytes, request: Request) -> Table:
    library = require("laspy", "LAS")
    with damage_of("LAS"), library.open(io.BytesIO(data), read_evlrs=False) as reader:
        header = reader.header
        request.check_size(header.point_count * header.point_format.size)
        if header.are_points_compressed and not library.LazBackend.detect_available():
            require("lazrs", "LAZ")
        if not header.point_count:
            raise InputError("the LAS file has no points")
        # X, Y and Z are the stored integers; x, y and z have the header's scale and offset.
        others = [
            dimension.name
            for dimension in header.point_format.dimensions
            if dimension.name not in ("X", "Y", "Z") and dimension.num_elements == 1
        ]
        parts: dict[str, list[Any]] = {
            name: [] for name in (*AXES, *(others if request.names_columns else ()))
        }
        size = 0
        for chunk in reader.chunk_iterator(_LAS_CHUNK):
            for name, arrays in parts.items():
                arrays.append(np.array(chunk[name]))
            size += len(chunk)
            request.progress(size / header.point_count)
    check_count(size, header.point_count, "LAS", "points")
    table = _scan_table({name: np.concatenate(p) for name, p in parts.items()}, "LAS", request)
    if not request.names_columns:
        table.remarks.notes.append(f"the coordinates are x, y, z; left out {listing(others, 4)}")
    return table
