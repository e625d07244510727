"""Labelled balls in one call of their kernel, for a training step.

On ten small sets the general path takes three times as long as the solve. It still takes all that
goes wrong here, for which these functions return None, and so it owns every error and warning.
Otherwise they return the differentiable fields, and last the weight (n,) of each row.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import _compiled
from .._array import HOST
from .._compiled.ball import Sets
from .._solvers.stopping import Monitor, Options
from .ball.compiled import CompiledBalls
from .soft_ball.certificate import RootMonitor
from .soft_ball.compiled import CompiledSoftBalls
from .soft_ball.quota import check_nu

# Beyond this many entries, the time of the general path is a few percent of the solve.
_MOST_ENTRIES = 2**20


class Labelled(NamedTuple):
    points: np.ndarray
    labels: np.ndarray
    n_labels: int


def balls(sets: Labelled, *settings: Any) -> list[np.ndarray] | None:
    """The `settings` are `rtol`, `atol` and `max_iter`."""
    rule = _rule(Monitor, sets.points.dtype, *settings)
    return _solve(lambda view: CompiledBalls(view, rule, None, None), rule, sets)


def soft_balls(sets: Labelled, nu: float, *settings: Any) -> list[np.ndarray] | None:
    rule = _rule(RootMonitor, sets.points.dtype, *settings)
    return _solve(lambda view: CompiledSoftBalls(view, check_nu(nu)), rule, sets)


@functools.lru_cache(maxsize=64, typed=True)
def _rule(kind: type[Monitor], dtype: np.dtype, *settings: Any) -> Monitor:
    """A monitor that is only ever asked for its tolerances and its limit."""
    options = Options("auto", *settings, None)  # type: ignore[call-arg]
    return kind(options, HOST, HOST.float_dtype(dtype), ())


def _solve(start: Callable[[Sets], Any], rule: Monitor, sets: Labelled) -> list[np.ndarray] | None:
    points, labels, count = sets
    is_plain = labels.dtype.kind == "i" and labels.shape == points.shape[:-1]
    if not (is_plain and 0 < points.size <= _MOST_ENTRIES and 0 <= labels.max() < count):
        return None
    order, offsets = _compiled.sort_labels(labels, count)
    present = (offsets[1:] > offsets[:-1]).nonzero()[0]
    if len(present) < count:
        offsets = np.append(offsets[present], offsets[-1])
    with HOST.guard():
        run = start(Sets(points, None, None, offsets, order))
        lower, upper, slack, _, stuck = run.advance(None)
        if (stuck | ~(upper - lower <= np.maximum(rule.tolerance(lower), slack))).any():
            return None
        (*fields, _lower_bound), sparse, _ = run.answer()
    if len(present) < count:
        fields = [_with_empty_sets(field, present, count) for field in fields]
    weights = np.zeros(len(points), sparse.values.dtype)
    weights[order[offsets[sparse.owners] + sparse.indices]] = sparse.values
    return [*fields, weights]


def _with_empty_sets(field: np.ndarray, present: np.ndarray, count: int) -> np.ndarray:
    whole = np.zeros((count, *field.shape[1:]), field.dtype)
    whole[present] = field
    return whole
