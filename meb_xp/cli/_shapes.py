"""The shape that `polytope` is asked for."""

import re

import numpy as np

from .. import shapes
from ._errors import InputError
from ._job import Job
from ._wording import count

# More sides than this make a circle, which `ball` finds.
_MOST_SIDES = 100_000


def choose_shape(job: Job, dimension: int) -> tuple[shapes.Shape, str]:
    """The shape, and in words what its scale measures."""
    given = job.arguments
    if given.vertices is not None:
        table = job.read_shape(given.vertices)
        if table.points.shape[1] != dimension:
            raise _misfit(table.source, table.points.shape[1], str(dimension))
        return shapes.from_vertices(table.points), f"the hull of {table.source}, about its mean"
    if given.faces is not None:
        table = job.read_shape(given.faces)
        faces = np.asarray(table.points, dtype=np.float64)
        if faces.shape[1] not in (dimension, dimension + 1):
            raise _misfit(table.source, faces.shape[1], f"{dimension}, or one more for offsets")
        offsets = faces[:, -1] if faces.shape[1] > dimension else np.ones(len(faces))
        return shapes.Shape(faces[:, :dimension], offsets), f"the faces in {table.source}"

    if given.shape in (None, "cube"):
        return shapes.cube(dimension), "cube; the scale is half its side"
    if given.shape == "simplex":
        return shapes.regular_simplex(dimension), "regular simplex; the scale is its inradius"
    polygon = re.fullmatch(r"polygon:([0-9]{1,9})", given.shape)
    if polygon is None or not 3 <= int(polygon[1]) <= _MOST_SIDES:
        raise InputError(
            f"--shape must be cube, simplex or polygon:SIDES with 3 to {_MOST_SIDES:,} sides; "
            f"got {given.shape!r}"
        )
    if dimension != 2:
        raise InputError(f"a polygon needs 2 columns, not {dimension}; choose them with --columns")
    words = f"regular {polygon[1]}-gon; the scale is its inradius"
    return shapes.regular_polygon(int(polygon[1])), words


def _misfit(source: str, width: int, needed: str) -> InputError:
    return InputError(f"{source}: it has {count(width, 'column')}, but these points need {needed}")
