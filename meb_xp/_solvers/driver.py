"""The loop around every solver: advance, report the brackets, stop when the monitor says so."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .stopping import Bracket, Monitor

# A solver may report a trial that it refused, which is no iteration. Excessive gap doubles its
# curvature at each, and no curvature exceeds 2n, so it accepts one within this many.
_MOST_TRIALS = 80


class Progress(NamedTuple):
    """A `Bracket` of host arrays (B,), and how it came about.

    Only the entries of the sets that were active are read.
    """

    lower: Any
    upper: Any
    slack: Any
    #: How many iterations each set took: 0 for a refused trial, many for a compiled solver.
    iterations: Any = 1
    #: The sets that this solver cannot finish. A `Fallback` hands them to another.
    stuck: Any = False


def drive(advance: Callable[[np.ndarray], Bracket | Progress], monitor: Monitor) -> None:
    """Call `advance` with the flags of the active sets, until none is left."""
    for _ in range(monitor.max_iter * _MOST_TRIALS if monitor.active.any() else 0):
        progress = Progress(*advance(monitor.active))
        if monitor.update(Bracket(*progress[:3]), progress.iterations):
            break
