"""Route the sets to a solver, and build the result."""

import numpy as np

from ..._points.array import ArrayPoints
from ..._points.ragged import Ragged
from ..._points.source import Source
from ..._points.stack import Stack
from ..._solvers.stopping import Options
from ..runs import Run, by_size, one_by_one
from ..sets import Held, Sets
from .certificate import RootMonitor
from .result import Fields, SoftBall
from .scans import DenseScans, HostScans
from .single import SingleSoftBall


def solve(sets: Sets, nu: float, options: Options) -> SoftBall:
    def single(source: Source, _: int = 0) -> Run:
        scans = DenseScans(source) if isinstance(source, ArrayPoints) else HostScans(source)
        return SingleSoftBall(scans, nu)

    def start(held: Held) -> Run:
        if isinstance(held, Ragged):
            return by_size(held, start)
        return one_by_one(held, single) if isinstance(held, Stack) else single(held)

    monitor = sets.monitor(options, kind=RootMonitor)
    fields, private = sets.solve(start, monitor, Fields(np.zeros(sets.dimension), 0.0, 0.0, 0.0))
    return SoftBall(*fields, *monitor.finish("root of the objective"), *private)  # type: ignore[call-arg]
