"""Root searches by sorting: O(n log n), batched, and with no branch on the data."""

import math

from .._array import Array, Backend
from .terms import Terms

# A wider round reads the values more often than the rounds that it saves are worth.
_WIDEST_FAN = 16


def simplex_threshold(backend: Backend, values: Array, total: Array | float) -> Array:
    """The θ (..., 1) with Σ max(values − θ, 0) = total."""
    xp = backend.xp
    ordered = xp.sort(values, axis=-1, descending=True, stable=False)
    counts = xp.arange(1, values.shape[-1] + 1, dtype=values.dtype, device=backend.device)
    # Any k values give θ ≥ (their sum − total)/k, with equality for the support.
    bounds = (xp.cumulative_sum(ordered, axis=-1) - total) / counts
    return xp.max(bounds, axis=-1, keepdims=True)


def bracket_root(
    backend: Backend, terms: Terms, total: Array, infinity: Array
) -> tuple[Array, Array]:
    """Neighbouring kinks (..., 1), or infinities, with the root between them.

    Each round cuts the sorted kinks into equal runs, and evaluates the sum afresh at the end of
    each. Running sums of slopes would need fewer passes, but cancel when slopes differ in scale.
    """
    xp = backend.xp
    batch, length = total.shape[:-1], terms.base.shape[-1]
    count = math.prod(batch)
    fans = _fans(2 * length + 1, backend.block_size // (4 * max(1, count * length)))
    padding = xp.broadcast_to(infinity, (*batch, math.prod(fans) - 2 * length))
    kinks = xp.concat([terms.enter, terms.leave, padding], axis=-1)
    run = kinks = xp.sort(xp.where(kinks > -math.inf, kinks, infinity), axis=-1, stable=False)
    probed = Terms(*(field[..., None, :] for field in terms))
    for fan in fans:
        runs = xp.reshape(run, (*batch, fan, run.shape[-1] // fan))
        short = probed.sum_at(xp, runs[..., :-1, -1:])[..., 0] < total
        chosen = xp.reshape(xp.count_nonzero(short, axis=-1), (count, 1))
        run = backend.gather(xp.reshape(runs, (count, *runs.shape[-2:])), chosen)
    right = xp.reshape(run, total.shape)
    return xp.max(xp.where(kinks < right, kinks, -infinity), axis=-1, keepdims=True), right


def _fans(size: int, widest: int) -> list[int]:
    """How many runs each round makes: about equally many, and enough to single out one of `size`.

    Large input is bisected, which reads it least. Smaller input takes fewer and wider rounds,
    while their temporaries stay within a part of a block and the calls cost more than they do.
    """
    rounds = math.ceil(math.log(size, min(max(2, widest), _WIDEST_FAN)))
    fans = []
    for left in range(rounds, 0, -1):
        fans.append(max(2, math.ceil(size ** (1 / left))))
        size = -(-size // fans[-1])
    return fans
