"""The hyperplane as the result's dtype holds it, and the margin that it really leaves."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._array import HOST, DType
from ..._compensated import exact_dot
from ..._points.source import Hull
from ..._rounding import round_down
from ..._solvers.lattice import nearest_combination
from ..._solvers.subproblem import EPS
from ..distance.certificate import slab_width
from ..distance.slab import Slab, measure_slab

# So many entries of the normal are rounded together, for the sake of so many points of each class.
# The lattice then takes some milliseconds.
_ENTRIES, _POINTS = 32, 32
# How many roundings of the normal's length weigh as much as the error that is to be cancelled.
_LENGTH_ROUNDINGS = 4


class Plane(NamedTuple):
    """Numbers of the result's dtype, held in float64. The margin is rounded down."""

    normal: np.ndarray
    intercept: float
    margin: float


def round_plane(
    hulls: Sequence[Hull], slab: Slab, fit_intercept: bool, dtype: DType, rtol: float
) -> Plane:
    """A plane of `dtype` near the middle of a slab. A loss of `rtol` of its margin is harmless."""
    normal = slab.direction.astype(dtype).astype(np.float64)
    middle = slab.floor / 2 + slab.ceiling / 2 if fit_intercept else 0.0
    intercept = float(dtype(exact_dot(-slab.origin, normal, -middle)))
    plane = _measured(hulls, slab, normal, intercept, fit_intercept, dtype)
    best = slab.width / 2 if fit_intercept else slab.width
    if best > 0 and plane.margin < best * (1 - rtol):
        normal, intercept = _cancel(slab, plane, middle, fit_intercept, dtype, best * rtol)
        other = _measured(hulls, slab, normal, intercept, fit_intercept, dtype)
        return other if other.margin > plane.margin else plane
    return plane


def _measured(
    hulls: Sequence[Hull],
    slab: Slab,
    normal: np.ndarray,
    intercept: float,
    fit_intercept: bool,
    dtype: DType,
) -> Plane:
    level = exact_dot(slab.origin, normal, intercept)
    if not (math.isfinite(level) and np.isfinite(normal).all()):
        return Plane(normal, intercept, -math.inf)
    if not np.array_equal(normal, slab.direction):
        slab = measure_slab(hulls, slab.origin, normal)
    least = min(slab.floor + level, -slab.ceiling - level) if fit_intercept else slab.floor
    error = EPS * abs(level) + 4 * np.count_nonzero(slab.origin) * math.ulp(0.0)
    margin = slab_width(HOST, np.float64(least), np.float64(error), normal)
    return Plane(normal, intercept, float(round_down(HOST, margin, dtype)))


def _cancel(
    slab: Slab, plane: Plane, middle: float, fit_intercept: bool, dtype: DType, goal: float
) -> tuple[np.ndarray, float]:
    """A normal and an intercept a few floats from the plane's, whose roundings offset each other.

    Far from the origin, one step of the intercept may be wider than the slab. A slight turn of the
    normal then moves the plane by the fraction of a step that is lacking.
    """
    normal, eps = plane.normal, float(np.finfo(dtype).eps)
    sizes = sum(np.abs(extreme) for extreme in slab.extremes())
    columns = np.argsort(-sizes)[: min(_ENTRIES, np.count_nonzero(sizes))]
    nearest = [scan.best(_POINTS) for scan in slab.scans[: 1 + fit_intercept]]
    points = np.array(
        [scan.rows.point(row)[columns] for scan in nearest for row in range(len(scan.values))]
    )
    # By how much rounding has moved the plane at each of those points.
    errors = np.concatenate(
        [scan.rows.heights(slab.origin, normal - slab.direction) for scan in nearest]
    ) + (exact_dot(slab.origin, normal, plane.intercept) + middle)

    finest = np.minimum(goal / np.abs(points).max(axis=0), eps)
    steps = np.maximum(
        np.spacing(np.abs(normal[columns]).astype(dtype)), 2 ** np.floor(np.log2(finest))
    )
    stretch = np.linalg.norm(errors) / (_LENGTH_ROUNDINGS * eps)
    # A turn costs the other points too, and costs its square even where they all agree.
    ridge = np.ptp(points, axis=0) / _POINTS + goal
    vectors = steps[:, None] * np.column_stack(
        [points.T, stretch * normal[columns], np.diag(ridge)]
    )
    step = float(np.spacing(dtype(abs(plane.intercept))))
    if fit_intercept:
        step = max(step, 2 ** np.floor(np.log2(goal)))
        vectors = np.vstack([step * (np.arange(vectors.shape[1]) < len(points)), vectors])
    target = np.concatenate([-errors, [stretch * (1 - np.linalg.norm(normal))], 0 * ridge])
    moves = nearest_combination(vectors, target, goal)

    turned = normal.copy()
    turned[columns] = (normal[columns] + steps * moves[-len(columns) :]).astype(dtype)
    if not abs(np.linalg.norm(turned) - 1) <= _LENGTH_ROUNDINGS * eps:
        return normal, plane.intercept
    return turned, float(dtype(plane.intercept + step * moves[0])) if fit_intercept else 0.0
