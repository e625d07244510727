"""Unit vectors and the angles between them, on any backend, with bounds on their error."""

import math

from ..._array import Array, Backend
from ..._rounding import magnitude, squared_error, squared_norms


def unit_error(backend: Backend, dimension: int) -> float:
    """How far a row of `unit_rows` may lie from the true unit vector."""
    return squared_error(backend, dimension, backend.wide) / 2


def unit_rows(backend: Backend, rows: Array) -> Array:
    """Rows (..., d) divided by their norms, in the widest float. A zero row gives NaN.

    The library can differentiate it.
    """
    xp, wide = backend.xp, backend.wide
    is_narrow = backend.float_dtype(rows.dtype) != wide
    rows = backend.cast(rows, wide)
    if not is_narrow:  # The squares of a narrower float cannot leave the range.
        rows = rows / magnitude(backend, backend.detach(rows), -1)[..., None]
    return rows / xp.sqrt(squared_norms(backend, rows))[..., None]


def angles(backend: Backend, units: Array, axis: Array) -> Array:
    """From unit rows (..., m, d) to a unit `axis` (..., d), within `angle_error`.

    Chords keep every digit near 0 and near π, where an arccosine loses half of them.
    """
    xp = backend.xp

    def chord(offsets: Array) -> Array:
        squares = squared_norms(backend, offsets)
        # The root has no derivative at zero, so it gets a gradient of zero there.
        return xp.where(squares == 0, 0.0, xp.sqrt(xp.where(squares == 0, 1.0, squares)))

    return 2 * xp.atan2(chord(units - axis[..., None, :]), chord(units + axis[..., None, :]))


def angle_error(backend: Backend, dimension: int, angle: Array) -> Array:
    """The error of `angles` between two results of `unit_rows`."""
    return unit_error(backend, dimension) * (2 + angle)


#: The float π is below the true one, and so no bound on the angle between opposite points.
STRAIGHT_ANGLE = math.nextafter(math.pi, 4.0)
