"""Route the sets to a solver, and build the result."""

import numpy as np

from ..._points.array import ArrayPoints
from ..._points.ragged import Ragged
from ..._points.source import Source
from ..._points.stack import Stack
from ..._solvers.cost import loop_is_cheaper
from ..._solvers.stopping import Options
from ..ball.compiled import view_of
from ..runs import Fallback, Run, by_size, one_by_one
from ..sets import Held, Sets
from . import compiled
from .certificate import RootMonitor
from .result import Fields, SoftBall
from .scans import HostScans
from .single import SingleSoftBall
from .stacked import StackedSoftBalls


def solve(sets: Sets, nu: float, options: Options) -> SoftBall:
    monitor = sets.monitor(options, kind=RootMonitor)
    blank = Fields(np.zeros(sets.dimension), 0.0, 0.0, 0.0)
    fields, private = sets.solve(lambda held: _start(held, nu), monitor, blank)
    return SoftBall(*fields, *monitor.finish("root of the objective"), *private)  # type: ignore[call-arg]


def _start(held: Held, nu: float) -> Run:
    """The run for some sets: whole by the kernel where it can, and else by the portable code."""
    most_rows = compiled.most_entries(held.dimension) // held.dimension
    is_large = not isinstance(held, Ragged) and held.size > most_rows
    view = None if is_large else view_of(held)
    if view is None:
        return _portable(held, nu)
    count = held.count if isinstance(held, Stack | Ragged) else 1

    def finish(members: np.ndarray) -> Run:
        is_part = isinstance(held, Stack | Ragged) and len(members) < count
        return _portable(held.subset(members) if is_part else held, nu)  # type: ignore[union-attr]

    return Fallback(count, compiled.CompiledSoftBalls(view, nu), finish)


def _portable(held: Held, nu: float) -> Run:
    if isinstance(held, Ragged):
        return by_size(held, lambda stack: _portable(stack, nu))
    if not isinstance(held, Stack):
        return _single(held, nu)

    def looped(stack: Stack) -> Run:
        return one_by_one(stack, lambda source, _: _single(source, nu))

    if loop_is_cheaper(held.backend, held.count, held.size, held.dimension):
        return looped(held)
    stacked = StackedSoftBalls(held, nu)
    return Fallback(held.count, stacked, lambda stuck: looped(held.subset(stuck)))


def _single(source: Source, nu: float) -> Run:
    scans = compiled.CompiledScans(source) if isinstance(source, ArrayPoints) else HostScans(source)
    return SingleSoftBall(scans, nu, compiled.solve_band)
