"""Small input in one call of the kernel.

The general path takes many times as long as such a solve. It still takes whatever goes wrong here,
for which these functions return None, and so it owns every error and warning.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from ... import _compiled
from ..._array import HOST
from ..._compiled.ball import BallSolver, Sets, Status, solve_ball, solve_labelled_balls
from ..._compiled.labels import Labelled
from ..._solvers.stopping import Monitor, Options
from .compiled import iteration_limit, tolerances
from .result import Ball

# Beyond this many entries, the time of the general path is a few percent of the solve.
_SMALL_INPUT = 2**22


class _Rule(NamedTuple):
    """What a `Monitor` would tell the kernel, and 1 in the result's dtype."""

    rtol: float
    atol: float
    limit: int
    one: np.floating


def small_ball(points: np.ndarray, *options: Any) -> Ball | None:
    """The ball of a small set or stack, under `method`, `rtol`, `atol` and `max_iter`."""
    if not (0 < points.size <= _SMALL_INPUT and _compiled.available()):
        return None
    rule = _stopping_rule(points.dtype, options)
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


def labelled_balls(options: tuple[Any, ...], sets: Sets) -> Labelled | None:
    """The kernel for `solve_labelled`, under the same `options`."""
    rule = _stopping_rule(sets.points.dtype, options)
    return rule and solve_labelled_balls(sets, rule.rtol, rule.atol, rule.limit)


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


def _stopping_rule(dtype: np.dtype, options: tuple[Any, ...]) -> _Rule | None:
    """None if the options are bad, or this is no case for the kernel."""
    try:
        return _cached_rule(dtype, *options)
    except (TypeError, ValueError):
        return None


@functools.lru_cache(maxsize=64, typed=True)
def _cached_rule(dtype: np.dtype, *given: Any) -> _Rule | None:
    options = Options(*given, None)  # type: ignore[call-arg]
    if options.first_order or dtype.kind not in "fiub" or dtype.itemsize > 8:
        return None
    result_type = HOST.float_dtype(dtype)
    monitor = Monitor(options, HOST, result_type)
    return _Rule(*tolerances(monitor), iteration_limit(monitor), result_type(1))
