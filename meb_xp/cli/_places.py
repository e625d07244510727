"""`--geo`: tell the longitude from the latitude."""

import numpy as np

from ._errors import InputError
from ._job import Job
from ._read import Table, axes, latitudes_and_longitudes
from ._wording import count, listing

# Longitudes are written from −180 to 180, or from 0 to 360.
_LIMITS = (("longitude", 360), ("latitude", 90))


def longitude_first(job: Job, table: Table) -> None:
    """Put the table's two columns in the order longitude, latitude, and check their range."""
    columns = table.columns
    if len(columns) != 2:
        raise InputError(
            f"{table.source}: --geo needs a longitude and a latitude, but found "
            f"{count(len(columns), 'column')} ({listing(columns)}); "
            "choose them with --columns LONGITUDE,LATITUDE"
        )
    points = np.asarray(table.points, dtype=np.float64)
    latitudes, longitudes = latitudes_and_longitudes(columns)
    if len(latitudes) > 1 or len(longitudes) > 1:
        raise InputError(f"{table.source}: {listing(columns)} are not a longitude and a latitude")
    is_named, is_guess = bool(latitudes or longitudes), False
    if is_named:
        swap = latitudes == [0] or longitudes == [1]
    elif job.arguments.columns is not None:
        swap = False
    elif len(plane := axes(columns)) == 2:
        swap = plane[0] == 1
    else:
        beyond = np.any(np.abs(points) > 90, axis=0)
        swap, is_guess = bool(beyond[1] and not beyond[0]), not beyond.any()
    if swap:
        points, columns = points[:, ::-1], columns[::-1]
    table.points, table.columns = points, columns

    for column, (noun, limit) in enumerate(_LIMITS):
        for row in np.flatnonzero(np.abs(points[:, column]) > limit)[:1]:
            fits_swapped = np.all(np.abs(points) <= (90, 360))
            question = "are the two columns swapped?" if fits_swapped else "--geo takes degrees"
            raise InputError(
                f"{table.source}: {table.place(row)}, column {columns[column]}: "
                f"the {noun} {points[row, column]:g} is beyond ±{limit}; {question}"
            )
    roles = f"column {columns[0]} is taken as the longitude, and {columns[1]} as the latitude"
    if is_guess:
        job.warn(f"{table.source}: {roles}; say which is which with --columns LONGITUDE,LATITUDE")
    elif not is_named:
        table.remarks.notes.append(roles)
