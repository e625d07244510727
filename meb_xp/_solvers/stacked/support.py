"""Weights by their support, and measures that need full precision only near it."""

import math
from typing import NamedTuple

from ..._array import Array, Backend

# A support of up to this many slots is not worth a synchronization to narrow.
_FEW_SLOTS = 32


class Support(NamedTuple):
    """The points `slots` (B, s) have `weights` (B, s). A slot with no weight is empty."""

    slots: Array
    weights: Array


def support_of(backend: Backend, weights: Array, most: int) -> Support:
    """The largest of dense weights (B, n): all that are not zero, but at `most` so many."""
    xp, width = backend.xp, min(most, weights.shape[1])
    if width > _FEW_SLOTS:
        width = max(1, min(width, int(xp.max(xp.count_nonzero(weights, axis=1)))))
    # A copy lets go of all n indices, of which a selection may be only a view.
    slots = xp.asarray(backend.top_k(weights, width), copy=True)
    return Support(slots, backend.gather(weights, slots))


def contenders(backend: Backend, bounds: Array, count: int) -> tuple[Array, Array]:
    """The points (B, k) with the largest upper `bounds`, and a wide bound (B,) on all the others.

    A float32 scan of all points then needs float64 only for these. With one more than the
    `count` that touch the answer, the bound on the others is seldom the largest.
    """
    xp, size = backend.xp, bounds.shape[1]
    slots = backend.top_k(bounds, min(count + 1, size))
    if count + 1 >= size:
        return slots, backend.full((bounds.shape[0],), -math.inf, backend.wide)
    return slots, backend.cast(xp.min(backend.gather(bounds, slots), axis=1), backend.wide)
