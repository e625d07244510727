"""Whiten each set of a stack, and find the flat that it spans.

The least ellipsoid of an affine image is the image of the least ellipsoid. So the solver sees only
whitened points, however ill-conditioned the given ones are. The points stay on their device, and
the d × d matrices are factored on the host in float64.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._array import HOST, Array, Backend
from .precision import DEFAULT_RTOL, Precision

# A covariance resolves widths down to √eps of the largest. Whitening by it and measuring again
# reaches eps, and a third pass measures the rounding errors themselves.
_PASSES = 3
# Points that were computed to lie in a flat miss it by about this many roundings of their entries.
_INPUT_ROUNDINGS = 4


class Frame(NamedTuple):
    """A point is origin + unit·(mean + axes·(widths·z)), where z has mean 0 and covariance I.

    All are on the host, with a leading axis for the sets. The first `rank` axes span the set's
    flat. Along each axis the points lie within unit·`extents` of the mean.
    """

    origin: np.ndarray
    unit: np.ndarray
    mean: np.ndarray
    axes: np.ndarray
    widths: np.ndarray
    extents: np.ndarray
    rank: np.ndarray


def fetch(backend: Backend, array: Array) -> np.ndarray:
    return backend.to_host(array).astype(np.float64, copy=False)


def project(backend: Backend, rows: Array, matrix: Array) -> Array:
    """`rows @ matrix`, laid out by columns, where NumPy is several times faster on short rows."""
    flip = backend.xp.matrix_transpose
    return flip(backend.matmul(flip(matrix), flip(rows)))


def whiten(backend: Backend, rows: Array, precision: Precision) -> tuple[Frame, Array]:
    """The frame of rows (B, n, d), and the rows (1, z) of shape (B, n, 1 + the largest rank).

    Beyond a set's own rank, z is zero.
    """
    xp, wide, size = backend.xp, backend.wide, rows.shape[1]
    origin = backend.cast(rows[:, 0, :], wide)
    offsets = backend.offsets(rows, origin)
    spans = fetch(backend, xp.max(xp.abs(offsets), axis=1))
    if not np.isfinite(spans).all():
        raise NotFiniteError
    limits = xp.finfo(wide)
    largest = np.maximum(spans.max(axis=1), float(limits.smallest_normal) / backend.eps(wide))
    unit = np.ldexp(0.5, np.frexp(largest)[1])
    spans = spans / unit[:, None]
    offsets = offsets / backend.from_host(unit[:, None, None], wide)
    mean = xp.sum(offsets, axis=1) / size
    offsets = backend.offsets(offsets, mean)

    axes, widths = _principal_axes(backend, offsets, spans)
    coordinates = project(backend, offsets, backend.from_host(axes, wide))
    extents = fetch(backend, xp.max(xp.abs(coordinates), axis=1))
    origin, mean = fetch(backend, origin), fetch(backend, mean)
    rank = _rank(extents, axes, np.abs(origin + unit[:, None] * mean) / unit[:, None], precision)
    width = int(rank.max())
    factors = np.where(in_flat(rank, width), 1 / widths[:, :width], 0.0)
    whitened = coordinates[..., :width] * backend.from_host(factors[:, None, :], wide)
    ones = backend.full((len(rank), 1, size), 1.0, wide)
    lifted = xp.matrix_transpose(xp.concat([ones, xp.matrix_transpose(whitened)], axis=1))
    return Frame(origin, unit, mean, axes, widths, extents, rank), lifted


class NotFiniteError(ArithmeticError):
    """Some offset or bound is not finite. Whoever holds the points can say why."""


def in_flat(rank: np.ndarray, width: int) -> np.ndarray:
    """Flags (B, width) of the axes that lie in each set's flat."""
    return np.arange(width) < rank[:, None]


def turned(
    axes: np.ndarray, widths: np.ndarray, variances: np.ndarray, directions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Principal axes and widths, from the eigenpairs of a covariance in an earlier frame.

    The widths are never squared, so the small ones keep their digits.
    """
    factor = np.sqrt(variances)[:, :, None] * directions.mT * widths[:, None, :]
    _, widths, turn = np.linalg.svd(factor)
    return axes @ turn.mT, widths


def _principal_axes(
    backend: Backend, offsets: Array, spans: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Those of centered offsets (B, n, d), whose columns have about the sizes `spans`."""
    eps, (size, dimension) = backend.eps(backend.wide), offsets.shape[1:]
    order = np.argsort(-spans, axis=1, kind="stable")
    axes, widths = np.eye(dimension)[order].mT, np.take_along_axis(spans, order, axis=1)
    for _ in range(_PASSES):
        widths = np.maximum(widths, eps**2)
        scaled = backend.from_host(axes / widths[:, None, :], backend.wide)
        whitened = project(backend, offsets, scaled)
        squares = backend.matmul(backend.xp.matrix_transpose(whitened), whitened)
        variances, directions = np.linalg.eigh(fetch(backend, squares) / size)
        largest = variances[:, -1:]
        axes, widths = turned(axes, widths, np.maximum(variances, eps * largest), directions)
        if (variances[:, :1] >= math.sqrt(eps) * largest).all():
            break
    return axes, np.maximum(widths, eps**2)


def _rank(
    extents: np.ndarray, axes: np.ndarray, position: np.ndarray, precision: Precision
) -> np.ndarray:
    """How many axes are left without the last ones, along which rounding explains the extent."""
    dimension, largest = extents.shape[1], extents.max(axis=1, keepdims=True)
    entries = position + HOST.matvec(np.abs(axes), extents)
    of_input = _INPUT_ROUNDINGS * precision.eps * HOST.combine(entries, np.abs(axes))
    # Far from the origin, a set that is a few roundings wide every way is small, but not flat.
    of_input = np.minimum(of_input, 0.1 * math.sqrt(DEFAULT_RTOL[precision.dtype]) * largest)
    of_products = 4 * precision.product_error(dimension) * largest
    is_wide = extents > np.maximum(of_input, of_products)
    return (is_wide * np.arange(1, dimension + 1)).max(axis=1)
