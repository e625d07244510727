"""Root searches by median selection: O(n), one vector at a time.

This is Algorithm 2 of the paper with two repairs. Each round drops the median and half the kinks
even when they are tied, and what is dropped lives on as a slope and an offset, so that a round
costs only the size of what is left.
"""

import math

from .._array import Array, Backend
from .terms import Terms


def simplex_threshold(backend: Backend, values: Array, total: float) -> float:
    """The θ with Σ max(values − θ, 0) = total, for a vector with a finite maximum."""
    xp = backend.xp
    # Invariant: `count` values with sum `known` are above θ, and the others dropped are below.
    count, known = 0, 0.0
    for _ in range(values.shape[0].bit_length()):
        if values.shape[0] == 0:
            break
        low, median, high = backend.split(values)
        above, mass = count + high.shape[0] + 1, known + float(xp.sum(high)) + median
        if mass - above * median <= total:
            count, known, values = above, mass, low
        else:
            values = high
    return (known - total) / count if count else math.nan


def bracket_root(backend: Backend, terms: Terms, total: float) -> tuple[float, float]:
    """Neighbouring kinks, or infinities, with the root between them."""
    xp = backend.xp
    left, right = -math.inf, math.inf
    # Invariant: between left and right, the dropped terms sum to offset + slope·λ.
    offset = slope = 0.0
    kinks = xp.concat([terms.enter, terms.leave])
    kinks = kinks[xp.isfinite(kinks)]
    for _ in range(kinks.shape[0].bit_length()):
        if kinks.shape[0] == 0:
            break
        low, median, high = backend.split(kinks)
        if offset + slope * median + float(terms.sum_at(xp, median)[0]) < total:
            left, kinks = median, high
        else:
            right, kinks = median, low
        if terms.enter.shape[0] > 2 * kinks.shape[0]:  # Most terms have no kink left.
            is_open = terms.has_kink(left, right)
            settled, terms = (
                Terms(*(backend.take(field, chosen) for field in terms))
                for chosen in (xp.nonzero(~is_open)[0], xp.nonzero(is_open)[0])
            )
            settled_offset, settled_slope = settled.line(xp, left, right)
            offset, slope = offset + float(settled_offset[0]), slope + float(settled_slope[0])
    return left, right
