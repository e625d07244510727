"""Derivatives of a cap, through those of the ball around its unit vectors.

That ball has the radius sin(angle), and its center is cos(angle) times the cap's. A cap beyond a
hemisphere is no optimum with conditions to differentiate, and gets a gradient of zero.
"""

import math

from ..._array import Array, Backend, backend_of
from ..._rounding import norms
from ..._weights import scatter_rows
from ..ball import gradient as ball
from ..sets import Derivative
from . import globe
from .sphere import unit_rows


def pull_cap(
    points: Array,
    weights: Array,
    center_cotangent: Array | None,
    angle_cotangent: Array | None,
    angle: Array,
) -> tuple[Array, None]:
    """The gradient in directions (B, n, d), given dense `weights`."""
    backend = backend_of(points)
    slots, rows, weights = _support(backend, points, weights)
    units = unit_rows(backend, rows)
    moves = _pull_units(backend, units, weights, center_cotangent, angle_cotangent, angle)
    moves = (moves - backend.dots(moves, units)[..., None] * units) / norms(backend, rows)[
        ..., None
    ]
    return _scattered(backend, slots, moves, points), None


def pull_circle(points: Array, weights: Array, *per_set: Array | None) -> tuple[Array, None]:
    """The gradient in longitudes and latitudes (B, n, 2).

    `per_set` are the cotangents of longitude, latitude, angle and radius, and the first three.
    """
    backend = backend_of(points)
    xp = backend.xp
    *cotangents, longitude, latitude, angle = per_set
    zeros = backend.full((points.shape[0],), 0.0, backend.wide)
    of_longitude, of_latitude, of_angle, of_radius = (
        zeros if array is None else backend.cast(array, backend.wide) for array in cotangents
    )
    of_center = None
    if cotangents[0] is not None or cotangents[1] is not None:
        eastward, northward = globe.tangents(backend, xp.stack([longitude, latitude], axis=-1))
        of_center = (of_latitude / globe.RADIAN**2)[:, None] * northward
        # At a pole the longitude has no derivative.
        of_longitude = of_longitude / backend.dots(eastward, eastward)
        of_center += xp.where(xp.abs(latitude) < 90, of_longitude, 0.0)[:, None] * eastward
    of_angle = of_angle + globe.EARTH_RADIUS * of_radius
    slots, rows, weights = _support(backend, points, weights)
    moves = _pull_units(backend, globe.vectors(backend, rows), weights, of_center, of_angle, angle)
    columns = [backend.dots(moves, tangent) for tangent in globe.tangents(backend, rows)]
    return _scattered(backend, slots, xp.stack(columns, axis=-1), points), None


def _support(backend: Backend, points: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Slots, rows and weights. Rows with no weight may hold NaN, so they are replaced."""
    xp = backend.xp
    slots = backend.top_k(weights, int(xp.max(xp.count_nonzero(weights, axis=1))))
    rows, weights = (
        backend.cast(backend.gather(a, slots), backend.wide) for a in (points, weights)
    )
    heaviest = backend.gather(rows, xp.argmax(weights, axis=1, keepdims=True))
    return slots, xp.where(weights[..., None] > 0, rows, heaviest), weights


def _pull_units(
    backend: Backend,
    units: Array,
    weights: Array,
    of_center: Array | None,
    of_angle: Array | None,
    angle: Array,
) -> Array:
    middle = backend.combine(weights, units)
    cosine = norms(backend, middle)
    if of_center is not None:
        axis, of_center = middle / cosine[:, None], backend.cast(of_center, backend.wide)
        of_center = (of_center - backend.dots(of_center, axis)[:, None] * axis) / cosine[:, None]
    if of_angle is not None:
        of_angle = backend.cast(of_angle, backend.wide) / cosine
    moves, _ = ball.pull(units, weights, of_center, of_angle)
    return backend.xp.where(angle[:, None, None] < math.pi / 2, moves, 0.0)


def _scattered(backend: Backend, slots: Array, moves: Array, points: Array) -> Array:
    moves = backend.cast(moves, backend.float_dtype(points.dtype))
    return scatter_rows(slots, moves, points.shape[1])


CAP = Derivative(("center", "angle"), pull_cap)
CIRCLE = Derivative(("longitude", "latitude", "angle", "radius"), pull_circle)
