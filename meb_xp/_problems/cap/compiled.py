"""The cap of one small set in one call to the ball's kernel."""

import functools
import math

import numpy as np

from ... import _compiled
from ..._array import HOST
from ..._compiled.ball import solve_ball
from .certificate import ANGLE_ROUNDING
from .result import Cap
from .sphere import unit_error

# Beyond this many entries, the time of the general path is a few percent of the solve.
_SMALL_SET = 2**22
# The kernel takes a few iterations, and gives up sooner than this if it stalls.
_ITERATIONS = 100


def small_cap(directions: np.ndarray) -> Cap | None:
    """The cap of a matrix under the default options, with the bounds of `certificate`.

    The general path takes twenty times as long as the solve. It still takes all that goes wrong
    here, for which this returns None, and so it owns every error and warning.
    """
    if not (directions.ndim == 2 and 0 < directions.size <= _SMALL_SET and _compiled.available()):
        return None
    constants = _constants(directions.dtype, directions.shape[1])
    if constants is None:
        return None
    dtype, eps, error = constants
    found = solve_ball(directions, 0.0, error, _ITERATIONS, True)
    if found is None or not found[1] + 2 * error < 1:
        return None
    center, radius, deviation, n_iter, slots, weights = found
    center /= math.sqrt(center.dot(center))
    # Half an eps covers the rounding of the center, and each factor that of a bound.
    upper = (math.asin(radius + 2 * error) + error + eps / 2) * (1 + ANGLE_ROUNDING + eps)
    lower = math.asin(max(deviation - error, 0.0)) * (1 - ANGLE_ROUNDING - 3 * eps)
    if dtype is np.float32:
        center, weights = center.astype(dtype), weights.astype(dtype)
    held = (slots, weights, len(directions), None, ())
    return Cap(center, dtype(upper), dtype(lower), True, n_iter, held)


@functools.lru_cache(maxsize=64)
def _constants(given: np.dtype, dimension: int) -> tuple[type, float, float] | None:
    """The result's dtype, its eps, and the error of a unit vector; None if no kernel reads this."""
    if given.kind not in "fiub" or given.itemsize > 8:
        return None
    dtype = HOST.float_dtype(given)
    return dtype, HOST.eps(dtype), unit_error(HOST, dimension)
