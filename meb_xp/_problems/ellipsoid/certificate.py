"""The ellipsoid that some weights give, as the result's dtype holds it, and its two bounds.

Let the points have mean c and covariance S under weights, in a flat of k dimensions. If
(x − a)ᵀP(x − a) ≤ 1 for all of them, then trace(PS) ≤ 1, and so det(P)·det(kS) ≤ 1: no enclosing
ellipsoid has a radius below det(kS)^(1/2k). The one with center c and P = (kS)⁻¹, scaled to the
farthest point, is the answer.

Both bounds are measured from the given rows, in the rounded ellipsoid's own coordinates
y = axesᵀ(x − center)/semi_axes. Arrays on the host have a leading axis for the sets.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._array import HOST, Array, Backend, backend_of
from ..._points import measure
from ..._rounding import norms, round_down, round_up
from .frame import Frame, NotFiniteError, fetch, in_flat, project, turned
from .precision import Precision
from .result import Fields


class Trial(NamedTuple):
    """An ellipsoid that is still to be scaled to its farthest point."""

    center: np.ndarray
    axes: np.ndarray
    semi_axes: np.ndarray
    rank: np.ndarray
    #: It maps x − center to y, with the axes across the flat stretched by √2. See `_scale`.
    transform: np.ndarray
    #: The errors of a computed y within the flat and across it, relative to the true ‖y‖.
    flat_error: np.ndarray
    thin_error: np.ndarray
    #: A bound on ‖axesᵀ·axes − I‖.
    skew: np.ndarray
    #: The relative gap that rounding may leave at the optimal weights.
    slack: np.ndarray


def propose(frame: Frame, moments: np.ndarray, precision: Precision) -> Trial:
    """The trial for weights under which the lifted points have the matrices M."""
    if not np.isfinite(moments).all():
        raise NotFiniteError
    dimension, unit = frame.mean.shape[1], frame.unit[:, None]
    flat = in_flat(frame.rank, dimension)
    mean, axes, semi_axes = _weighted_axes(frame, moments)
    center, shift = _rounded(frame.origin + unit * mean, precision), unit * mean
    moved = np.abs(HOST.combine((center - frame.origin) - shift, axes)) / unit
    axes = _rounded(axes, precision)
    sizes, identity = np.abs(axes), np.eye(dimension)
    skew = np.linalg.norm(axes.mT @ axes - identity, axis=(1, 2)) + 4 * HOST.eps(np.float64)

    def term_sizes(semi_axes: np.ndarray) -> np.ndarray:
        """For each axis, a bound on Σ|axisᵢ·(x − center)ᵢ| over the ellipsoid."""
        box = norms(HOST, axes * semi_axes[:, None, :])
        return HOST.combine(box + 2 * (skew * semi_axes.max(axis=1))[:, None], sizes)

    # No semi-axis is so short that the errors of y come near 1, or that its inverse overflows.
    rate, terms = precision.product_error(dimension), term_sizes(semi_axes)
    smallest = float(np.finfo(precision.dtype).smallest_normal) / frame.unit
    least = np.maximum(4 * rate * norms(HOST, terms), 4 * smallest)[:, None]
    heights = np.where(flat, 0.0, frame.extents + moved + (rate + precision.eps) * terms)
    height = norms(HOST, heights)[:, None]
    last = np.take_along_axis(semi_axes, np.maximum(frame.rank - 1, 0)[:, None], axis=1)
    thickness = np.minimum(height / math.sqrt(precision.thin_share), last)
    thickness = np.where(frame.rank[:, None] > 0, thickness, 2 * height)
    semi_axes = np.maximum(np.where(flat, semi_axes, thickness), least)

    # Some devices flush the smallest entries of the transform to zero.
    flushed = dimension * float(np.finfo(precision.wide).smallest_normal) * unit * semi_axes[:, :1]
    errors = rate * term_sizes(semi_axes) / semi_axes + flushed
    flat_error, thin_error = (np.linalg.norm(errors * part, axis=1) for part in (flat, ~flat))
    blur = dimension * (rate + precision.eps) * semi_axes[:, :1] + least
    slack = (blur + norms(HOST, moved)[:, None]) / np.maximum(last, least)
    slack = (slack + (height / semi_axes[:, -1:]) ** 2)[:, 0] + flat_error
    semi_axes = semi_axes * unit
    transform = axes * (np.where(flat, 1.0, math.sqrt(2)) / semi_axes)[:, None, :]
    return Trial(
        center, axes, semi_axes, frame.rank, transform, flat_error, thin_error, skew, 4 * slack
    )


def squared_distances(center: np.ndarray, transform: np.ndarray, rows: Array) -> Array:
    """A trial's scan: the squared norms (..., n) of the transformed rows (..., n, d)."""
    backend = backend_of(rows)
    coordinates = _coordinates(backend, rows, center, transform)
    return backend.dots(coordinates, coordinates)


def certify(
    trial: Trial, peak: np.ndarray, rows: Array, weights: Array, precision: Precision
) -> tuple[Fields, np.ndarray]:
    """The answer, and the gap that rounding may leave if the weights are optimal.

    `peak` is the largest value of the scan. `rows` (B, s, d) have the `weights` (B, s), which are
    already rounded for the result.
    """
    dimension, rank = trial.center.shape[1], trial.rank
    scale = np.maximum(_scale(trial, peak, precision), 1.0) * (1 + trial.skew)
    semi_axes = _rounded_up(trial.semi_axes * scale[:, None], precision)
    radius = _rounded_up(_geometric_mean(semi_axes, rank, side=1), precision)
    lower, loss = _lower_bound(trial, rows, weights, precision)
    lower = round_down(HOST, lower, precision.dtype).astype(np.float64)
    if not (np.isfinite(semi_axes).all() and np.isfinite(lower + radius).all()):
        raise NotFiniteError
    unit_ball = dimension / 2 * math.log(math.pi) - math.lgamma(dimension / 2 + 1)
    volume = _rounded(np.exp(unit_ball + np.log(semi_axes).sum(axis=1)), precision)
    target = precision.target(int(rank.max()), precision.wide_eps)
    slack = radius * (trial.slack + 2 * loss + 4 * target)
    return Fields(trial.center, trial.axes, semi_axes, rank, volume, radius, lower), slack


def _weighted_axes(frame: Frame, moments: np.ndarray) -> tuple[np.ndarray, ...]:
    """The mean, and the axes and semi-axes of kS, in the frame's unit."""
    mean, axes, semi_axes = frame.mean.copy(), frame.axes.copy(), np.zeros_like(frame.widths)
    for rank in np.unique(frame.rank[frame.rank > 0]):
        own = frame.rank == rank
        block = moments[own, : rank + 1, : rank + 1] / moments[own, :1, :1]
        shift, basis, widths = block[:, 0, 1:], axes[own, :, :rank], frame.widths[own, :rank]
        covariance = block[:, 1:, 1:] - shift[:, :, None] * shift[:, None, :]
        variances, directions = np.linalg.eigh(rank * covariance)
        mean[own] += HOST.matvec(basis, widths * shift)
        found = turned(basis, widths, np.abs(variances), directions)
        axes[own, :, :rank], semi_axes[own, :rank] = found
    # The largest entry of each axis is positive, whatever LAPACK chose.
    largest = np.take_along_axis(axes, np.abs(axes).argmax(axis=1, keepdims=True), axis=1)
    return mean, axes * np.sign(largest) + 0.0, semi_axes


def _coordinates(backend: Backend, rows: Array, center: np.ndarray, transform: np.ndarray) -> Array:
    offsets = backend.offsets(rows, backend.from_host(center, backend.wide))
    return project(backend, offsets, backend.from_host(transform, backend.wide))


def _scale(trial: Trial, peak: np.ndarray, precision: Precision) -> np.ndarray:
    """A bound t on the true ‖y‖ of the points whose scan gave at most `peak`.

    With computed norms a in the flat and b across it, and their errors e·t and f·t,
    t² ≤ (a + e·t)² + (b + f·t)² ≤ (√(a² + 2b²) + e·t)² + 2f²t². So f counts only by its square.
    """
    room = np.sqrt(1 - 2 * trial.thin_error**2) - trial.flat_error
    length = np.sqrt(peak) * (1 + precision.product_error(trial.center.shape[1]))
    return length / np.where(room > 0, room, np.nan)


def _lower_bound(
    trial: Trial, rows: Array, weights: Array, precision: Precision
) -> tuple[np.ndarray, np.ndarray]:
    """The bound that the weights prove, and the share of it that their sums' errors cost."""
    backend, rank = backend_of(rows), trial.rank
    xp, width = backend.xp, max(1, int(rank.max()))
    weights = measure.normalised(backend, backend.cast(weights, backend.wide))
    coordinates = _coordinates(backend, rows, trial.center, trial.transform)
    peak = fetch(backend, xp.max(backend.dots(coordinates, coordinates), axis=1))
    coordinates = coordinates[..., :width]
    centered = coordinates - backend.combine(weights, coordinates)[:, None, :]
    squares = backend.matmul(xp.matrix_transpose(centered * weights[..., None]), centered)
    flat, order = in_flat(rank, width), np.maximum(rank, 1)
    scaled = order[:, None, None] * fetch(backend, squares)
    scaled = np.where(flat[:, :, None] & flat[:, None, :], scaled, np.eye(width))
    if not np.isfinite(scaled).all():
        raise NotFiniteError
    variances = np.linalg.eigvalsh(scaled)

    # An error of relative Frobenius norm f in a k × k factor scales the k-th root of its
    # determinant by (1 − f)^(1/√k) at worst. One comes from y, and one from the sums.
    scale, smallest = _scale(trial, peak, precision), np.maximum(variances[:, 0], 0.0)
    rate = (rows.shape[1] + 8) * precision.wide_eps / 2
    of_sums = rate * (variances.sum(axis=1) + order * rate * scale**2) / smallest
    of_rows = trial.flat_error * scale * np.sqrt(order / (smallest * (1 - of_sums)))
    kept = (np.sqrt(1 - of_sums) * (1 - of_rows)) ** (1 / np.sqrt(order))
    bound = np.exp(np.log(variances).sum(axis=1) / (2 * order)) * kept / (1 + trial.skew)
    bound *= _geometric_mean(trial.semi_axes, rank, side=-1)
    return np.where((of_sums < 1) & (of_rows < 1), bound, 0.0), rate * np.sqrt(order)


def _geometric_mean(semi_axes: np.ndarray, rank: np.ndarray, side: int) -> np.ndarray:
    """That of the first `rank`, rounded up if `side` is 1 and down if it is −1; 0 for rank 0."""
    logarithms = np.log(semi_axes / semi_axes[:, :1])
    total = np.where(in_flat(rank, semi_axes.shape[1]), logarithms, 0.0).sum(axis=1)
    error = (4 - total) * HOST.eps(np.float64)
    mean = semi_axes[:, 0] * np.exp(total / np.maximum(rank, 1)) * (1 + side * error)
    return np.where(rank > 0, mean, 0.0)


def _rounded(values: np.ndarray, precision: Precision) -> np.ndarray:
    return values.astype(precision.dtype).astype(np.float64)


def _rounded_up(values: np.ndarray, precision: Precision) -> np.ndarray:
    return round_up(HOST, values, precision.dtype).astype(np.float64)


def tighter(new: Fields, old: Fields) -> Fields:
    """For each set the smaller ellipsoid, with the new lower bound, which goes with the weights."""
    keep = old.radius < new.radius
    chosen = (np.where(keep, before.T, after.T).T for before, after in zip(old, new, strict=True))
    return Fields(*chosen)._replace(lower_bound=new.lower_bound)
