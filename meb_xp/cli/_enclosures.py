"""`ball`, `ellipsoid` and `cap`: the shapes that are found for all rows, or for each group."""

import functools
from typing import Any

import numpy as np

from .._display import host
from . import _kinds
from ._errors import InputError
from ._groups import report_groups
from ._job import Job
from ._places import longitude_first
from ._read import Table
from ._report import Measures, Report, bracket, drawing, fields_of, outlier_rows
from ._wording import count

# Values checked at once, so that a memory map is never copied.
_BLOCK = 2**20


def ball(job: Job) -> Report:
    given = job.arguments
    is_plain = not given.geo and given.nu is None
    if not is_plain and given.method != "auto":
        raise InputError(f"--method {given.method} goes with neither --geo nor --nu")
    sparse = is_plain and given.group_by is None
    table = job.read(given.file, given.group_by, geo=given.geo, sparse=sparse)
    if given.geo:
        longitude_first(job, table)
        return _report(job, table, _kinds.GEO_CIRCLE)
    return _report(job, table, _kinds.BALL if is_plain else _kinds.soft_ball(given.nu))


def ellipsoid(job: Job) -> Report:
    return _report(job, job.read(job.arguments.file, job.arguments.group_by), _kinds.ELLIPSOID)


def cap(job: Job) -> Report:
    table = job.read(job.arguments.file, job.arguments.group_by)
    step = max(1, _BLOCK // table.points.shape[1])
    for start in range(0, len(table.points), step):
        for row in np.flatnonzero(~table.points[start : start + step].any(axis=1))[:1]:
            place = table.place(start + row)
            raise InputError(f"{table.source}: {place} is all zeros, and so has no direction")
    return _report(job, table, _kinds.CAP)


def _report(job: Job, table: Table, kind: _kinds.Kind) -> Report:
    if table.labels is not None:
        return report_groups(job, table, table.labels, kind)
    inputs = kind.arguments(job.upload(table.points))
    result = kind.solve(*inputs, **job.options())
    values = {name: host(getattr(result, name)) for name in kind.fields.split()}

    @functools.cache
    def measures() -> Measures:
        distance, inside = result.distance(*inputs), result.contains(*inputs)
        return Measures(host(distance), host(result.weights), host(inside))

    summary = [
        *kind.describe(**values),
        bracket(result.lower_bound, getattr(result, kind.quantity), result),
        ("support", table.places(host(result.support))),
    ]
    outliers = np.empty(0, dtype=np.intp)
    if kind.has_outliers:
        outliers = measures().outliers()
        summary.append(("outliers", f"{len(outliers):,} of {count(len(table.points), 'row')}"))

    def fields() -> dict[str, Any]:
        found = fields_of(result, f"{kind.fields} lower_bound weights support", table)
        return found | ({"outliers": table.input_rows(outliers)} if kind.has_outliers else {})

    def details() -> list[list[str]]:
        return outlier_rows(table, outliers, measures().distance[outliers]) if len(outliers) else []

    draw = drawing(result, table)
    return Report(result.converged, fields, summary, draw, kind.quantity, details, measures)
