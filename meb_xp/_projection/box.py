"""Projection onto a box cut by a hyperplane: the diagonal QP of the paper's appendix."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._array import HOST, Array, Backend, as_array, backend_of
from .._checks import first_true
from .._rounding import magnitude
from . import median, sort
from .common import as_rows, as_values, choose_search
from .terms import Terms

# Enough to cross float64's whole range.
_MOST_SEARCHES = 24
# Without a look at the result: enough for values 1e20 times the box's width in float32.
_BLIND_SEARCHES = 3


class _Constraints(NamedTuple):
    """Arrays that broadcast to (..., n), and `total` to (..., 1)."""

    lower: Array
    upper: Array
    coefficients: Array
    weights: Array
    total: Array


def project_box_hyperplane(
    values: Any,
    lower: Any,
    upper: Any,
    *,
    coefficients: Any = 1.0,
    total: Any = 1.0,
    weights: Any = 1.0,
    axis: int = -1,
    method: str = "auto",
) -> Array:
    """Minimise ½ Σ weights·(a − values)² with lower ≤ a ≤ upper and Σ coefficients·a = total.

    Parameters
    ----------
    values : array
        The vectors, along `axis`. An infinite entry goes to its bound on that side.
    lower, upper : float or array
        The box, which may be infinite. These, `coefficients` and `weights` broadcast to `values`.
    coefficients : float or array
        The hyperplane's normal. Entries may be negative or zero.
    total : float or array
        The hyperplane's offset: one for all vectors, or one for each.
    weights : float or array
        Positive weights of the squared differences.
    axis : int
        The axis of the sum. The others are a batch.
    method : {"auto", "sort", "median"}
        As for `project_simplex`.

    Returns
    -------
    array
        The projections, with the shape, library, device and float dtype of `values`. They are
        differentiable in every array argument.

    Raises
    ------
    ValueError
        If no point meets the constraints, or `values` has NaN. Constraints that lie on a GPU cost
        one wait to check. "sort" does not wait to check `values` there, and returns NaN for a
        vector that is at fault.

    Examples
    --------
    >>> project_box_hyperplane([2.0, 0.5, 0.0], 0.0, 0.5)
    array([0.5, 0.5, 0. ])
    """
    values, axis = as_values(values, axis)
    backend = backend_of(values)
    xp = backend.xp
    search = choose_search(backend, method, values.shape[axis])
    dtype = backend.float_dtype(values.dtype)
    given = _Constraints(lower, upper, coefficients, weights, total)
    # Constraints given on the host are checked there, which costs a device no wait.
    on_host = all(
        backend_of(as_array(*pair)) is HOST for pair in zip(given, given._fields, strict=True)
    )
    home = HOST if on_host else backend
    # The caller's bounds are no more precise than the values: ten of float32(0.1) make 1.
    eps = backend.eps(dtype)
    with backend.precise():
        limits = _align(home, given, tuple(values.shape), axis)
        _check_constraints(home, limits, values.shape[axis], eps)
        if home is not backend:
            limits = _Constraints(*(_upload(backend, array) for array in limits))
        rows = backend.cast(xp.moveaxis(values, axis, -1), backend.wide)

        # An infinite value is the limit of a large one, so its box shrinks to one bound.
        pinned = limits._replace(
            lower=xp.where(rows == math.inf, limits.upper, limits.lower),
            upper=xp.where(rows == -math.inf, limits.lower, limits.upper),
        )
        rows = xp.where(xp.isinf(rows), pinned.lower, rows)
        invalid = ~xp.all(xp.isfinite(rows), axis=-1, keepdims=True)
        stranded = _infeasible(backend, pinned, rows.shape[-1], eps)
        if backend.on_cpu or search == "median":
            _refuse(invalid, "values has NaN, or an infinite entry with no bound on its side")
            _refuse(stranded, "infeasible: the finite entries of values cannot reach total")
        projected = box_projection(backend, rows, *pinned, method=search)
        missed = _misses(backend, projected, rows, limits, eps**0.5)
        if backend.on_cpu or search == "median":
            _refuse(missed, "values, coefficients and weights span too many orders of magnitude")
        projected = xp.where(invalid | stranded | missed, math.nan, projected)
        return xp.moveaxis(backend.cast(projected, dtype), -1, axis)


def box_projection(
    backend: Backend,
    values: Array,
    lower: Array,
    upper: Array,
    coefficients: Array,
    weights: Array,
    total: Array,
    method: str = "auto",
) -> Array:
    """Project finite vectors along the last axis, under feasible constraints given as arrays."""
    xp = backend.xp
    search = choose_search(backend, method, values.shape[-1])
    # The problem does not depend on the scale of the hyperplane or of the weights, but squares do.
    steepest = magnitude(backend, backend.detach(coefficients), -1)[..., None]
    coefficients, total = coefficients / steepest, total / steepest
    weights = weights / xp.max(backend.detach(weights), axis=-1, keepdims=True)
    total = xp.broadcast_to(total, (*values.shape[:-1], 1))
    rate = coefficients / weights  # The solution is clip(values + λ·rate).
    limits = _Constraints(*map(backend.detach, (lower, upper, coefficients, weights, total)))
    # Large values swallow the box's width in their kinks. A search then only gets nearer, by the
    # dtype's digits, and the next starts from there.
    given = backend.detach(values)
    may_look = backend.on_cpu or search == "median"
    for _ in range(_MOST_SEARCHES if may_look else _BLIND_SEARCHES):
        values = values + _multiplier(backend, backend.detach(values), limits, search) * rate
        if may_look:
            reached = _clip(xp, backend.detach(values), limits.lower, limits.upper)
            if not bool(
                xp.any(_misses(backend, reached, given, limits, 64 * backend.eps(values.dtype)))
            ):
                break
    # Sharing out what the sum still lacks removes the multiplier's rounding. It also gives
    # automatic differentiation the projection's true Jacobian, with the search left out.
    rate = xp.where((values > lower) & (values < upper), rate, 0.0)
    values = _clip(xp, values, lower, upper)
    slope = xp.sum(coefficients * rate, axis=-1, keepdims=True)
    lacking = total - xp.sum(coefficients * values, axis=-1, keepdims=True)
    return _clip(xp, values + lacking / xp.where(slope > 0, slope, 1.0) * rate, lower, upper)


def _misses(
    backend: Backend, point: Array, values: Array, limits: _Constraints, share: float
) -> Array:
    """Whether (..., 1) the projection of `values` is off the hyperplane by a share of its terms."""
    xp = backend.xp
    terms = limits.coefficients * point
    # With a total of zero the terms may be nothing but the values' rounding.
    reach = xp.abs(limits.coefficients) * xp.minimum(xp.abs(values), limits.upper - limits.lower)
    sizes = xp.abs(terms) + xp.where(limits.total == 0, reach, 0.0)
    error = xp.abs(xp.sum(terms, axis=-1, keepdims=True) - limits.total)
    return ~(error <= share * xp.sum(sizes, axis=-1, keepdims=True))


def _clip(xp: Any, values: Array, lower: Array, upper: Array) -> Array:
    # `xp.clip` waits for the device under CuPy.
    return xp.where(values <= lower, lower, xp.where(values >= upper, upper, values))


def _term_range(xp: Any, limits: _Constraints) -> tuple[Array, Array]:
    """The least and the greatest value of each coefficient·a."""
    idle = limits.coefficients == 0
    ends = [xp.where(idle, 0.0, limits.coefficients * end) for end in (limits.lower, limits.upper)]
    return xp.minimum(*ends), xp.maximum(*ends)


def _multiplier(backend: Backend, values: Array, limits: _Constraints, search: str) -> Array:
    """The hyperplane's multiplier λ, of shape (..., 1)."""
    xp = backend.xp
    total = limits.total
    base, slope = limits.coefficients * values, limits.coefficients**2 / limits.weights
    low, high = _term_range(xp, limits)
    divisor = xp.where(slope > 0, slope, 1.0)
    kinks = (low - base) / divisor, (high - base) / divisor
    terms = Terms(*xp.broadcast_arrays(base, slope, low, high, *kinks))
    if search == "sort":
        left, right = sort.bracket_root(backend, terms, total)
    else:
        rows = zip(*(as_rows(backend, array) for array in (total, *terms)), strict=True)
        found = [median.bracket_root(backend, Terms(*row), float(goal[0])) for goal, *row in rows]
        ends = xp.reshape(backend.from_host(found, values.dtype), (*total.shape[:-1], 2))
        left, right = ends[..., :1], ends[..., 1:]
    offset, slope, _ = terms.settled(xp, left, right)
    # With no slope here the root is an end of the interval: the finite one, if there is a choice.
    end = xp.where(((offset < total) & xp.isfinite(right)) | xp.isinf(left), right, left)
    return _clip(xp, xp.where(slope > 0, (total - offset) / slope, end), left, right)


def _align(
    backend: Backend, given: _Constraints, shape: tuple[int, ...], axis: int
) -> _Constraints:
    """The constraints as wide floats on `backend`, with `axis` last."""
    xp = backend.xp
    axis %= len(shape)
    aligned = []
    for name, value in zip(given._fields, given, strict=True):
        array = backend.cast(as_array(value, name, like=backend), backend.wide)
        have, want = tuple(array.shape), shape
        if name == "total":
            want = (*shape[:axis], 1, *shape[axis + 1 :])
            if len(have) < len(shape):
                have = (1,) * (len(shape) - 1 - len(have)) + have
                have = (*have[:axis], 1, *have[axis:])
        have = (1,) * (len(shape) - len(have)) + have
        if len(have) > len(want) or any(h not in (1, w) for h, w in zip(have, want, strict=True)):
            raise ValueError(
                f"{name} of shape {tuple(array.shape)} does not fit values of shape {shape}"
            )
        aligned.append(xp.moveaxis(xp.reshape(array, have), axis, -1))
    return _Constraints(*aligned)


def _upload(backend: Backend, array: np.ndarray) -> Array:
    if array.size == 1:  # A fill is queued, where a copy would block.
        return backend.full(array.shape, array.item(), backend.wide)
    return backend.from_host(array, backend.wide)


def _infeasible(backend: Backend, limits: _Constraints, length: int, eps: float) -> Array:
    xp = backend.xp

    def summed(terms: Array) -> Array:
        return xp.sum(terms, axis=-1, keepdims=True) * (length // terms.shape[-1])

    low, high = _term_range(xp, limits)
    least = summed(low) - 4 * eps * summed(xp.abs(low))
    most = summed(high) + 4 * eps * summed(xp.abs(high))
    return (limits.total < least) | (limits.total > most)


def _check_constraints(backend: Backend, limits: _Constraints, length: int, eps: float) -> None:
    xp = backend.xp
    lower, upper, coefficients, weights, total = limits
    faults = {
        "lower must not be NaN or +inf": ~(lower < math.inf),
        "upper must not be NaN or -inf": ~(upper > -math.inf),
        "coefficients must be finite": ~xp.isfinite(coefficients),
        "weights must be positive and finite": ~((weights > 0) & (weights < math.inf)),
        "total must be finite": ~xp.isfinite(total),
        "infeasible: lower exceeds upper": lower > upper,
        "infeasible: no point between lower and upper reaches total": _infeasible(
            backend, limits, length, eps
        ),
    }
    found = backend.to_host(xp.stack([xp.any(flags) for flags in faults.values()]))
    for (message, flags), is_found in zip(faults.items(), found, strict=True):
        if is_found:
            _refuse(flags, message)


def _refuse(flags: Array, message: str) -> None:
    index = first_true(flags)
    if index is not None:
        batched = math.prod(flags.shape[:-1]) > 1
        place = f" (vector {', '.join(map(str, index[:-1]))})" if batched else ""
        raise ValueError(message + place)
