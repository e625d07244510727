"""Root searches by sorting: O(n log n), batched, and with no branch on the data."""

import math

from .._array import Array, Backend
from .terms import Terms


def simplex_threshold(backend: Backend, values: Array, total: Array | float) -> Array:
    """The θ (..., 1) with Σ max(values − θ, 0) = total."""
    xp = backend.xp
    ordered = xp.sort(values, axis=-1, descending=True, stable=False)
    counts = backend.cast(backend.arange(values.shape[-1]) + 1, values.dtype)
    # Any k values give θ ≥ (their sum − total)/k, with equality for the support.
    bounds = (xp.cumulative_sum(ordered, axis=-1) - total) / counts
    return xp.max(bounds, axis=-1, keepdims=True)


def bracket_root(backend: Backend, terms: Terms, total: Array) -> tuple[Array, Array]:
    """Neighbouring kinks (..., 1), or infinities, with the root between them.

    Bisection evaluates the sum afresh at each probe. Running sums of slopes would need fewer
    passes, but they cancel when the slopes differ in scale.
    """
    xp = backend.xp
    kinks = xp.sort(xp.concat([terms.enter, terms.leave], axis=-1), axis=-1, stable=False)
    end = xp.full_like(total, math.inf)
    kinks = xp.concat([-end, kinks, end], axis=-1)
    last = kinks.shape[-1] - 1
    left = backend.full(tuple(total.shape), 0, xp.int64)
    for power in reversed(range(last.bit_length())):
        probe = left + 2**power
        probe = xp.where(probe > last, last, probe)
        kink = xp.take_along_axis(kinks, probe, axis=-1)
        short = (terms.sum_at(xp, kink) < total) | (kink == -math.inf)
        left = xp.where(short & (kink < math.inf), probe, left)
    return xp.take_along_axis(kinks, left, axis=-1), xp.take_along_axis(kinks, left + 1, axis=-1)
