"""Check many balls at once in extended precision, with none of the library's code.

Rational arithmetic is the last word, but too slow for thousands of sets. Where `longdouble` has 64
bits of mantissa, it holds every input exactly, and rounds 2,048 times finer than the bounds do.
"""

import numpy as np

WIDE = np.longdouble


def faults(points, ball, rtol, mask=None, radii=None):
    """Whether each set of a stack (B, n, d) breaks the guarantee or misses the tolerance."""
    center, radius, lower, weights = (
        np.asarray(field).astype(WIDE)
        for field in (ball.center, ball.radius, ball.lower_bound, ball.weights)
    )
    mask = np.ones(points.shape[:2], bool) if mask is None else mask
    radii = np.where(mask, 0 if radii is None else radii, 0).astype(WIDE)
    offsets = np.where(mask[..., None], points.astype(WIDE) - center[:, None], 0)
    # Where `longdouble` is only float64, the squares of huge and tiny sets need a unit.
    unit = np.ldexp(WIDE(1), np.frexp(np.abs(offsets).max(axis=(1, 2)))[1])[:, None]
    offsets /= unit[..., None]
    is_outside = (np.sqrt(_squares(offsets)) * unit + radii).max(axis=1) > radius

    dtype = np.finfo(np.asarray(ball.center).dtype)
    is_simplex = (weights >= 0).all(axis=1) & (abs(weights.sum(axis=1) - 1) <= 16 * dtype.eps)
    is_simplex &= ~weights.any(axis=1, where=~mask)
    is_simplex &= np.count_nonzero(weights, axis=1) <= points.shape[2] + 1
    weights /= weights.sum(axis=1, keepdims=True)
    heaviest = weights.argmax(axis=1)[:, None]
    base = np.take_along_axis(radii, heaviest, 1)
    sizes = np.where(weights > 0, radii - base, 0) / unit
    offsets -= np.take_along_axis(offsets, heaviest[..., None], 1)
    variance = _variance(offsets, weights) - _variance(sizes[..., None], weights)
    gain = (weights * sizes).sum(axis=1) + np.sqrt(np.maximum(variance, 0))
    is_unproven = lower > base[:, 0] + gain * unit[:, 0]

    spacing = np.spacing(np.abs(np.asarray(ball.center))).astype(WIDE)
    rounding = np.hypot.reduce(spacing, axis=1) + 2 * WIDE(dtype.smallest_subnormal)
    is_loose = ~(radius - lower <= rtol * lower + rounding)
    return is_outside | ~is_simplex | is_unproven | is_loose | ~np.asarray(ball.converged)


def _squares(rows):
    return np.einsum("...j,...j", rows, rows)


def _variance(rows, weights):
    mean = np.einsum("bi,bij->bj", weights, rows)
    return (weights * _squares(rows - mean[:, None])).sum(axis=1)
