"""Projection onto a simplex."""

import math
from typing import Any

from .._array import Array, Backend, backend_of
from .._checks import as_number, first_true
from . import median, sort
from .common import as_rows, as_values, choose_search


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
        "median" takes O(n) time. "sort" is batched and never waits for a device. "auto" takes
        median for long vectors on the CPU, and sort otherwise.

    Returns
    -------
    array
        The projections, with the shape, library, device and float dtype of `values`. They are
        differentiable in `values`.

    Raises
    ------
    ValueError
        If a vector has NaN, +inf or no finite entry. On a GPU "sort" does not wait to find that
        out, and returns NaN for such a vector.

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
        check = backend.on_cpu or search == "median"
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
    # Differences from the maximum are exact where they matter, however large the values are.
    values = values - peak
    fixed = backend.detach(values)
    if choose_search(backend, method, values.shape[-1]) == "sort":
        threshold = sort.simplex_threshold(backend, fixed, total)
    else:
        found = [median.simplex_threshold(backend, row, total) for row in as_rows(backend, fixed)]
        threshold = xp.reshape(backend.from_host(found, values.dtype), peak.shape)
    # Sharing out what the sum still lacks removes the threshold's rounding. It also gives
    # automatic differentiation the projection's true Jacobian, with the search left out.
    excess = values - threshold
    outside = excess <= 0  # false for NaN, which so reaches the result
    excess = xp.where(outside, 0.0, excess)
    count = values.shape[-1] - xp.count_nonzero(outside, axis=-1, keepdims=True)
    count = backend.cast(xp.where(count == 0, 1, count), values.dtype)
    excess = excess + (total - xp.sum(excess, axis=-1, keepdims=True)) / count
    return xp.where(outside | (excess < 0), 0.0, excess)


def _check_peaks(backend: Backend, peaks: Array) -> None:
    index = first_true(~backend.xp.isfinite(peaks))
    if index is not None:
        peak = float(peaks[index])
        fault = "NaN" if math.isnan(peak) else "+inf" if peak > 0 else "only -inf"
        place = f" in vector {index[0] if len(index) == 1 else index}" if index else ""
        raise ValueError(f"values has {fault}{place}")
