"""Distances, means and heights of dense rows, by subtraction and with bounds on their error.

Every function takes rows (..., k, d) on any backend, and computes in the dtype of the vector
that comes with them.
"""

import math
from typing import NamedTuple

from .._array import Array, Backend, DType
from .._rounding import (
    folded_sum,
    magnitude,
    norms,
    squared_error,
    squared_norms,
    subnormal_step,
    sum_depth,
)


class Moments(NamedTuple):
    """The weighted mean and mean squared norm of offsets from an origin, in units of `scale`.

    Both are within `error` times the matching power of √square of the truth.
    """

    mean: Array
    square: Array
    scale: Array
    error: float


def scaled_offsets(backend: Backend, rows: Array, origin: Array) -> tuple[Array, Array, Array]:
    """Offsets in a unit (...) in which their squared norms are safe, those norms, and the unit."""
    xp = backend.xp
    offsets = backend.offsets(rows, origin)
    if backend.branches_freely:  # A look usually saves three passes.
        squares = squared_norms(backend, offsets)
        peak, limit = xp.max(squares, axis=-1), backend.eps(offsets.dtype) ** -2
        if bool(xp.all((peak < limit) & (peak > 1 / limit))):
            return offsets, squares, xp.ones_like(peak)
    scale = magnitude(backend, offsets, (-2, -1))
    offsets = offsets / scale[..., None, None]
    return offsets, squared_norms(backend, offsets), scale


def unit_offsets(backend: Backend, rows: Array, origin: Array) -> tuple[Array, Array, Array]:
    """Like `scaled_offsets`, with the longest offset as the unit."""
    xp = backend.xp
    offsets, squares, scale = scaled_offsets(backend, rows, origin)
    peak = xp.max(squares, axis=-1)
    divisor = xp.where(peak > 0, peak, 1.0)
    offsets /= xp.sqrt(divisor)[..., None, None]
    return offsets, squares / divisor[..., None], scale * xp.sqrt(divisor)


def place(backend: Backend, origin: Array, shift: Array, dtype: DType) -> tuple[Array, Array]:
    """The point `origin + shift` as `dtype` holds it, and how far that moved it."""
    point = backend.cast(backend.cast(origin + shift, dtype), origin.dtype)
    return point, norms(backend, (point - origin) - shift)


def distance_bounds(
    backend: Backend, rows: Array, center: Array, radii: Array | None = None
) -> Array:
    """Upper bounds (..., k) on each row's distance from `center`, plus its radius.

    The bound for a row 1e-150 times nearer than the farthest (1e-19 in float32) may underflow.
    """
    _, squares, scale = scaled_offsets(backend, rows, center)
    return add_radii(backend, _roots(backend, squares, scale[..., None], rows.shape[-1]), radii)


def radius_bound(backend: Backend, rows: Array, center: Array, radii: Array | None = None) -> Array:
    """The largest of each set's `distance_bounds`."""
    if radii is not None:
        return backend.xp.max(distance_bounds(backend, rows, center, radii), axis=-1)
    _, squares, scale = scaled_offsets(backend, rows, center)
    return _roots(backend, backend.xp.max(squares, axis=-1), scale, rows.shape[-1])


def _roots(backend: Backend, squares: Array, scale: Array, dimension: int) -> Array:
    xp, dtype = backend.xp, squares.dtype
    error = squared_error(backend, dimension, dtype) / 2 + 2 * backend.eps(dtype)
    distances = xp.sqrt(squares) * (1 + error) * scale
    return xp.where(squares > 0, distances + subnormal_step(backend, dtype), distances)


def add_radii(backend: Backend, distances: Array, radii: Array | None) -> Array:
    """The sum, rounded up."""
    if radii is None:
        return distances
    padded = (distances + radii) * (1 + 2 * backend.eps(distances.dtype))
    return backend.xp.where((distances == 0) & is_exact(backend, radii), radii, padded)


def is_exact(backend: Backend, radii: Array) -> Array:
    """Whether radii are too small to be integers that their cast has rounded."""
    return radii < 2 / backend.eps(radii.dtype)


def moments(backend: Backend, rows: Array, weights: Array, origin: Array) -> Moments:
    """Moments under weights (..., k), which are normalised here."""
    xp = backend.xp
    offsets, squares, scale = scaled_offsets(backend, rows, origin)
    weights = normalised(backend, backend.cast(weights, origin.dtype))
    count, dimension = rows.shape[-2:]
    if sum_depth(backend, count, origin.dtype) == count:
        mean = backend.combine(weights, offsets)
    else:
        mean = folded_sum(backend, xp.matrix_transpose(offsets) * weights[..., None, :])
    error = (sum_depth(backend, count, origin.dtype) + 2) * backend.eps(origin.dtype)
    error += squared_error(backend, dimension, origin.dtype) / 2
    return Moments(mean, folded_sum(backend, weights * squares), scale, error)


def normalised(backend: Backend, weights: Array) -> Array:
    return weights / folded_sum(backend, weights)[..., None]


def heights(backend: Backend, rows: Array, origin: Array, direction: Array) -> Array:
    """Upper bounds (..., k) on (row − origin)·direction."""
    terms = backend.offsets(rows, origin) * direction[..., None, :]
    sizes = backend.xp.sum(backend.xp.abs(terms), axis=-1)
    error = height_error(backend, rows.shape[-1], origin) * sizes
    underflow = math.ceil(rows.shape[-1] / 2) * subnormal_step(backend, origin.dtype)
    return folded_sum(backend, terms) + backend.xp.where(sizes > 0, error + underflow, error)


def height_error(backend: Backend, dimension: int, origin: Array) -> float:
    """By how much `heights` rounds up, relative to ‖row − origin‖·‖direction‖."""
    return (sum_depth(backend, dimension, origin.dtype) + 3) * backend.eps(origin.dtype)
