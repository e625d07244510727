"""What `nu` allows each set: its outliers, its largest weight, and the ranks of its radius."""

from typing import Any, NamedTuple

import numpy as np

from ..._array import HOST, Array, Backend, DType
from ..._checks import as_number
from ..._rounding import round_down
from ..._solvers.subproblem import EPS

#: A weight below this many roundings of the cap is what a step to zero has left.
DUST = 64


def check_nu(nu: Any) -> float:
    if not 0 < as_number(nu, "nu") <= 1:
        raise ValueError(f"nu must be in (0, 1], the share of points that may be outside; got {nu}")
    return float(nu)


class Quota(NamedTuple):
    """The terms of B sets, on their device."""

    #: (B, 1), wide: nu·n, and at least 1, since below that the ball holds every point either way.
    outliers: Array
    #: (B, 1), in the result's dtype: a weight that is surely no more than 1/(nu·n).
    largest_weight: Array
    #: (B, 2): the squared radius is the mean of the squared distances with these two ranks, of
    #: which 0 is the farthest. They differ if nu·n is whole, where any radius between is as good.
    ranks: Array
    #: No point from this rank on matters to any set.
    width: int

    @classmethod
    def of(cls, backend: Backend, nu: float, counts: np.ndarray, dtype: DType) -> "Quota":
        """For sets of `counts` (B,) points."""
        shares = nu * counts[:, None]
        # 0.29·100 is 28.999999999999996, and means 29.
        whole = np.round(shares)
        outliers = np.maximum(np.where(abs(shares - whole) <= 2 * EPS * whole, whole, shares), 1)
        inner = np.where(outliers > 1, np.minimum(np.floor(outliers), counts[:, None] - 1), 0)
        ranks = np.concatenate([np.ceil(outliers) - 1, inner], axis=1).astype(np.int64)
        largest = 1 / np.maximum(shares * (1 + 2 * EPS), 1)
        return cls(
            backend.from_host(outliers, backend.wide),
            backend.from_host(round_down(HOST, largest, backend.host_dtype(dtype))),
            backend.from_host(ranks),
            int(ranks.max()) + 1,
        )

    @classmethod
    def of_stack(cls, backend: Backend, nu: float, rows: Array, mask: Array | None) -> "Quota":
        """For sets (B, n, d)."""
        if mask is None:
            counts = np.full(rows.shape[0], rows.shape[1])
        else:
            counts = backend.to_host(backend.xp.count_nonzero(mask, axis=1))
        return cls.of(backend, nu, counts, backend.float_dtype(rows.dtype))

    def corner(self, backend: Backend, order: Array, size: int) -> Array:
        """The weights (B, size) that give the points of `order` all that they may have, in turn."""
        left = self.outliers - backend.cast(backend.arange(order.shape[1]), backend.wide)
        shares = backend.xp.where(left < 1, backend.positive_part(left), 1.0)
        return backend.scatter(order, shares / self.outliers, size)

    def rounded(self, backend: Backend, weights: Array) -> Array:
        """Weights (B, s) as a result holds them."""
        xp, dtype = backend.xp, self.largest_weight.dtype
        is_dust = weights * self.outliers < DUST * backend.eps(backend.wide)
        return xp.minimum(backend.cast(xp.where(is_dust, 0.0, weights), dtype), self.largest_weight)
