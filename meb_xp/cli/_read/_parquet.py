"""Parquet, through pyarrow."""

from typing import IO, Any

import numpy as np

from .._errors import InputError, require
from . import _columns
from ._arrays import from_array, from_columns, labels_of
from ._numbers import is_number
from ._table import Request, Table, tidy

# Enough cells to tell numbers saved as text from words.
_JUDGED_CELLS = 200


def read_parquet(file: IO[bytes], request: Request) -> Table:
    parquet, arrow = require("pyarrow.parquet", "Parquet"), require("pyarrow", "Parquet")
    try:
        reader = parquet.ParquetFile(file)
        schema, metadata = reader.schema_arrow, reader.metadata
        # Sizes in the footer are of encoded pages, which can be far smaller than the values.
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        values = sum(g.column(i).num_values for g in groups for i in range(g.num_columns))
        request.check_size(8 * values)
        if metadata.num_rows == 0:
            raise InputError("there are no rows")
        return _from_arrow(arrow, reader.read(), schema.pandas_metadata or {}, request)
    except (arrow.ArrowException, OSError) as error:
        raise InputError(f"the Parquet file is truncated or damaged: {error}") from None


def _from_arrow(arrow: Any, data: Any, pandas: dict[str, Any], request: Request) -> Table:
    types = arrow.types
    names = [tidy(name) for name in data.column_names]

    def is_real(kind: Any) -> bool:
        return bool(types.is_floating(kind) or types.is_integer(kind) or types.is_decimal(kind))

    def unfit(column: int) -> str | None:
        kind = data.schema[column].type
        if names[column] in pandas.get("index_columns", ()) or _columns.is_index(names, column):
            return _columns.INDEX
        if data[column].null_count == len(data):
            return "empty"
        return None if is_real(kind) else "text" if "string" in str(kind) else str(kind)

    def to_numpy(values: Any) -> np.ndarray:
        if types.is_decimal(values.type):
            values = values.cast(arrow.float64())
        return values.to_numpy(zero_copy_only=False)

    def fetch(column: int) -> np.ndarray:
        if data[column].null_count:
            row = int(np.argmax(to_numpy(data[column].is_null())))
            raise InputError(f"row {row}, column {names[column]}: the cell is empty")
        return to_numpy(data[column])

    reasons = [unfit(column) for column in range(len(names))]
    vectors = [
        column
        for column, field in enumerate(data.schema)
        if "list" in str(field.type).partition("<")[0] and is_real(field.type.value_type)
    ]
    # Embeddings are saved as one column of lists.
    wanted = [c for c in vectors if names[c] == request.columns]
    if request.columns is None and len(vectors) == 1 and None not in reasons:
        wanted = vectors
    if not wanted:
        table = from_columns(names, reasons, fetch, request)
        for column, reason in enumerate(reasons if request.columns is None else ()):
            cells = data[column][:_JUDGED_CELLS].to_pylist() if reason == "text" else []
            numbers = sum(isinstance(cell, str) and is_number(cell) for cell in cells)
            if 2 * numbers > len(cells) and not (
                table.labels and table.labels.column == names[column]
            ):
                table.remarks.warnings.append(
                    f"column {names[column]} is left out: its numbers are saved as text"
                )
        return table

    rows = fetch(wanted[0])
    odd = next((i for i, row in enumerate(rows) if len(row) != len(rows[0])), None)
    if odd is not None or not len(rows[0]):
        raise InputError(
            f"row {odd or 0}, column {names[wanted[0]]}: the lists must have one length, above 0"
        )
    table = from_array(np.stack(list(rows)), Request(max_megabytes=request.max_megabytes))
    table.remarks.notes.append(f"the points are the lists in column {names[wanted[0]]}")
    if request.labels is not None:
        label = _columns.find(names, request.labels)
        table.labels = labels_of(names[label], fetch(label))
    return table
