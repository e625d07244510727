"""Projection onto a simplex."""

import math
from collections.abc import Callable
from typing import Any

from .._array import Array, Backend, backend_of, untraced
from .._checks import as_number, first_true
from . import median, sort
from .common import SHORT_ROW, as_rows, as_values, choose_search, may_look

# The sample's search then costs less than one pass over the values.
_SAMPLE_STEP = 32
# Its θ is negative. This factor lowers it by far more than its rounding.
_MARGIN = 1.001


@untraced
def project_simplex(
    values: Any, *, total: float = 1.0, axis: int = -1, method: str = "auto"
) -> Array:
    """Find the nearest nonnegative vector that sums to `total`.

    Parameters
    ----------
    values : array
        The vectors, along `axis`. An entry of −inf gets zero.
    total : float
        The sum of each result; not negative.
    axis : int
        The axis that sums to `total`. The others are a batch.
    method : {"auto", "sort", "median"}
        "median" takes O(n) time. "sort" is batched and never synchronizes a device. "auto" takes
        median for long vectors on the CPU, and sort otherwise.

    Returns
    -------
    array
        The projections, with the shape, library, device and float dtype of `values`. They are
        differentiable in `values`.

    Raises
    ------
    ValueError
        If a vector has NaN, +inf or no finite entry. On a GPU "sort" does not synchronize to find
        that out, and returns NaN for such a vector.

    Examples
    --------
    >>> project_simplex([1.0, 0.5, -2.0])
    array([0.75, 0.25, 0.  ])
    """
    values, axis = as_values(values, axis)
    total = as_number(total, "total", at_least=0.0)
    backend = backend_of(values)
    xp = backend.xp
    search = choose_search(backend, method, values.shape[axis])
    with backend.precise():
        rows = backend.cast(xp.moveaxis(values, axis, -1), backend.wide)
        check = may_look(backend, search)
        projected = simplex_projection(backend, rows, total, search, check=check)
        return xp.moveaxis(backend.cast(projected, backend.float_dtype(values.dtype)), -1, axis)


def simplex_projection(
    backend: Backend,
    values: Array,
    total: float = 1.0,
    method: str = "auto",
    *,
    check: bool = False,
) -> Array:
    """Project float vectors along the last axis."""
    xp = backend.xp
    peak = xp.max(backend.detach(values), axis=-1, keepdims=True)
    if check:
        _check_peaks(backend, peak[..., 0])
    if choose_search(backend, method, values.shape[-1]) == "sort" or 0 in values.shape:
        return _shrink(backend, values, peak, total, sort.simplex_threshold)
    pairs = zip(as_rows(backend, values), as_rows(backend, peak), strict=True)
    rows = [_by_median(backend, row, top, total) for row, top in pairs]
    return xp.reshape(rows[0] if len(rows) == 1 else xp.stack(rows), values.shape)


def simplex_weights(backend: Backend, values: Array) -> Array:
    """The projection onto the unit simplex for a solver: no derivative, and half the operations."""
    if choose_search(backend, "auto", values.shape[-1]) == "median":
        return simplex_projection(backend, values)
    excess = values - backend.xp.max(values, axis=-1, keepdims=True)
    excess = backend.positive_part(excess - sort.simplex_threshold(backend, excess, 1.0))
    return excess / backend.xp.sum(excess, axis=-1, keepdims=True)


def _by_median(backend: Backend, values: Array, peak: Array, total: float) -> Array:
    xp = backend.xp
    # Any subset's θ is at most the true one, and values below that get nothing. Most usually are.
    floor = -total
    if values.shape[0] >= SHORT_ROW:
        sample = backend.detach(values)[::_SAMPLE_STEP] - peak
        floor = max(floor, median.simplex_threshold(backend, sample, total) * _MARGIN)
    relevant = values >= peak + floor
    if not 0 < 4 * int(xp.count_nonzero(relevant)) < values.shape[0]:
        return _shrink(backend, values, peak, total, median.simplex_threshold)
    kept = xp.nonzero(relevant)[0]
    shrunk = _shrink(backend, backend.take(values, kept), peak, total, median.simplex_threshold)
    return backend.scatter(kept, shrunk, values.shape[0])


def _shrink(
    backend: Backend,
    values: Array,
    peak: Array,
    total: float,
    search: Callable[[Backend, Array, float], Any],
) -> Array:
    """max(values − θ, 0), for the θ that `search` finds."""
    xp = backend.xp
    # Differences from the maximum are exact where they matter, however large the values are.
    excess = values - peak
    excess -= search(backend, backend.detach(excess), total)
    excess = backend.positive_part(excess)
    # Sharing out what the sum still lacks removes the threshold's rounding. It also gives
    # automatic differentiation the projection's true Jacobian, with the search left out.
    shares = backend.cast(excess > 0, excess.dtype)
    count = xp.sum(shares, axis=-1, keepdims=True)
    lacking = total - xp.sum(excess, axis=-1, keepdims=True)
    shares *= lacking / xp.where(count > 0, count, 1.0)
    shares += excess
    return backend.positive_part(shares)


def _check_peaks(backend: Backend, peaks: Array) -> None:
    index = first_true(~backend.xp.isfinite(peaks))
    if index is not None:
        peak = float(peaks[index])
        fault = "NaN" if math.isnan(peak) else "+inf" if peak > 0 else "only -inf"
        place = f" in vector {index[0] if len(index) == 1 else index}" if index else ""
        raise ValueError(f"values has {fault}{place}")
