"""Small input in one call of the ball's kernel, with the bounds of `certificate`.

The general path takes many times as long as such a solve. It still takes whatever goes wrong here,
for which `small_cap` returns None, and so it owns every error and warning.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ... import _compiled
from ..._array import HOST
from ..._compiled.ball import BallSolver, Sets, Status, solve_ball
from .certificate import ANGLE_ROUNDING
from .result import Cap
from .sphere import unit_error

# Beyond this many entries, the time of the general path is a few percent of the solve.
_SMALL_INPUT = 2**22
# The kernel takes a few iterations, and gives up sooner than this if it stalls.
_ITERATIONS = 100


class _Precision(NamedTuple):
    """The result's dtype, its eps, and the error of a unit vector."""

    dtype: Any
    eps: float
    error: float

    def angles(self, radius: Any, deviation: Any, asin: Callable[[Any], Any]) -> tuple[Any, Any]:
        """The cap's upper and lower bounds, from those of a ball within a hemisphere."""
        dtype, eps, error = self
        # Half an eps covers the rounding of the center, and each factor that of a bound.
        upper = (asin(radius + 2 * error) + (error + eps / 2)) * (1 + ANGLE_ROUNDING + eps)
        lower = asin(abs(deviation - error) * (deviation > error)) * (1 - ANGLE_ROUNDING - 3 * eps)
        return dtype(upper), dtype(lower)


def small_cap(directions: np.ndarray) -> Cap | None:
    """The cap of a small set or stack, under the default options."""
    if not (directions.ndim > 1 and 0 < directions.size <= _SMALL_INPUT and _compiled.available()):
        return None
    precision = _precision(directions.dtype, directions.shape[-1])
    if precision is None:
        return None
    if directions.ndim != 2:
        # Sets of one direction may be a contour, which the general path warns of.
        is_stack = directions.ndim == 3 and directions.shape[1] > 1
        return _small_stack(directions, precision) if is_stack else None
    dtype, _, error = precision
    found = solve_ball(directions, 0.0, error, _ITERATIONS, True)
    if found is None or not found[1] + 2 * error < 1:
        return None
    center, radius, deviation, n_iter, slots, weights = found
    center /= math.sqrt(center.dot(center))
    if dtype is np.float32:
        center, weights = center.astype(dtype), weights.astype(dtype)
    held = (slots, weights, len(directions), None, ())
    return Cap(center, *precision.angles(radius, deviation, math.asin), True, n_iter, held)


def _small_stack(directions: np.ndarray, precision: _Precision) -> Cap | None:
    (count, size, _), (dtype, _, error) = directions.shape, precision
    solver = BallSolver(Sets(directions), 0.0, error, unit=True)
    solver.finish(_ITERATIONS)
    centers, slots, values, _, (deviation, radius, _), (n_iter, status) = solver.answers
    converged = status == Status.CONVERGED.value
    if np.count_nonzero(converged) < count or not radius.max() + 2 * error < 1:
        return None
    centers /= np.sqrt(HOST.dots(centers, centers))[:, None]
    centers, values = centers.astype(dtype, copy=False), values.astype(dtype, copy=False)
    weights = (slots.reshape(count, -1), values.reshape(count, -1), size, None, ())
    return Cap(centers, *precision.angles(radius, deviation, np.arcsin), converged, n_iter, weights)


@functools.lru_cache(maxsize=64)
def _precision(given: np.dtype, dimension: int) -> _Precision | None:
    """None if no kernel reads this dtype."""
    if given.kind not in "fiub" or given.itemsize > 8:
        return None
    dtype = HOST.float_dtype(given)
    return _Precision(dtype, HOST.eps(dtype), unit_error(HOST, dimension))
