"""Notice the sets of a batch that only the single solver can finish.

The stacked solvers count rounding in the largest column, and work on a Gram matrix. With uneven
columns they stall, or put down to rounding a gap that hides the whole answer.
"""

from collections.abc import Sequence

import numpy as np

from ..._array import parts
from ..._points.stack import Stack
from ..._solvers.driver import Progress
from ..._solvers.stopping import Monitor
from ..runs import Answer, Run

# Up to this ratio, rounding in the largest column is near the default tolerance in the smallest.
_EVEN_COLUMNS = 1e3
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
        suspect = ((excused | stalled) & ~stuck).nonzero()[0]
        if len(suspect):
            stuck[suspect] = self._are_uneven(suspect)
        return progress._replace(stuck=stuck | progress.stuck)

    def answer(self) -> Answer:
        return self._run.answer()

    def _are_uneven(self, members: np.ndarray) -> np.ndarray:
        backend, xp = self._stacks[0].backend, self._stacks[0].backend.xp
        elements = sum(stack.size * stack.dimension for stack in self._stacks)
        flags = []
        for part in parts(len(members), 8 * backend.block_size // elements):
            chosen = backend.from_host(members[part])
            hulls = [backend.take(stack.points, chosen) for stack in self._stacks]
            origin = backend.cast(hulls[0][:, 0, :], backend.wide)
            sizes = xp.maximum(*(xp.max(xp.abs(backend.offsets(h, origin)), axis=1) for h in hulls))
            least = xp.max(sizes, axis=1, keepdims=True) / _EVEN_COLUMNS
            flags.append(xp.any((sizes > 0) & (sizes < least), axis=1))
        return backend.to_host(xp.concat(flags))
