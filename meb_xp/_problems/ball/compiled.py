"""Balls by the compiled kernels: as a run, for small input, and for a device's working set."""

import functools
from typing import Any, NamedTuple

import numpy as np

from ... import _compiled
from ..._array import HOST
from ..._compiled.ball import BallSolver, Sets, Status, solve_ball
from ..._points.array import ArrayPoints
from ..._points.ragged import Ragged
from ..._points.rows import DenseRows
from ..._points.stack import Stack
from ..._points.views import kernel_view
from ..._points.working_set import WorkingSet
from ..._solvers.driver import Progress
from ..._solvers.stopping import Monitor, Options
from ..._weights import Weights
from ..runs import Answer
from .result import Ball, Fields

# Beyond this many entries, the time of the general path is a few percent of the solve.
_SMALL_INPUT = 2**22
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
        self._solver = BallSolver(sets, *_tolerances(monitor), centers, slots, unit)
        self._sets, self._monitor, self._steps = sets, monitor, 0

    def advance(self, active: np.ndarray) -> Progress:
        if self._monitor.options.callback is None:
            self._solver.finish(_as_limit(self._monitor), active)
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


def _tolerances(monitor: Monitor) -> tuple[float, float]:
    return monitor.rtol, float(monitor.tolerance(np.zeros(())))


def small_ball(points: np.ndarray, *options: Any) -> Ball | None:
    """The ball of a small set or stack in one call, under `method`, `rtol`, `atol` and `max_iter`.

    The general path takes many times as long as such a solve. It still takes whatever goes wrong
    here, for which this returns None, and so it owns every error and warning.
    """
    if not (0 < points.size <= _SMALL_INPUT and _compiled.available()):
        return None
    try:
        rule = _stopping_rule(points.dtype, *options)
    except (TypeError, ValueError):
        return None
    if rule is None:
        return None
    if points.ndim != 2:
        # Sets of one point may be a contour, which the general path warns of.
        return _small_stack(points, rule) if points.ndim == 3 and points.shape[1] > 1 else None
    rtol, atol, limit, one = rule
    found = solve_ball(points, rtol, atol, limit)
    if found is None:
        return None
    center, upper, lower, n_iter, slots, values = found
    # The constructors of a frozen dataclass and of NumPy's scalars take as long as the solve.
    ball = object.__new__(Ball)
    ball.__dict__.update(
        center=center,
        radius=one * upper,
        lower_bound=one * lower,
        converged=True,
        n_iter=n_iter,
        _weights=(slots, values, len(points), None, ()),
        _counts=None,
        _columns=None,
    )
    return ball


class _Rule(NamedTuple):
    """What a `Monitor` would tell the kernel, and 1 in the result's dtype."""

    rtol: float
    atol: float
    limit: int
    one: np.floating


def _small_stack(points: np.ndarray, rule: _Rule) -> Ball | None:
    solver = BallSolver(Sets(points), rule.rtol, rule.atol)
    solver.finish(rule.limit)
    centers, slots, values, _, brackets, progress = solver.answers
    count, size, _ = points.shape
    converged = progress[1] == Status.CONVERGED.value
    if np.count_nonzero(converged) < count:
        return None
    lower, upper = brackets[0].astype(centers.dtype), brackets[1].astype(centers.dtype)
    weights = (slots.reshape(count, -1), values.reshape(count, -1), size, None, ())
    return Ball(centers, upper, lower, converged, progress[0], weights)


@functools.lru_cache(maxsize=64, typed=True)
def _stopping_rule(dtype: np.dtype, *given: Any) -> _Rule | None:
    """None if this is no case for the kernel."""
    options = Options(*given, None)  # type: ignore[call-arg]
    if options.first_order or dtype.kind not in "fiub" or dtype.itemsize > 8:
        return None
    result_type = HOST.float_dtype(dtype)
    monitor = Monitor(options, HOST, result_type)
    return _Rule(*_tolerances(monitor), _as_limit(monitor), result_type(1))


def _as_limit(monitor: Monitor) -> int:
    return min(int(monitor.max_iter), 2**62)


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
