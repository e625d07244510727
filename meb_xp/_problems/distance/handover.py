"""Notice the sets of a batch that only the single solver can finish.

The stacked solvers count rounding in the largest column, and work on a Gram matrix. With uneven
columns they stall, or put down to rounding a gap that hides the whole answer.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._array import parts
from ..._points.stack import Stack
from ..._solvers.driver import Progress
from ..._solvers.stopping import Monitor
from ..runs import Answer, Run

# Up to this ratio, rounding in the largest column is near the default tolerance in the smallest.
_EVEN_COLUMNS = 1e3
# Beyond this one, a set that the first iteration leaves open is not worth a second.
_HOPELESS_COLUMNS = 1e6
# That iteration costs about two single solves of such sets, which is little beside this many.
_FEW_SETS = 16
# A set has stalled after this many iterations that together leave over half of its gap. That is
# well before the monitor would give it up.
_PATIENCE = {"auto": 6, "excessive-gap": 200}


class Handover:
    """A run that reports such sets as stuck.

    If it is `strict`, rounding excuses no gap that is beyond the tolerance, whatever the columns.
    """

    def __init__(
        self, run: Run, monitor: Monitor, stacks: Sequence[Stack], *, strict: bool = False
    ) -> None:
        self._run, self._monitor, self._stacks, self._strict = run, monitor, stacks, strict
        self._gap, self._idle = np.full(len(monitor.active), np.inf), np.zeros(len(monitor.active))
        self._is_new = True

    def advance(self, active: np.ndarray) -> Progress:
        progress = Progress(*self._run.advance(active))
        gap, stepped = progress.upper - progress.lower, active & (progress.iterations > 0)
        is_open = stepped & (gap > self._monitor.tolerance(progress.lower))
        halved = stepped & (gap < self._gap / 2)
        self._gap = np.where(halved, gap, self._gap)
        self._idle = np.where(halved, 0, self._idle + stepped)
        options = self._monitor.options
        excused = is_open & (gap <= progress.slack)
        stalled = is_open & ~excused & (self._idle == _PATIENCE[options.method])
        # A first-order method is slow by nature, and is left to go on once it has found a slab.
        stuck = stalled & (progress.lower <= 0) if options.first_order else stalled
        stuck = stuck | (excused & self._strict)
        is_early = is_open & (self._is_new and not options.first_order)
        self._is_new = False
        suspect = ((excused | stalled | is_early) & ~stuck).nonzero()[0]
        if len(suspect):
            limits = np.where(excused | stalled, _EVEN_COLUMNS, _HOPELESS_COLUMNS)
            stuck[suspect] = _unevenness(self._stacks, suspect) > limits[suspect]
        return progress._replace(stuck=stuck | progress.stuck)

    def answer(self) -> Answer:
        return self._run.answer()


def is_hopeless(stacks: Sequence[Stack]) -> bool:
    """Whether a batch is so small, and so uneven, that even one iteration on it is a waste."""
    count = stacks[0].count
    if count >= _FEW_SETS:
        return False
    return bool(np.median(_unevenness(stacks, np.arange(count))) > _HOPELESS_COLUMNS)


def _unevenness(stacks: Sequence[Stack], members: np.ndarray) -> np.ndarray:
    """The ratio of each set's largest column to its smallest that is not constant."""
    backend, xp = stacks[0].backend, stacks[0].backend.xp
    elements = sum(stack.size * stack.dimension for stack in stacks)
    ratios = []
    for part in parts(len(members), 8 * backend.block_size // elements):
        chosen = backend.from_host(members[part])
        hulls = [backend.take(stack.points, chosen) for stack in stacks]
        origin = backend.cast(hulls[0][:, 0, :], backend.wide)
        sizes = xp.maximum(*(xp.max(xp.abs(backend.offsets(h, origin)), axis=1) for h in hulls))
        least = xp.min(xp.where(sizes > 0, sizes, math.inf), axis=1)
        ratios.append(xp.max(sizes, axis=1) / least)
    return backend.to_host(xp.concat(ratios))
