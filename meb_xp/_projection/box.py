"""Projection onto a box cut by a hyperplane: the diagonal QP of the paper's appendix."""

import math
from typing import Any

from .._array import Array, Backend, backend_of, untraced
from . import median, sort
from .common import as_rows, as_values, choose_search, may_look
from .constraints import Constraints, is_infeasible, read_constraints, refuse, term_range
from .terms import Terms

# Enough to cross float64's whole range.
_MOST_SEARCHES = 24
# Without a look at the result, the searches cover values 1e20 times the box's width. Each gains
# the digits of the widest dtype, and the last must leave those of the result.
_BLIND_RANGE = 1e20


@untraced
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
        one synchronization to check. "sort" does not check `values` there, and returns NaN for a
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
    # The caller's bounds are no more precise than the values: ten of float32(0.1) make 1.
    eps = backend.eps(dtype)
    with backend.precise():
        given = Constraints(lower, upper, coefficients, weights, total)
        limits = read_constraints(backend, given, tuple(values.shape), axis, eps)
        rows = backend.cast(xp.moveaxis(values, axis, -1), backend.wide)

        # An infinite value is the limit of a large one, so its box shrinks to one bound.
        above, below = rows == math.inf, rows == -math.inf
        pinned = limits._replace(
            lower=xp.where(above, limits.upper, limits.lower),
            upper=xp.where(below, limits.lower, limits.upper),
        )
        rows = xp.where(above | below, pinned.lower, rows)
        ranges = term_range(backend, pinned)
        stranded = is_infeasible(backend, ranges, limits.total, rows.shape[-1], eps)
        if may_look(backend, search):
            invalid = ~xp.all(xp.isfinite(rows), axis=-1, keepdims=True)
            refuse(invalid, "values has NaN, or an infinite entry with no bound on its side")
            refuse(stranded, "infeasible: the finite entries of values cannot reach total")
        projected = box_projection(backend, rows, pinned, search, eps, ranges)
        # An entry that is not finite makes its vector miss too.
        met = _meets(backend, projected, rows, limits, eps**0.5)
        if may_look(backend, search):
            refuse(~met, "values, coefficients and weights span too many orders of magnitude")
        projected = xp.where(met & ~stranded, projected, math.nan)
        return xp.moveaxis(backend.cast(projected, dtype), -1, axis)


def box_projection(
    backend: Backend,
    values: Array,
    limits: Constraints,
    method: str = "auto",
    eps: float = 2.0**-52,
    ranges: tuple[Array, Array] | None = None,
) -> Array:
    """Project finite vectors along the last axis, under feasible constraints of unit scale.

    `eps` is the precision that the result will keep, and `ranges` the limits' `term_range`.
    """
    xp = backend.xp
    search = choose_search(backend, method, values.shape[-1])
    lower, upper, coefficients, weights, total = limits
    rate = coefficients / weights  # The solution is clip(values + λ·rate).
    fixed = Constraints(*map(backend.detach, limits))
    root = _Root(backend, fixed, backend.detach(rate), ranges or term_range(backend, fixed), search)
    # Large values swallow the box's width in their kinks. A search then only gets nearer, by the
    # dtype's digits, and the next starts from there.
    given, wide_eps = backend.detach(values), backend.eps(values.dtype)
    blind = min(3, math.ceil(math.log(eps / _BLIND_RANGE, wide_eps)))
    for _ in range(_MOST_SEARCHES if may_look(backend, search) else blind):
        values = values + root.multiplier(backend.detach(values)) * rate
        if may_look(backend, search):
            reached = xp.minimum(xp.maximum(backend.detach(values), fixed.lower), fixed.upper)
            if bool(xp.all(_meets(backend, reached, given, fixed, 64 * wide_eps))):
                break
    # Sharing out what the sum still lacks removes the multiplier's rounding. It also gives
    # automatic differentiation the projection's true Jacobian, with the search left out.
    at_lower, at_upper = values <= lower, values >= upper
    rate = xp.where(at_lower | at_upper, root.zero, rate)
    values = xp.where(at_lower, lower, xp.where(at_upper, upper, values))
    slope = xp.sum(coefficients * rate, axis=-1, keepdims=True)
    lacking = total - xp.sum(coefficients * values, axis=-1, keepdims=True)
    values = values + lacking / xp.where(slope > 0, slope, root.infinity) * rate
    # `xp.clip` synchronizes under CuPy, and `maximum` would halve the gradient at a bound.
    return xp.where(values <= lower, lower, xp.where(values >= upper, upper, values))


def _meets(
    backend: Backend, point: Array, values: Array, limits: Constraints, share: float
) -> Array:
    """Whether (..., 1) the projection of `values` is on the hyperplane, to a share of its terms."""
    xp = backend.xp
    terms = limits.coefficients * point
    # With a total of zero the terms may be nothing but the values' rounding.
    extent = xp.minimum(xp.abs(values), limits.upper - limits.lower)
    sizes = xp.abs(terms) + xp.abs(limits.coefficients) * extent * backend.cast(
        limits.total == 0, point.dtype
    )
    error = xp.abs(xp.sum(terms, axis=-1, keepdims=True) - limits.total)
    return error <= share * xp.sum(sizes, axis=-1, keepdims=True)


class _Root:
    """Finds the hyperplane's multiplier. What the values do not change is computed once."""

    def __init__(
        self,
        backend: Backend,
        limits: Constraints,
        rate: Array,
        ranges: tuple[Array, Array],
        search: str,
    ) -> None:
        self._backend, self._limits, self._search = backend, limits, search
        self.zero, self.infinity = (
            backend.full((), value, rate.dtype) for value in (0.0, math.inf)
        )
        self._slope = limits.coefficients * rate
        self._divisor = backend.xp.where(self._slope > 0, self._slope, self.infinity)
        self._ranges = tuple(map(backend.detach, ranges))

    def multiplier(self, values: Array) -> Array:
        """The λ of shape (..., 1)."""
        backend, xp = self._backend, self._backend.xp
        total = xp.broadcast_to(self._limits.total, (*values.shape[:-1], 1))
        base = self._limits.coefficients * values
        kinks = [(end - base) / self._divisor for end in self._ranges]
        terms = Terms(*xp.broadcast_arrays(base, self._slope, *self._ranges, *kinks))
        if self._search == "sort":
            left, right = sort.bracket_root(backend, terms, total, self.infinity)
        else:
            rows = zip(*(as_rows(backend, array) for array in (total, *terms)), strict=True)
            found = [median.bracket_root(backend, Terms(*row), float(aim[0])) for aim, *row in rows]
            ends = xp.reshape(backend.from_host(found, values.dtype), (*total.shape[:-1], 2))
            left, right = ends[..., :1], ends[..., 1:]
        offset, slope = terms.line(xp, left, right, self.zero)
        # With no slope here the root is an end of the interval: a finite one, if it has one.
        end = xp.where(((offset < total) & (right < math.inf)) | (left == -math.inf), right, left)
        return xp.where(
            slope > 0, xp.minimum(xp.maximum((total - offset) / slope, left), right), end
        )
