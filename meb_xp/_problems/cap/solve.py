"""Hand the unit vectors to the ball's solvers, and turn each ball into a cap."""

import dataclasses
import math
from typing import Any

import numpy as np

from ..._array import HOST
from ..._checks import RowError, check_finite, first_true
from ..._points.array import ArrayPoints
from ..._points.ragged import Ragged
from ..._points.stack import Stack
from ..._rounding import squared_norms
from ..._solvers.stopping import Monitor, Options
from ..ball import solve as ball
from ..ball.compiled import CompiledBalls, view_of
from ..runs import Answer, Fallback, Run, by_size
from ..sets import Held, Sets
from . import certificate
from .charts import Chart
from .single import UnitSource
from .sphere import unit_error, unit_rows
from .stopping import SineMonitor
from .wide import wide_caps


def solve(sets: Sets, options: Options, chart: Chart) -> tuple[Any, ...]:
    """All the fields of the result."""
    backend, dimension = sets.held.backend, max(sets.dimension, 3)
    error = unit_error(backend, dimension) + chart.roundings * backend.eps(backend.wide)
    monitor: Any = sets.monitor(options, SineMonitor, radian=chart.scale, error=error)
    try:
        fields, private = sets.solve(
            lambda held: _Caps(chart.directions(held), monitor, chart, sets),
            monitor,
            chart.blank(sets.dimension),
        )
    except RowError:
        _name_fault(sets, chart)
        raise
    return (*fields, *monitor.finish(chart.quantity), *private)


class _Caps:
    """The run of the balls around some sets of directions, which answers with their caps."""

    def __init__(self, held: Held, monitor: SineMonitor, chart: Chart, sets: Sets) -> None:
        self._held, self._monitor, self._chart = held, monitor, chart
        self._dtype = sets.backend.host_dtype(sets.dtype)
        # A kernel cannot know the tolerance on a sine in advance, so it goes down to rounding.
        exact = dataclasses.replace(monitor.options, rtol=0.0, atol=monitor.error)
        self._balls = _start(held, Monitor(exact, HOST, np.float64))
        self.advance = self._balls.advance

    def answer(self) -> Answer:
        held, error = self._held, self._monitor.error
        fields, weights, _ = self._balls.answer()
        center, radius, deviation = (HOST.adopt(field, np.float64) for field in fields)
        # A center whose square could underflow belongs to a set beyond a hemisphere.
        axis = center / np.sqrt(squared_norms(HOST, center))[:, None]
        lower, upper = (
            certificate.lower_angle(deviation, error),
            certificate.upper_angle(radius, error),
        )
        wide = (upper > math.pi / 2).nonzero()[0]
        if len(wide):
            axis[wide], chords = wide_caps(held, wide, unit_rows(HOST, center[wide]))
            upper[wide] = certificate.chord_angle(chords + 2 * error)
        self._monitor.show_angles(
            held.numbers if isinstance(held, Ragged) else slice(None), lower, upper
        )
        # Whoever checks the angle normalises the points again, with the same error.
        return Answer(self._chart.fields(axis, lower, upper + error, self._dtype), weights)


def _start(held: Held, monitor: Monitor) -> Run:
    """The ball's routing. Its kernels normalise each row as they read it."""
    view = view_of(held)
    if view is None:
        return _normalised(held, monitor)
    kernels = CompiledBalls(view, monitor, None, None, unit=True)
    if not isinstance(held, Stack | Ragged):
        return Fallback(1, kernels, lambda _: _normalised(held, monitor))
    return Fallback(held.count, kernels, lambda rest: _normalised(held.subset(rest), monitor))


def _normalised(held: Held, monitor: Monitor) -> Run:
    if isinstance(held, Ragged):
        return by_size(held, lambda stack: _normalised(stack, monitor))
    if not isinstance(held, Stack):
        return ball.start(UnitSource(held), monitor)
    return ball.start(Stack(unit_rows(held.backend, held.points), held.name, held.mask), monitor)


def _name_fault(sets: Sets, chart: Chart) -> None:
    """Some unit vector was NaN. Raise the cause, at its place in the caller's input."""
    held = sets.held
    if not isinstance(held, Ragged | Stack | ArrayPoints):
        return
    mask = held.flags() if isinstance(held, Ragged) else held.mask
    if isinstance(held, ArrayPoints):  # `Sets.solve` has looked for NaN and inf in a batch.
        check_finite(held.points, held.name, mask)
    faulty = chart.is_faulty(held.backend, held.points)
    faulty = faulty if mask is None else faulty & mask
    index = first_true(held.unflatten(faulty) if isinstance(held, Stack) else faulty)
    if index is not None:
        error = RowError(chart.fault, index)
        raise (error if sets.grouping is None else sets.grouping.renumbered(error)) from None
