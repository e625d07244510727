"""`--group-by`: one shape for each group of rows, from one call of the library with labels."""

import collections
import functools
import warnings
from typing import Any

import numpy as np

from .. import ConvergenceWarning
from .._display import host
from . import _digits
from ._job import Job
from ._kinds import Kind
from ._read import Labels, Table
from ._report import Measures, Report, drawing
from ._wording import count, listing, quote


def report_groups(job: Job, table: Table, labels: Labels, kind: Kind) -> Report:
    _warn_of_similar(job, table, labels)
    result = _solve(job, table, labels, kind)
    names = [*kind.fields.split(), "lower_bound", "converged", "n_iter"]
    values = {name: host(getattr(result, name)) for name in names}
    weights = host(result.weights)
    support = _by_group(np.flatnonzero(weights), labels)
    failed = [labels.names[group] for group in np.flatnonzero(~values["converged"])]
    if failed:
        advice = "Raise --max-iter or --rtol"
        if "angle" in values and np.any(values["angle"][~values["converged"]] >= np.pi / 2):
            advice = "No hemisphere may hold a group's points"
        job.warn(
            f"{count(len(failed), 'group')} did not converge ({listing(failed)}). "
            f"Each answer is still bracketed. {advice}."
        )

    @functools.cache
    def measures() -> Measures:
        distance, inside = _measure(job, table, labels, kind, result)
        return Measures(distance, weights, inside)

    def outliers() -> list[np.ndarray]:
        return _by_group(measures().outliers(), labels)

    def fields() -> dict[str, Any]:
        rows = {"support": support} | ({"outliers": outliers()} if kind.has_outliers else {})
        found = {key: [table.input_rows(part) for part in parts] for key, parts in rows.items()}
        return {"groups": labels.names, **values, "weights": table.per_input_row(weights), **found}

    def details() -> list[list[str]]:
        outside = outliers() if kind.has_outliers else None
        rows: list[list[str]] = []
        for group, size in enumerate(np.bincount(labels.codes)):
            lines = kind.describe(**{name: values[name][group] for name in kind.fields.split()})
            after = [heading for heading, _ in lines].index(kind.quantity) + 1
            lines.insert(after, ("lower bound", _digits.down(values["lower_bound"][group])))
            lines = [(labels.column, labels.names[group]), ("rows", f"{size}"), *lines]
            lines.append(("support", table.places(support[group])))
            if outside is not None:
                lines.append(("outliers", f"{len(outside[group])}"))
            rows = rows or [[heading for heading, _ in lines]]
            rows.append([text for _, text in lines])
        return rows

    outcome = f"{len(failed):,} NOT converged" if failed else "all converged"
    summary = [("groups", f"{len(labels.names):,} by column {labels.column}, {outcome}")]
    draw = drawing(result, table, labels=labels.codes, groups=labels.names)
    return Report(not failed, fields, summary, draw, kind.quantity, details, measures)


def _warn_of_similar(job: Job, table: Table, labels: Labels) -> None:
    spellings = collections.defaultdict(list)
    for name in labels.names:
        spellings[" ".join(name.casefold().split())].append(name)
    if similar := [" and ".join(map(quote, names)) for names in spellings.values() if names[1:]]:
        job.warn(
            f"{table.source}: in column {labels.column}, {listing(similar, 3)} differ only in "
            "letter case or spacing, and are separate groups"
        )


def _solve(job: Job, table: Table, labels: Labels, kind: Kind) -> Any:
    size = len(labels.names)

    def step(n_iter: int, lower: Any, upper: Any) -> None:
        job.progress.show(f"solving {count(size, 'group')}: iteration {n_iter:,}")

    inputs = kind.arguments(job.upload(table.points))
    options = job.options() | {"callback": step}
    with warnings.catch_warnings(), job.progress.during(f"solving {count(size, 'group')}"):
        warnings.simplefilter(
            "ignore", ConvergenceWarning
        )  # The caller's warning names the groups.
        return kind.solve(*inputs, labels=job.upload(labels.codes), n_labels=size, **options)


def _by_group(rows: np.ndarray, labels: Labels) -> list[np.ndarray]:
    codes = labels.codes[rows]
    ends = np.cumsum(np.bincount(codes, minlength=len(labels.names)))
    return np.split(rows[np.argsort(codes, kind="stable")], ends[:-1])


def _measure(
    job: Job, table: Table, labels: Labels, kind: Kind, result: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Each point's distance in its own group's shape, and whether it is inside.

    Groups within a factor of two in size are asked together, so no more than twice the rows are.
    """
    sizes = np.bincount(labels.codes)
    order, starts = np.argsort(labels.codes, kind="stable"), np.cumsum(sizes) - sizes
    distance, inside = np.empty(len(order)), np.empty(len(order), dtype=bool)
    classes = np.frexp(sizes)[1]
    for size_class in np.unique(classes):
        members = np.flatnonzero(classes == size_class)
        slots = np.minimum(np.arange(sizes[members].max()), sizes[members, None] - 1)
        rows = order[starts[members, None] + slots]
        shapes, inputs = result[members], kind.arguments(job.upload(table.points[rows]))
        distance[rows], inside[rows] = (
            host(shapes.distance(*inputs)),
            host(shapes.contains(*inputs)),
        )
    return distance, inside
