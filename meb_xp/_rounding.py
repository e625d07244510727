"""Sums with known error, and rounding in a chosen direction.

Error bounds count in eps, which is twice the unit roundoff. The spare half covers second-order
terms, and the rounding of whoever checks a bound in the same precision.
"""

import math

import numpy as np

from ._array import HOST, Array, Backend, DType


def _plain_length(backend: Backend, dtype: DType) -> int:
    """The longest sum that is left to the library. Its worst-case error is far below tolerance."""
    return 32 if dtype == backend.xp.float64 else 4


def _plain_square(backend: Backend, dtype: DType) -> int:
    """The same for squared norms, where folding would cost a temporary the size of the rows."""
    return 1024 if dtype == backend.xp.float64 else 4


def sum_depth(backend: Backend, length: int, dtype: DType) -> int:
    """How many roundings one term can meet in `folded_sum`."""
    plain = _plain_length(backend, dtype)
    return length if length <= plain else plain + math.ceil(math.log2(length / plain))


def folded_sum(backend: Backend, values: Array) -> Array:
    """The sum along the last axis, with error at most `sum_depth` roundings a term.

    A library may add in any order, which bounds its error only by the length. Folding the axis
    in half fixes the order.
    """
    xp = backend.xp
    plain = _plain_length(backend, values.dtype)
    for _ in range(sum_depth(backend, values.shape[-1], values.dtype) - plain):
        half = values.shape[-1] // 2
        folded = values[..., :half] + values[..., half : 2 * half]
        values = xp.concat([folded, values[..., -1:]], axis=-1) if values.shape[-1] % 2 else folded
    return xp.sum(values, axis=-1)


def squared_norms(backend: Backend, rows: Array) -> Array:
    """Squared norms along the last axis, within `squared_error` of the truth."""
    if rows.shape[-1] <= _plain_square(backend, rows.dtype):
        return backend.dots(rows, rows)
    return folded_sum(backend, rows * rows)


def squared_error(backend: Backend, length: int, dtype: DType) -> float:
    """The relative error of a squared distance by subtraction, scaling and `squared_norms`."""
    depth = length if length <= _plain_square(backend, dtype) else sum_depth(backend, length, dtype)
    return (depth + 5) * backend.eps(dtype)


def magnitude(backend: Backend, values: Array, axis: int | tuple[int, ...]) -> Array:
    """A positive scale near the largest magnitude. Values divided by it square safely."""
    xp = backend.xp
    smallest = float(xp.finfo(values.dtype).smallest_normal)
    largest = xp.max(xp.abs(values), axis=axis)
    return xp.where(largest < smallest, smallest, largest)


def norms(backend: Backend, rows: Array) -> Array:
    """Norms along the last axis, with no overflow or underflow in the squares."""
    scale = magnitude(backend, rows, -1)
    return backend.xp.sqrt(squared_norms(backend, rows / scale[..., None])) * scale


def host_norm(vector: np.ndarray) -> float:
    """The norm of one float64 vector on the host, safe like `norms`."""
    square = float(vector @ vector)
    return math.sqrt(square) if 1e-280 < square < 1e280 else float(norms(HOST, vector))


def round_up(backend: Backend, values: Array, dtype: DType) -> Array:
    """The nearest numbers of `dtype` that are no smaller."""
    return _round_toward(backend, values, dtype, math.inf)


def round_down(backend: Backend, values: Array, dtype: DType) -> Array:
    """The nearest numbers of `dtype` that are no larger."""
    return _round_toward(backend, values, dtype, -math.inf)


def _round_toward(backend: Backend, values: Array, dtype: DType, limit: float) -> Array:
    if values.dtype == dtype:
        return values
    xp = backend.xp
    nearest = backend.cast(values, dtype)
    back = backend.cast(nearest, values.dtype)
    wrong = back < values if limit > 0 else back > values
    return xp.where(wrong, xp.nextafter(nearest, xp.full_like(nearest, limit)), nearest)


def subnormal_step(backend: Backend, dtype: DType) -> float:
    """The spacing of numbers near zero, where relative error bounds fail."""
    return 2.0**-1074 if dtype == backend.xp.float64 else 2.0**-149
