"""State the margin as a distance between hulls, and read a hyperplane or a verdict from that."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._array import HOST, Array, Backend, is_sparse
from ..._checks import check_finite
from ..._compensated import exact_offsets
from ..._errors import NotSeparableError
from ..._points.opening import open_hull, origin_hull
from ..._points.source import Hull
from ..._points.stack import Stack
from ..._rounding import host_norm, round_up
from ..._solvers.driver import drive
from ..._solvers.stopping import Bracket, Monitor
from ..._solvers.subproblem import EPS
from ..._weights import Weights
from ..distance.handover import Handover
from ..distance.single import TOLERANCE_SHARE, SingleDistance
from ..distance.slab import Slab, measure_slab
from ..distance.smooth import SmoothDistances
from ..runs import Fallback
from .certificate import Plane, round_plane


class _Separation(NamedTuple):
    """The widest slab that was found, and weights (n,) on the device that prove an `upper` one."""

    slab: Slab
    upper: float
    weights: Array


def solve(
    backend: Backend, points: Array, signs: Array, fit_intercept: bool, monitor: Monitor
) -> tuple[Plane, float, Array]:
    """The hyperplane, an upper bound on any margin, and the weights that prove that."""
    dtype, share = backend.host_dtype(signs.dtype), 0.5 if fit_intercept else 1.0
    if fit_intercept:
        hulls = [open_hull(points, "points", mask=mask) for mask in (signs > 0, signs < 0)]
    else:
        hulls = [open_hull(points, "points", signs=signs), origin_hull(points)]
    if monitor.options.first_order:
        found = _by_excessive_gap(backend, points, signs, fit_intercept, monitor, hulls)
    else:
        search = SingleDistance(hulls, dtype, monitor.rtol)
        drive(search.advance, monitor)
        found = _read(search, backend, points, signs, fit_intercept)

    slab, converged = found.slab, bool(monitor.converged[0])
    upper = float(round_up(HOST, np.float64(share * found.upper), dtype))
    if converged and slab.width + slab.unresolved <= 0:
        raise NotSeparableError(
            f"no hyperplane{'' if fit_intercept else ' through the origin'} separates the "
            f"classes: any margin is below {upper:.3g}. Use a soft margin, "
            "such as meb_xp.sklearn.CoreVectorClassifier or scikit-learn's SVC"
        )
    plane = round_plane(
        hulls, slab, fit_intercept, dtype, TOLERANCE_SHARE * max(monitor.rtol, 1e-10)
    )
    if converged and plane.margin <= 0:
        raise _too_narrow(share * (slab.width + slab.unresolved), dtype)
    # Whatever rounding has added to the gap, it explains.
    monitor.conclude(Bracket(max(plane.margin, 0.0) / share, upper / share, np.inf))
    return plane, upper, found.weights


def _too_narrow(margin: float, dtype: type[np.floating]) -> ValueError:
    remedy = "pass float64, or " if dtype is np.float32 else ""
    return ValueError(
        f"the classes are separable, by a margin of about {margin:.3g}, but no hyperplane in "
        f"{dtype.__name__} was found that fits between them; {remedy}subtract one of the points "
        "from all of them"
    )


def _read(
    search: SingleDistance, backend: Backend, points: Array, signs: Array, fit_intercept: bool
) -> _Separation:
    proof, size = search.proof(), points.shape[0]
    indices, values, upper = proof.indices, proof.weights, proof.upper
    if not fit_intercept:
        indices, values = indices[:-1], values[:-1]
        if backend.is_kind(points.dtype, "integral"):
            upper += _rounded_away(backend, points, signs, indices, values)
    weights = Weights(indices % size, values, size).upload(backend, signs.dtype)
    return _Separation(search.slab, upper, weights.dense())


def _rounded_away(
    backend: Backend, points: Array, signs: Array, indices: np.ndarray, weights: np.ndarray
) -> float:
    """How far the weights' point moved when integers became floats, to take their signs."""
    chosen = backend.from_host(indices)
    if is_sparse(points):
        rows = points[indices]
        rows = rows[:, np.unique(rows.indices)].toarray()
    else:
        rows = backend.to_host(backend.take(points, chosen))
    floats = rows.astype(backend.host_dtype(signs.dtype)).astype(np.float64)
    lost, _ = exact_offsets(rows, floats)
    moved = np.abs((weights * backend.to_host(backend.take(signs, chosen))) @ lost)
    moved += (len(weights) + 4) * EPS * (weights @ np.abs(lost))
    # Doubling covers the rounding of the norm, and of the weights' sum.
    return 2 * host_norm(moved)


def _by_excessive_gap(
    backend: Backend,
    points: Array,
    signs: Array,
    fit_intercept: bool,
    monitor: Monitor,
    hulls: Sequence[Hull],
) -> _Separation:
    xp, dtype = backend.xp, signs.dtype
    check_finite(points, "points")  # Splitting the classes would renumber the rows.
    if fit_intercept:
        members = [xp.nonzero(mask)[0] for mask in (signs > 0, signs < 0)]
        sides = [backend.take(points, indices) for indices in members]
    else:
        origin = backend.full((1, points.shape[1]), 0.0, dtype)
        sides = [backend.cast(points, dtype) * signs[:, None], origin]
    stacks = [Stack(side) for side in sides]
    smooth = SmoothDistances(stacks, dtype)
    finishing: list[SingleDistance] = []

    def finish(_: object = None) -> SingleDistance:
        finishing.append(SingleDistance(hulls, backend.host_dtype(dtype), monitor.rtol))
        return finishing[0]

    # This method counts rounding in the largest column, which is no ground for a verdict.
    drive(Fallback(1, Handover(smooth, monitor, stacks, strict=True), finish).advance, monitor)
    if finishing:
        return _read(finishing[0], backend, points, signs, fit_intercept)
    answer = smooth.answer()
    direction, origin = (
        backend.to_host(field)[0].astype(np.float64)
        for field in (answer.fields.direction, answer.fields.other_point)
    )
    slab = measure_slab(hulls, origin, direction)
    if monitor.converged[0] and slab.width <= 0:  # Rounding the direction has closed the slab.
        options = dataclasses.replace(monitor.options, method="auto", max_iter=None, callback=None)
        again = Monitor(options, backend, dtype, needs_sign=True)
        drive(finish().advance, again)
        monitor.converged &= again.converged
        return _read(finishing[0], backend, points, signs, fit_intercept)
    weights = backend.cast(answer.weights.dense()[0, : points.shape[0]], dtype)
    if fit_intercept:
        weights = backend.scatter(xp.concat(members), weights, points.shape[0])
    return _Separation(slab, float(answer.fields.upper[0]), weights)
