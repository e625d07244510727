"""Route the sets to a solver, and build the result."""

import numpy as np

from ..._points.ragged import Ragged
from ..._points.stack import Stack
from ..._solvers.cost import loop_is_cheaper
from ..._solvers.stopping import Monitor, Options
from ..runs import Fallback, Run, by_size, one_by_one
from ..sets import Held, Sets
from .compiled import CompiledBalls, view_of
from .result import Ball, Fields
from .single import SingleBall
from .smooth import SmoothBalls
from .stacked import StackedBalls
from .warm_start import COLD, WarmStart


def solve(sets: Sets, options: Options, init: Ball | None) -> Ball:
    warm, monitor = WarmStart(init, sets), sets.monitor(options)
    blank = Fields(np.zeros(sets.dimension), 0.0, 0.0)
    fields, private = sets.solve(lambda held: start(held, monitor, warm), monitor, blank)
    return Ball(*fields, *monitor.finish("radius"), *private)  # type: ignore[call-arg]


def start(held: Held, monitor: Monitor, warm: WarmStart = COLD) -> Run:
    """The run for some sets: by the kernels where they can, and else by the portable code."""
    first_order = monitor.options.first_order
    view = None if first_order else view_of(held)
    if view is None:
        return _portable(held, first_order, warm)
    numbers = held.numbers if isinstance(held, Stack | Ragged) else np.zeros(1, np.int64)

    def finish(members: np.ndarray) -> Run:
        rest = held
        if isinstance(held, Stack | Ragged) and len(members) < held.count:
            rest = held.subset(members)
        return _portable(rest, first_order, warm)

    return Fallback(len(numbers), CompiledBalls(view, monitor, *warm.of_sets(numbers)), finish)


def _portable(held: Held, first_order: bool, warm: WarmStart) -> Run:
    if isinstance(held, Ragged):
        return by_size(held, lambda stack: _portable(stack, first_order, warm))
    if not isinstance(held, Stack):
        return SingleBall(held, *warm.of_set(0))
    if first_order:
        return SmoothBalls(held, warm.weights(held))

    def looped(stack: Stack) -> Run:
        return one_by_one(stack, lambda source, number: SingleBall(source, *warm.of_set(number)))

    if loop_is_cheaper(held.backend, held.count, held.size, held.dimension):
        return looped(held)
    stacked = StackedBalls(held, warm.weights(held))
    return Fallback(held.count, stacked, lambda stuck: looped(held.subset(stuck)))
