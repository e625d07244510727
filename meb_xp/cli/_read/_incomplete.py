"""Rows with a missing value: refuse them all at once, or leave them out."""

import numpy as np

from .._errors import InputError
from .._wording import count, listing
from ._table import Gaps, Identifier, Labels, Request, Table

# Values checked at once, so that a memory map is never copied.
_BLOCK = 2**20
_ONE_COLUMN = "if one column is to blame, leave it out with --columns"


def settle_incomplete(table: Table, request: Request) -> None:
    if request.identify and table.labels is not None:
        table.identifiers.append(Identifier(table.labels.column, table.labels.cells()))
    if request.drop_incomplete:
        drop_rows(table, find_gaps(table).flags, request)
    # The solver's first scan finds NaN in a memory map, which saves a read of the file.
    elif not isinstance(table.points, np.memmap) or table.labels is not None:
        refuse_incomplete(table)


def refuse_incomplete(table: Table) -> None:
    flags, first = find_gaps(table)
    found = int(np.count_nonzero(flags))
    if found == len(flags):
        raise InputError(f"{first}; no row is complete, so choose other columns with --columns")
    if found:
        verb, them = ("is", "it") if found == 1 else ("are", "them")
        raise InputError(
            f"{first}; {found:,} of {len(flags):,} rows {verb} incomplete, "
            f"and --drop-incomplete leaves {them} out"
            + f"; {_ONE_COLUMN}"
            * (2 * found > len(flags) and not table.declared)
        )


def find_gaps(table: Table) -> Gaps:
    """The rows that lack a coordinate or a label."""
    gaps = table.gaps or _not_finite(table)
    labels = table.labels
    if labels is None or "" not in labels.names:
        return gaps
    unlabelled = labels.codes == labels.names.index("")
    place = table.place(int(np.argmax(unlabelled)))
    first = gaps.first or f"{place}, column {labels.column}: the label is empty"
    return Gaps(gaps.flags | unlabelled, first)


def _not_finite(table: Table) -> Gaps:
    points = table.points
    flags = np.zeros(points.shape[0], dtype=bool)
    if not isinstance(points, np.ndarray):  # Compressed sparse rows.
        entries = np.flatnonzero(~np.isfinite(points.data))
        flags[np.searchsorted(points.indptr, entries, side="right") - 1] = True
    elif points.dtype.kind == "f":
        step = max(1, _BLOCK // points.shape[1])
        for start in range(0, len(points), step):
            finite = np.isfinite(points[start : start + step])
            if not finite.all():
                flags[start : start + step] = ~finite.all(axis=1)
    if not flags.any():
        return Gaps(flags, "")
    row = int(np.argmax(flags))
    values = points[row] if isinstance(points, np.ndarray) else points[[row]].toarray()[0]
    column = int(np.argmin(np.isfinite(values)))
    place = f"{table.place(row)}, column {table.columns[column]}"
    return Gaps(flags, f"{place}: {values[column]} is a missing or infinite value")


def drop_rows(table: Table, flags: np.ndarray, request: Request) -> None:
    """Leave out the flagged points, and say so."""
    if not flags.any():
        return
    if flags.all():
        refuse_incomplete(table)
    left_out, kept = np.flatnonzero(flags), np.flatnonzero(~flags)
    if isinstance(table.points, np.memmap):
        request.check_size(len(kept) * table.points[0].nbytes)
    table.remarks.notes.append(
        f"left out {count(len(left_out), 'incomplete row')} of {len(flags):,}: "
        f"{table.places(left_out)}"
    )
    if len(left_out) > len(kept) and not table.declared:
        table.remarks.warnings.append(f"most rows are incomplete; {_ONE_COLUMN}")
    if (labels := table.labels) is not None:
        table.labels = Labels.of(labels.column, [labels.names[c] for c in labels.codes[kept]])
        remaining = {"", *table.labels.names}
        if lost := [name for name in labels.names if name not in remaining]:
            table.remarks.warnings.append(
                f"no complete row has the label {listing(lost)} in column {labels.column}"
            )
    table.dropped = np.union1d(table.dropped, table.input_rows(left_out))
    table.points, table.kept, table.gaps = table.points[kept], table.input_rows(kept), None
