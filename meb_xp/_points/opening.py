"""Choose the source for what the caller passed."""

from typing import Any

from .._array import Array, backend_of
from .._checks import as_queries
from .._rounding import norms
from .array import ArrayPoints
from .source import Source


def open_array(points: Array, name: str = "points", **per_point: Array | None) -> ArrayPoints:
    return ArrayPoints(points, name, **per_point)


def open_foreign(points: Any, *, radii: Any, mask: Any, first_order: bool) -> Source | None:
    return None


def distances_from(points: Any, center: Array, *, within: Array) -> Array:
    backend = backend_of(center)
    with backend.guard():
        rows, single = as_queries(points, center)
        middle = backend.cast(center, backend.wide)
        inside = (
            norms(backend, backend.offsets(rows, middle))
            <= backend.cast(within, backend.wide)[..., None]
        )
        return backend.publish(inside[..., 0] if single else inside)
