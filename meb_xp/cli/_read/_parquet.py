"""Parquet, through pyarrow."""

import contextlib
from typing import IO, Any

import numpy as np

from .._errors import InputError, require
from . import _columns
from ._names import index_columns
from ._table import Request, Table, tidy_name
from ._typed import from_columns, warn_of_hidden_numbers
from ._vectors import SAMPLED_CELLS, kind_of_text, read_column

# Values decoded between two reports of progress.
_BATCH_VALUES = 2**22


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
        batches, done = [], 0
        size = max(1, min(metadata.num_rows, _BATCH_VALUES * metadata.num_rows // max(values, 1)))
        for batch in reader.iter_batches(batch_size=size):
            batches.append(batch)
            done += len(batch)
            request.progress(done / metadata.num_rows)
        columns = _Columns(arrow, arrow.Table.from_batches(batches))
        return columns.table((schema.pandas_metadata or {}).get("index_columns", ()), request)
    except (arrow.ArrowException, OSError) as error:
        raise InputError(f"the Parquet file is truncated or damaged: {error}") from None


def _sample(column: Any) -> list[Any]:
    return column[:SAMPLED_CELLS].to_pylist()


def _is_text(column: Any) -> bool:
    kind = str(column.type)
    return "string" in kind and not kind.startswith(("list", "large_list", "struct", "map"))


class _Columns:
    def __init__(self, arrow: Any, data: Any) -> None:
        self._arrow, self._columns = arrow, data.columns
        self._compute = require("pyarrow.compute", "Parquet")
        self._names = [tidy_name(name) for name in data.column_names]

    def table(self, declared_index: Any, request: Request) -> Table:
        names = self._names
        index = index_columns(names) | {i for i, name in enumerate(names) if name in declared_index}
        kinds = [
            _columns.INDEX if position in index else self._kind(column)
            for position, column in enumerate(self._columns)
        ]
        table = from_columns(names, kinds, self._fetch, request)
        warn_of_hidden_numbers(table, names, kinds, lambda i: _sample(self._columns[i]))
        return table

    def _is_real(self, kind: Any) -> bool:
        types = self._arrow.types
        return bool(types.is_floating(kind) or types.is_integer(kind) or types.is_decimal(kind))

    def _is_vector(self, kind: Any) -> bool:
        return "list" in str(kind).partition("<")[0] and self._is_real(kind.value_type)

    def _lengths(self, column: Any) -> np.ndarray:
        """The length of each list, which is 0 for a missing one."""
        return self._compute.list_value_length(column).fill_null(0).to_numpy()

    def _kind(self, column: Any) -> str:
        if column.null_count == len(column):
            return "empty"
        if self._is_real(column.type):
            return _columns.NUMBERS
        if not self._is_vector(column.type):
            return kind_of_text(_sample(column)) if _is_text(column) else str(column.type)
        lengths = set(np.unique(self._lengths(column)).tolist()) - {0}
        if not lengths:
            return "empty"
        # Tokens and tags are lists of integers. Uneven floats are more likely a damaged embedding.
        is_whole = self._arrow.types.is_integer(column.type.value_type)
        return _columns.UNEVEN_LISTS if is_whole and len(lengths) > 1 else _columns.VECTORS

    def _fetch(self, position: int) -> np.ndarray:
        column = self._columns[position]
        name = self._names[position]
        if _is_text(column) and kind_of_text(_sample(column)) != _columns.TEXT:
            return read_column(column.to_pylist(), lambda row: f"row {row}, column {name}")
        if not self._is_vector(column.type):
            return self._values(column)
        lengths = self._lengths(column)
        present = lengths > 0
        width = lengths[np.argmax(present)]
        odd = present & (lengths != width)
        if odd.any() or not width:
            raise InputError(
                f"row {np.argmax(odd)}, column {name}: the lists must have one length, above 0"
            )
        rows = self._values(self._compute.list_flatten(column)).reshape(-1, width)
        if present.all():
            return rows
        spread = np.ma.masked_all((len(lengths), width), rows.dtype)
        spread[present] = rows
        return spread

    def _values(self, column: Any) -> np.ndarray:
        arrow = self._arrow
        if arrow.types.is_decimal(column.type):
            if column.type.scale == 0:
                with contextlib.suppress(arrow.ArrowInvalid):
                    column = column.cast(arrow.int64())
            if arrow.types.is_decimal(column.type):
                column = column.cast(arrow.float64())
        if arrow.types.is_dictionary(column.type):
            column = column.cast(column.type.value_type)
        if not column.null_count:
            return column.to_numpy()
        # With a null among them, integers would become floats.
        filled = column.fill_null(0) if arrow.types.is_integer(column.type) else column
        return np.ma.array(filled.to_numpy(), mask=column.is_null().to_numpy())
