"""Sums and products in float64 that keep what plain arithmetic would round away."""

import math

import numpy as np

from ._array import Array

# Two numbers of this many bits have a product that float64 holds exactly.
_HALF = 26
# A 64-bit integer with this many low bits cleared fits in float64.
_LOW_BITS = 11


def two_sum(first: Array, second: Array) -> tuple[Array, Array]:
    """The rounded sum, and exactly what rounding left out (Knuth)."""
    total = first + second
    part = total - first
    return total, (first - (total - part)) + (second - part)


def exact_offsets(values: np.ndarray, origin: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`values − origin` in float64, and what that leaves out.

    Values of any dtype count as given. For integers the origin must be whole.
    """
    if values.dtype.kind == "f" or values.dtype.itemsize < 8:
        return two_sum(values.astype(np.float64, copy=False), -origin)
    low = values % 2**_LOW_BITS
    offsets, rest = two_sum((values - low).astype(np.float64), -origin)
    return two_sum(offsets, rest + low)


def leading_part(values: Array, bound: Array | float) -> Array:
    """`values`, of magnitude at most `bound`, rounded to a grid of about 2⁻²⁶ times that.

    Products of two leading parts are exact. So is their sum, in any order, while it stays below
    twice the product of the bounds.
    """
    shift = bound * 2.0 ** (55 - _HALF)
    return (values + shift) - shift


def exact_dot(first: np.ndarray, second: np.ndarray, extra: float = 0.0) -> float:
    """`first·second + extra` with one rounding, apart from underflow. Overflow gives NaN."""
    used = np.flatnonzero((first != 0) & (second != 0))
    terms = _halves(first[used])[:, None] * _halves(second[used])
    if not math.isfinite(np.abs(terms).sum() + abs(extra)):
        return math.nan
    return math.fsum([extra, *terms.ravel().tolist()])


def _halves(values: np.ndarray) -> np.ndarray:
    fractions, exponents = np.frexp(values)
    high = np.ldexp(np.rint(fractions * 2.0**_HALF), exponents - _HALF)
    return np.stack([high, values - high])
