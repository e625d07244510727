"""The soft ball's bounds, for a batch on any device.

With k = nu·n, weights 0 ≤ uᵢ ≤ 1/k of sum s ≤ 1, and distances tᵢ from any center,

    R² + Σ max(tᵢ² − R², 0)/k ≥ (1 − s)R² + Σ uᵢtᵢ² ≥ s·Var(x),

where the variance is under u/s. Weights of a larger sum keep their bounds when divided by it.

Both bounds are held as square roots. These are lengths, so they overflow or underflow only where
the points do, and a set converges even if its objective is beyond its dtype.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._array import Array, Backend, DType
from ..._points.measure import Moments
from ..._rounding import folded_sum, round_down, round_up, subnormal_step, sum_depth
from ..._solvers.stopping import Monitor, Options
from ..ball import certificate as ball
from .quota import Quota
from .result import Fields


class UpperBound(NamedTuple):
    """The best radius for a center, the root of its objective, and the farthest points in order."""

    radius: Array
    root: Array
    order: Array


def upper_bound(
    backend: Backend, distances: Array, quota: Quota, dimension: int, dtype: DType
) -> UpperBound:
    """From `measure.distance_bounds` (B, n), which is negative for the points that do not count."""
    xp, eps = backend.xp, backend.eps(backend.wide)
    order = backend.ranked(distances, quota.width)
    farthest = backend.gather(distances, order)
    peak, boundary = farthest[:, 0], backend.gather(farthest, quota.ranks)
    outer, inner = boundary[:, 0], boundary[:, 1]
    radius = xp.where(inner < outer, outer * xp.sqrt((1 + (inner / outer) ** 2) / 2), inner)
    # A distance below this may have lost its square to underflow.
    least = math.sqrt(dimension * float(xp.finfo(backend.wide).smallest_normal)) / eps * peak
    radius = round_up(backend, xp.maximum(xp.maximum(radius, inner), least), dtype)
    radius = backend.cast(radius, backend.wide)

    unit = xp.maximum(peak, radius)
    lengths, limit = farthest / unit[:, None], (radius / unit)[:, None]
    excess = folded_sum(backend, xp.where(lengths > limit, lengths**2 - limit**2, 0.0))
    root = xp.sqrt(limit[:, 0] ** 2 + excess / quota.outliers[:, 0]) * unit
    error = (sum_depth(backend, quota.width, backend.wide) + 12) * eps
    root = root * (1 + error) + subnormal_step(backend, backend.wide)
    return UpperBound(radius, xp.where(unit == 0, 0.0, root), order)


def lower_bound(backend: Backend, moments: Moments, total: Array) -> Array:
    """The root of the bound that weights prove, from their moments and their `folded_sum`."""
    share = backend.xp.where(total < 1, total, 1.0) * (1 - moments.error)
    return ball.lower_bound(backend, moments, None, None) * backend.xp.sqrt(share)


def slack(backend: Backend, moments: Moments, lower: Array, moved: Array, dtype: DType) -> Array:
    """The gap of the roots that rounding may leave. Here the weights' sum is rounded as well."""
    own = 2 * (backend.eps(dtype) + moments.error) * lower
    return ball.slack(backend, moments, lower, moved, dtype) + own


def fields(
    backend: Backend, center: Array, radius: Array, upper: Array, lower: Array, dtype: DType
) -> Fields:
    """A result's fields, from the roots of its bounds."""
    xp, wide = backend.xp, upper.dtype
    eps, step = backend.eps(wide), subnormal_step(backend, wide)
    # Some devices would flush a subnormal objective to zero.
    objective, least = upper * (upper * (1 + 2 * eps)), float(xp.finfo(dtype).smallest_normal)
    objective = xp.where((upper > 0) & (objective < least), least, objective)
    bound = backend.positive_part(lower * (lower * (1 - 2 * eps)) - step)
    bound = xp.where(bound < math.inf, bound, float(xp.finfo(wide).max))
    rounded = round_up(backend, objective, dtype), round_down(backend, bound, dtype)
    return Fields(center, radius, *rounded)


class RootMonitor(Monitor):
    """Follows the roots of the bounds, while tolerances and callbacks are about the objective."""

    def __init__(
        self, options: Options, backend: Backend, dtype: DType, shape: tuple[int, ...]
    ) -> None:
        # The center is then right to about a thousandth of the root, since ‖c − c*‖² ≤ gap.
        rtol = 1e-6 if dtype == backend.xp.float64 else 1e-5
        super().__init__(options, backend, dtype, shape, rtol=rtol)
        # Squaring the roots for the result widens their bracket by this share at most.
        self._squaring = backend.eps(dtype) + 4 * backend.eps(backend.wide)
        self._least_gap = 4 * subnormal_step(backend, dtype)

    def tolerance(self, lower: np.ndarray) -> np.ndarray:
        upper = np.hypot(lower * math.sqrt(1 + self.rtol), math.sqrt(self.options.atol))
        return upper * (1 - self._squaring) - lower + self._least_gap

    def _show(self, values: np.ndarray) -> Any:
        return super()._show(np.square(values))
