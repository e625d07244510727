"""Balls by the compiled kernels: as a run, and for a device's working set."""

import numpy as np

from ... import _compiled
from ..._compiled.ball import BallSolver, Sets, Status
from ..._points.array import ArrayPoints
from ..._points.ragged import Ragged
from ..._points.rows import DenseRows
from ..._points.stack import Stack
from ..._points.views import kernel_view
from ..._points.working_set import WorkingSet
from ..._solvers.driver import Progress
from ..._solvers.stopping import Monitor
from ..._weights import Weights
from ..runs import Answer
from .result import Fields

# A working set takes a few iterations of its own. The kernel gives up sooner if it stalls.
_WORKING_SET_ITERATIONS = 100


def view_of(held: object) -> Sets | None:
    """The sets as the kernels read them; None if they cannot."""
    if isinstance(held, Ragged):
        return kernel_view(held.points, None, held.radii, held.offsets, held.order)
    if isinstance(held, Stack | ArrayPoints):
        return kernel_view(held.points, held.mask, held.radii)
    return None


class CompiledBalls:
    """The run of the kernels. It is stuck on the sets that they decline.

    `centers` and `slots` are a warm start, and `unit` normalises the rows, as for `BallSolver`.
    """

    def __init__(
        self,
        sets: Sets,
        monitor: Monitor,
        centers: np.ndarray | None,
        slots: np.ndarray | None,
        unit: bool = False,
    ) -> None:
        self._solver = BallSolver(sets, *tolerances(monitor), centers, slots, unit)
        self._sets, self._monitor, self._steps = sets, monitor, 0

    def advance(self, active: np.ndarray) -> Progress:
        if self._monitor.options.callback is None:
            self._solver.finish(iteration_limit(self._monitor), active)
        else:
            self._solver.advance_to(self._steps + 1, active)
        (lower, upper, slack), (iterations, status) = self._solver.answers[-2:]
        self._steps += 1
        taken = iterations if self._monitor.options.callback is None else 1
        return Progress(lower, upper, slack, taken, status == Status.DECLINED.value)

    def answer(self) -> Answer:
        centers, slots, values, offsets, (lower, upper, _), _ = self._solver.answers
        count, size = len(centers), self._sets.points.shape[-2]
        if self._sets.offsets is not None:
            used = values.nonzero()[0]
            owners = np.repeat(np.arange(count), np.diff(offsets))[used]
            weights = Weights(slots[used], values[used], size, owners, (count,))
        elif count == 1:
            used = values.nonzero()[0]
            weights = Weights(slots[None, used], values[None, used], size)
        else:
            weights = Weights(slots.reshape(count, -1), values.reshape(count, -1), size)
        return Answer(Fields(centers, upper, lower), weights)


def tolerances(monitor: Monitor) -> tuple[float, float]:
    return monitor.rtol, float(monitor.tolerance(np.zeros(())))


def iteration_limit(monitor: Monitor) -> int:
    return min(monitor.max_iter, 2**62)


def solve_working_set(
    working: WorkingSet, near: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float] | None:
    """The optimal weights and center of a working set, and a bound on that center's rounding.

    `near` is the center of its present weights. None means that the kernels cannot solve it.
    """
    points = working.points
    if not (isinstance(points.rows, DenseRows) and _compiled.available()):
        return None
    sets = Sets(points.rows.array, None, points.radii)
    solver = BallSolver(sets, 0.0, 0.0, near, working.weights.nonzero()[0])
    solver.finish(_WORKING_SET_ITERATIONS)
    centers, slots, values, _, (_, _, slack), (_, status) = solver.answers
    if status[0] != Status.CONVERGED:
        return None
    weights = np.bincount(slots, values, len(working.weights))
    return weights / weights.sum(), centers[0].astype(np.float64), float(slack[0])
