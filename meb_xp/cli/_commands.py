"""The subcommands for hulls and kernels: each reads its files, calls the library and reports."""

import dataclasses
import math
from typing import Any

import numpy as np

import meb_xp

from .._display import host, products, touching_rows
from . import _digits
from ._errors import InputError
from ._job import Job
from ._read import Labels, Table
from ._report import Measures, Report, bracket, drawing, fields_of, outlier_rows, vector
from ._shapes import choose_shape
from ._wording import count, listing, quote


def polytope(job: Job) -> Report:
    table = job.read(job.arguments.file)
    shape, words = choose_shape(job, table.points.shape[1])
    points = job.upload(table.points)
    result = meb_xp.enclosing_polytope(points, *shape, **job.options())
    faces, scale = shape.normals / shape.offsets[:, None], float(result.scale)
    center, moves = _digits.shorten(host(result.center), scale / np.abs(faces).max())
    support, face_weights = touching_rows(result, table.points), host(result.weights)

    def measures() -> Measures:
        """A point's distance is the least scale that holds it, and its weight that of its faces."""
        needs = _highest_products(table.points, host(result.center).astype(np.float64), faces)
        weights = np.bincount(support, face_weights[face_weights > 0], len(needs))
        return Measures(needs, weights, host(result.contains(points)))

    summary = [
        ("shape", words),
        ("scale", _digits.up(scale, float(np.max(np.abs(faces) @ moves)))),
        ("center", vector(center)),
        bracket(result.lower_bound, result.scale, result),
        ("support", table.places(np.unique(support))),
    ]
    return Report(
        result.converged,
        lambda: fields_of(result, "center scale lower_bound weights normals offsets"),
        summary,
        drawing(result, table),
        "scale",
        measures=measures,
    )


def _highest_products(points: np.ndarray, origin: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """For each point, the largest product of a face with its offset from `origin`."""
    return np.concatenate([block.max(axis=1) for _, block in products(points, origin, faces)])


def distance(job: Job) -> Report:
    given = job.arguments
    if given.file == given.other == "-":
        raise InputError("only one of the two files can be standard input")
    table = job.read(given.file)
    other = None if given.other is None else _aligned(job, job.read(given.other), table)
    others = None if other is None else other.points
    result = meb_xp.polytope_distance(
        job.upload(table.points), None if others is None else job.upload(others), **job.options()
    )
    length = float(result.distance)
    apart = "" if float(result.lower_bound) > 0 else " (no gap is proven)"
    target = "from the hull to the origin" if other is None else "between the hulls"
    summary = [
        ("distance", f"{_digits.up(length)} {target}{apart}"),
        bracket(result.lower_bound, result.distance, result),
    ]
    sides = [("", table, result.point, result.weights)]
    if other is not None:
        sides.append(("other ", other, result.other_point, result.other_weights))
    for prefix, side, point, weights in sides:
        summary.append((f"{prefix}point", vector(_digits.shorten(host(point), length)[0])))
        summary.append((f"{prefix}support", side.places(np.flatnonzero(host(weights)))))
    names = "distance lower_bound point other_point direction weights other_weights"

    def fields() -> dict[str, Any]:
        found = fields_of(result, names, table)
        if other is not None:
            found["other_weights"] = other.per_input_row(host(result.other_weights))
        return found

    draw = drawing(result, table, other=others)
    return Report(result.converged, fields, summary, draw, "distance")


def _aligned(job: Job, other: Table, table: Table) -> Table:
    """The second file, with its columns in the order of the first."""
    ours, theirs = ([name.casefold() for name in side.columns] for side in (table, other))
    if len(ours) != len(theirs):
        raise InputError(
            f"{table.source} has {count(len(ours), 'column')} of numbers, but {other.source} has "
            f"{len(theirs)}; choose the same ones with --columns"
        )
    if ours == theirs or not (table.named and other.named):
        return other
    if set(ours) != set(theirs) or len(set(ours)) < len(ours):
        job.warn(
            f"the columns have other names in {other.source} ({listing(other.columns)}) than in "
            f"{table.source} ({listing(table.columns)}), and are matched by position"
        )
        return other
    other.remarks.notes.append(f"columns matched by name to those of {table.source}")
    return dataclasses.replace(other, points=other.points[:, [theirs.index(n) for n in ours]])


def margin(job: Job) -> Report:
    given = job.arguments
    table = job.read(given.file, -1 if given.labels is None else given.labels, sparse=True)
    assert table.labels is not None
    classes, positive = _two_classes(table, table.labels)
    result = meb_xp.max_margin(
        job.upload(table.points), positive, fit_intercept=not given.no_intercept, **job.options()
    )
    sides = f"{classes[0]} is negative, {classes[1]} is positive"
    summary = [
        ("classes", f"column {table.labels.column}: {sides}"),
        ("margin", _digits.down(float(result.margin))),
        # Every digit, since far from the origin a shortened hyperplane would lose the margin.
        ("normal", vector([repr(value + 0.0) for value in host(result.normal).tolist()])),
        ("intercept", repr(float(result.intercept) + 0.0)),
        bracket(result.margin, result.upper_bound, result),
        ("support", table.places(host(result.support))),
    ]
    names = "normal intercept margin upper_bound weights support"

    def measures() -> Measures:
        normal = host(result.normal).astype(np.float64)
        heights = _highest_products(table.points, np.zeros_like(normal), normal[None, :])
        return Measures(heights + float(result.intercept), host(result.weights), None)

    return Report(
        result.converged,
        lambda: fields_of(result, names, table) | {"classes": classes},
        summary,
        lambda ax: drawing(result, table, labels=np.array(classes)[positive.astype(int)])(ax),
        "margin",
        measures=measures,
    )


def _two_classes(table: Table, labels: Labels) -> tuple[list[Any], np.ndarray]:
    """The two labels in rising order, as numbers if all are, and which rows have the larger."""
    values: list[Any] = labels.names
    try:
        numbers = [float(name.replace(",", ".").replace("−", "-")) for name in labels.names]
    except ValueError:
        pass
    else:
        if all(map(math.isfinite, numbers)):
            values = [int(number) if number.is_integer() else number for number in numbers]
    classes = sorted(set(values))
    if len(classes) != 2:
        firsts = np.unique(labels.codes, return_index=True)[1][:4]
        found = [f"{quote(labels.names[i])} ({table.place(row)})" for i, row in enumerate(firsts)]
        raise InputError(
            f"{table.source}: column {labels.column} must hold two classes, but has "
            f"{len(classes):,}: {', '.join(found)}{', ...' * (len(values) > 4)}; "
            "--labels names the column of classes"
        )
    return classes, np.array([value == classes[1] for value in values])[labels.codes]


def svdd(job: Job) -> Report:
    given = job.arguments
    table = job.read(given.file)
    points = job.upload(table.points)
    kernel = {name: getattr(given, name) for name in ("kernel", "gamma", "degree", "coef0", "nu")}
    if given.memory_limit is not None:
        kernel["memory_limit"] = int(given.memory_limit * 1e6)
    result = meb_xp.kernel_ball(points, **kernel, **job.options())
    job.progress.show("measuring each row's distance")
    inside = host(result.contains(points))
    outliers = np.flatnonzero(~inside)

    def details() -> list[list[str]]:
        if not len(outliers):
            return []
        distances = host(result.distance(job.upload(table.points[outliers])))
        return outlier_rows(table, outliers, distances)

    summary = [
        ("kernel", f"{given.kernel}, with nu {given.nu:g}"),
        ("radius", _digits.up(float(result.radius))),
        ("objective", _digits.up(float(result.objective))),
        bracket(result.lower_bound, result.objective, result),
        ("support", table.places(host(result.support))),
        ("outliers", f"{len(outliers):,} of {count(len(table.points), 'row')}"),
    ]
    names = "radius objective lower_bound weights support"
    return Report(
        result.converged,
        lambda: fields_of(result, names, table) | {"outliers": table.input_rows(outliers)},
        summary,
        drawing(result, table),
        "objective",
        details,
        lambda: Measures(host(result.distance(points)), host(result.weights), inside),
    )
