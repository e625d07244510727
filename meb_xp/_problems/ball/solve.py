"""Route the sets to a solver, and build the result."""

import numpy as np

from ..._points.ragged import Ragged
from ..._points.stack import Stack
from ..._solvers.stopping import Options
from ..runs import Run, by_size, one_by_one
from ..sets import Held, Sets
from .result import Ball, Fields
from .single import SingleBall
from .stacked import SmoothBalls, StackedBalls
from .warm_start import WarmStart

# A pivot of the batched solver reads its whole set. Sets of this many rows, that also fill a
# block, are better served by the few scans of the single solver.
_MANY_ROWS = 2048


def solve(sets: Sets, options: Options, init: Ball | None) -> Ball:
    warm = WarmStart(init, sets)

    def start(held: Held) -> Run:
        if isinstance(held, Ragged):
            return by_size(held, start)
        if not isinstance(held, Stack):
            return SingleBall(held, *warm.of_set(0))
        if options.first_order:
            return SmoothBalls(held, warm.weights(held))
        if held.size >= _MANY_ROWS and 2 * held.size * held.dimension >= held.backend.block_size:
            return one_by_one(held, lambda source, k: SingleBall(source, *warm.of_set(k)))
        return StackedBalls(held, warm.weights(held))

    monitor = sets.monitor(options)
    fields, private = sets.solve(start, monitor, Fields(np.zeros(sets.dimension), 0.0, 0.0))
    return Ball(*fields, *monitor.finish("radius"), *private)  # type: ignore[call-arg]
