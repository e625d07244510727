"""Read points from a file of any supported format, which its content decides."""

import sys
from pathlib import Path

from .._errors import InputError
from ._column_warnings import warn_of_columns
from ._delimited import DELIMITERS
from ._formats import read_file, read_stream
from ._incomplete import refuse_incomplete, settle_incomplete
from ._names import axes, latitudes_and_longitudes, looks_like_id
from ._table import DEFAULT_MAX_MEGABYTES, Labels, Request, Table

__all__ = [
    "DEFAULT_MAX_MEGABYTES",
    "DELIMITERS",
    "Labels",
    "Request",
    "Table",
    "axes",
    "latitudes_and_longitudes",
    "looks_like_id",
    "read_table",
    "refuse_incomplete",
]


def read_table(name: str, request: Request) -> Table:
    """The points in the file `name`, or on standard input for "-"."""
    source = "standard input" if name == "-" else name
    try:
        if name != "-":
            table = read_file(Path(name), request)
        elif sys.stdin is None:
            raise InputError("it is closed")
        else:
            table = read_stream(sys.stdin.buffer, None, request)
        settle_incomplete(table, request)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except OSError as error:
        raise InputError(f"{source}: {error.strerror or error}") from None
    request.progress(1.0)
    if request.points:
        warn_of_columns(table, request)
    table.source = source
    return table
