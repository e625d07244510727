"""Longitudes and latitudes in degrees, as rows of two entries and as unit vectors."""

import math
from typing import Any

from ..._array import Array, Backend, as_array, backend_of, is_array, unnest
from ..._checks import RowError, first_true

#: The mean radius (2a + b)/3 of the WGS 84 ellipsoid, in metres.
EARTH_RADIUS = 6_371_008.8
#: How many eps a row of `vectors` may lie from the truth: 8 from the longitude in radians, 1 from
#: the latitude, and 7 from sines and cosines that are right to 2 units in the last place.
CONVERSION_ROUNDINGS = 16
RADIAN = math.pi / 180
SWAPPED = "were longitude and latitude swapped? The latitude is beyond ±90 degrees"


def pairs(longitude: Any, latitude: Any, like: Backend | None = None) -> Any:
    """Rows (..., 2) with their graph; for sets of unequal size, a list of them."""
    sets = [_unequal_sets(value) for value in (longitude, latitude)]
    if sets[0] is None and sets[1] is None:
        return _paired(longitude, latitude, like, "")
    if sets[0] is None or sets[1] is None or len(sets[0]) != len(sets[1]):
        raise ValueError("longitude and latitude must be lists of equally many sets, or arrays")
    both = enumerate(zip(sets[0], sets[1], strict=True))
    return [_paired(east, north, like, f"[{index}]") for index, (east, north) in both]


def _unequal_sets(value: Any) -> Any:
    nested = unnest(value)
    if nested is not None or not isinstance(value, list | tuple):
        return nested
    shapes = (getattr(item, "shape", None) for item in value)
    sizes = {
        len(item) if isinstance(item, list | tuple) else shape[0] if shape else None
        for item, shape in zip(value, shapes, strict=True)
    }
    return value if len(sizes) > 1 and None not in sizes else None


def _paired(longitude: Any, latitude: Any, like: Backend | None, place: str) -> Array:
    if like is None and is_array(longitude):
        like = backend_of(longitude)
    east = as_array(longitude, f"longitude{place}", like=like)
    backend = backend_of(east)
    north = as_array(latitude, f"latitude{place}", like=backend)
    if tuple(east.shape) != tuple(north.shape):
        raise ValueError(
            f"longitude{place} and latitude{place} must have the same shape, got "
            f"{tuple(east.shape)} and {tuple(north.shape)}"
        )
    with backend.precise():
        floats = [backend.cast(array, backend.float_dtype(array.dtype)) for array in (east, north)]
        return backend.xp.stack(backend.alike(floats), axis=-1)


def vectors(backend: Backend, rows: Array) -> Array:
    """Unit vectors (..., 3) in the widest float. A latitude beyond 90 gives NaN."""
    xp = backend.xp
    east, north = _radians(backend, rows)
    parallel = xp.where(is_beyond_pole(backend, rows), math.nan, xp.cos(north))
    return xp.stack([parallel * xp.cos(east), parallel * xp.sin(east), xp.sin(north)], axis=-1)


def is_beyond_pole(backend: Backend, rows: Array) -> Array:
    return backend.xp.abs(rows[..., 1]) > 90


def check_latitudes(backend: Backend, rows: Array) -> None:
    index = first_true(is_beyond_pole(backend, rows))
    if index is not None:
        raise RowError(SWAPPED, index or (0,))


def degrees(backend: Backend, axis: Array) -> Array:
    """The inverse of `vectors`."""
    xp = backend.xp
    x, y, z = (axis[..., column] for column in range(3))
    return xp.stack([xp.atan2(y, x), xp.atan2(z, xp.hypot(x, y))], axis=-1) / RADIAN


def tangents(backend: Backend, rows: Array) -> tuple[Array, Array]:
    """The derivatives (..., 3) of `vectors` in the longitude and in the latitude, for a degree."""
    xp = backend.xp
    east, north = _radians(backend, rows)
    cosine, sine, parallel, height = xp.cos(east), xp.sin(east), xp.cos(north), xp.sin(north)
    eastward = xp.stack([-parallel * sine, parallel * cosine, xp.zeros_like(east)], axis=-1)
    northward = xp.stack([-height * cosine, -height * sine, parallel], axis=-1)
    return RADIAN * eastward, RADIAN * northward


def _radians(backend: Backend, rows: Array) -> tuple[Array, Array]:
    rows = backend.cast(rows, backend.wide)
    return RADIAN * (rows[..., 0] % 360), RADIAN * rows[..., 1]
