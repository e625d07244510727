"""A shape whose faces are all square to the axes. Each axis is then a problem by itself.

With p and q the steepest slopes of the faces on its two sides, an axis on which the points span
[low, high] needs the scale (high − low)/(1/p + 1/q). The largest of those is the answer.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._array import Array, Backend, DType
from ..._checks import too_far_apart
from ..._points import measure
from ..._rounding import round_down, round_up, subnormal_step
from ..._solvers.stopping import Bracket
from ..._solvers.subproblem import EPS
from ...shapes import Shape
from ..runs import Answer
from .certificate import Certificate, answer_of
from .faces import check_slopes, shown_error, shrinks_without_limit


class Box(NamedTuple):
    """For the high side (row 0) and the low side (row 1) of each axis, its steepest face."""

    #: Their indices (2, d) among `size` faces.
    faces: np.ndarray
    size: int
    #: Their slopes (2, d), which are 0 where a side is open.
    slopes: np.ndarray
    #: The largest share by which the result's dtype changes a slope.
    error: float


def as_box(shape: Shape, dtype: DType) -> Box | None:
    """The shape as a box, if it is one."""
    size, dimension = shape.normals.shape
    is_used = shape.normals != 0
    if np.count_nonzero(is_used) > size:
        return None
    axes = is_used.argmax(axis=1)
    normals = shape.normals[np.arange(size), axes]
    steepness = np.abs(normals) / shape.offsets
    check_slopes(steepness)
    sides = axes + dimension * (normals < 0)
    order = np.argsort(-steepness, kind="stable")
    closed, first = np.unique(sides[order], return_index=True)
    faces, slopes = np.zeros((2, dimension), np.int64), np.zeros((2, dimension))
    faces.flat[closed], slopes.flat[closed] = order[first], steepness[order[first]]
    if not slopes.all(axis=0).any():
        raise shrinks_without_limit()
    error = shown_error(normals, shape.offsets, dtype) / steepness
    return Box(faces, size, slopes, float(error.max()))


class BoxPrograms:
    """A run that is finished at once.

    `high` and `low` (B, d) are the points' extreme offsets from `origin` in float64, each measured
    with a relative error of `eps`.
    """

    def __init__(
        self,
        backend: Backend,
        box: Box,
        origin: Array,
        high: Array,
        low: Array,
        eps: float,
        dtype: DType,
    ) -> None:
        xp, self._backend = backend.xp, backend
        slopes = backend.from_host(box.slopes)
        is_closed = xp.all(slopes > 0, axis=0)
        relative = slopes / xp.where(xp.any(slopes > 0, axis=0), xp.max(slopes, axis=0), 1.0)
        totals = xp.sum(relative, axis=0)
        pulls = xp.where(totals > 0, relative / totals, 0.5)
        sizes = xp.maximum(xp.abs(high), xp.abs(low))
        # A face with none opposite is moved clear of the points, so that it costs no rounding.
        clearance = xp.where(sizes > 0, 8 * backend.eps(dtype) * (xp.abs(origin) + sizes), 0.0)
        shift = pulls[0, :] * high + pulls[1, :] * low
        shift = shift + xp.where(is_closed, 0.0, (pulls[0, :] - pulls[1, :]) * clearance)
        center, _ = measure.place(backend, origin, shift, dtype)
        offset = center - origin

        error = 2 * eps * sizes + EPS * xp.abs(offset)
        spans = xp.stack([high - offset, offset - low], axis=1) + error[:, None, :]
        tiny = subnormal_step(backend, xp.float64) * xp.sign(xp.max(sizes, axis=1))
        rate = box.error + 4 * EPS
        upper = xp.max(slopes * spans, axis=(1, 2)) * (1 + rate) + tiny

        scales = xp.where(
            is_closed, (high - low - 4 * eps * sizes) * (slopes[0, :] * pulls[1, :]), -math.inf
        )
        lower = xp.max(scales, axis=1) * (1 - rate - backend.eps(dtype)) - tiny
        axis = xp.argmax(scales, axis=1)
        faces = backend.take(backend.from_host(box.faces.T), axis)
        shares = backend.take(xp.stack([pulls[1, :], pulls[0, :]], axis=1), axis)
        # The answer is exact, so its whole gap is rounding.
        slack = xp.full_like(upper, math.inf)
        self._certificate = Certificate(
            center,
            backend.cast(round_up(backend, upper, dtype), xp.float64),
            backend.scatter(faces, shares, box.size),
            backend.cast(round_down(backend, xp.where(lower > 0, lower, 0.0), dtype), xp.float64),
            slack,
            slack,
        )

    def advance(self, active: np.ndarray) -> Bracket:
        bounds = self._backend.xp.stack([self._certificate.lower, self._certificate.upper])
        lower, upper = self._backend.to_host(bounds)
        if not np.isfinite(upper).all():
            raise too_far_apart()
        return Bracket(lower, upper, math.inf)

    def answer(self) -> Answer:
        return answer_of(self._certificate)
