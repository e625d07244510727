"""Stacks of pairs of hulls: their common problem, and the certificate of its solution."""

from collections.abc import Sequence
from typing import NamedTuple

from ..._array import Array, DType
from ..._points import measure
from ..._points.stack import Stack
from ..._rounding import magnitude, norms, round_down, round_up
from ..._solvers import stacked
from ..._solvers.stacked import Problem, Solution, Support
from ..._weights import Weights
from ..runs import Answer
from . import certificate
from .result import Fields


class Distances(NamedTuple):
    """A certified distance for each pair. The slab's `width` is negative where it overlaps."""

    upper: Array
    lower: Array
    point: Array
    other_point: Array
    direction: Array
    width: Array
    slack: Array
    slots: Array
    weights: Array


class Frame(NamedTuple):
    """Both hulls as one set of rows. The difference of two points is `gap` + weights·rows."""

    problem: Problem
    gap: Array
    unit: Array


class Pair:
    """Two stacks of equal batch shape, and some `hulls` (B, n, d) of each.

    Points are numbered through both hulls. Those from `split` on are of the second.
    """

    def __init__(self, stacks: Sequence[Stack], dtype: DType, chosen: Array | None = None) -> None:
        self.backend, self.dtype = stacks[0].backend, dtype
        self.split, self.size = stacks[0].size, stacks[0].size + stacks[1].size
        self.hulls = [stack.chunk(chosen).rows for stack in stacks]

    def frame(self, origins: Sequence[Array], hulls: Sequence[Array] | None = None) -> Frame:
        """The problem in the dtype of `origins`, one for each hull, for all or some points."""
        backend, xp = self.backend, self.backend.xp
        first, second = map(backend.offsets, hulls or self.hulls, origins)
        rows, gap = xp.concat([first, -second], axis=1), origins[0] - origins[1]
        unit = xp.maximum(magnitude(backend, rows, (1, 2)), magnitude(backend, gap, 1))
        rows /= unit[:, None, None]
        length = xp.sqrt(xp.max(backend.dots(rows, rows), axis=1))
        length = xp.where(length > 1, length, 1.0)
        rows /= length[:, None, None]
        problem = Problem(rows, xp.zeros_like(rows[:, :, 0]), first.shape[1])
        return Frame(problem, gap / unit[:, None] / length[:, None], unit * length)

    def first_points(self, dtype: DType) -> list[Array]:
        return [self.backend.cast(hull[:, 0, :], dtype) for hull in self.hulls]

    def heaviest(self, support: Support) -> list[Array]:
        """The point of each hull that has the most weight. Near it, offsets keep their digits."""
        backend, points = self.backend, []
        for hull, (slots, weights) in zip(self.hulls, self.sides(support), strict=True):
            place = backend.xp.argmax(weights, axis=1, keepdims=True)
            row = backend.gather(hull, place if slots is None else backend.gather(slots, place))
            points.append(backend.cast(row[:, 0, :], backend.wide))
        return points

    def sides(self, support: Support) -> list[Support]:
        """Each hull's own slots and their weights. Slots that are None stand for all points."""
        xp, split, (slots, weights) = self.backend.xp, self.split, support
        if slots is None:
            return [Support(None, weights[:, :split]), Support(None, weights[:, split:])]
        return [
            Support(xp.where(own, slots - start, 0), xp.where(own, weights, 0.0))
            for own, start in ((slots < split, 0), (slots >= split, split))
        ]

    def certify(self, support: Support, toward: Array, dtype: DType) -> Distances:
        """Round the weights and the direction `toward`, and bracket them by a scan in `dtype`."""
        backend, xp = self.backend, self.backend.xp
        origins, moments, shares = self.heaviest(support), [], []
        for hull, (slots, weights), origin in zip(
            self.hulls, self.sides(support), origins, strict=True
        ):
            shares.append(backend.cast(measure.normalised(backend, weights), self.dtype))
            rows = hull if slots is None else backend.gather(hull, slots)
            moments.append(measure.moments(backend, rows, shares[-1], origin))
        found = certificate.nearest(backend, origins, moments)

        direction = certificate.unit_direction(backend, toward, self.dtype)
        origin = backend.cast(backend.cast(found.other_point, dtype), backend.wide)
        (depth, first_lever), (ceiling, second_lever) = (
            self._peak(hull, origin, along, support, dtype)
            for hull, along in zip(self.hulls, (-direction, direction), strict=True)
        )
        width = certificate.slab_width(backend, -depth, ceiling, direction)
        lower = round_down(backend, xp.where(width < 0, 0.0, width), self.dtype)
        return Distances(
            backend.cast(round_up(backend, found.upper, self.dtype), backend.wide),
            backend.cast(lower, backend.wide),
            found.point,
            found.other_point,
            direction,
            width,
            certificate.slack(backend, found, first_lever + second_lever, self.dtype),
            support.slots,
            xp.concat(shares, axis=1) if support.slots is None else shares[0] + shares[1],
        )

    def _peak(
        self, hull: Array, origin: Array, direction: Array, support: Support, dtype: DType
    ) -> tuple[Array, Array]:
        """A bound on a hull's heights, and the distance of its highest point from `origin`."""
        backend, xp, rest = self.backend, self.backend.xp, None
        if dtype != backend.wide:
            narrow = backend.cast(origin, dtype), backend.cast(direction, dtype)
            bounds = measure.heights(backend, hull, *narrow)
            slots, rest = stacked.contenders(backend, bounds, support.slots.shape[1])
            hull = backend.gather(hull, slots)
        heights = measure.heights(backend, hull, origin, direction)
        highest = backend.gather(hull, xp.argmax(heights, axis=1, keepdims=True))
        peak = xp.max(heights, axis=1)
        lever = norms(backend, backend.offsets(highest, origin))[:, 0]
        return peak if rest is None else xp.maximum(peak, rest), lever

    def cold_start(self, frame: Frame) -> tuple[Solution, Array]:
        """Each hull's farthest point toward the other's mean, and how all points rank so."""
        backend, xp, problem = self.backend, self.backend.xp, frame.problem
        means = (xp.mean(problem.rows[:, group, :], axis=1) for group in problem.groups)
        scores = backend.matvec(problem.rows, -sum(means, frame.gap))
        sides = [scores[:, group] for group in problem.groups]
        weights = xp.concat([stacked.corner(backend, side) for side in sides], axis=1)
        likely = xp.concat([side - xp.max(side, axis=1, keepdims=True) for side in sides], axis=1)
        return self.start_at(frame, weights), likely

    def start_at(self, frame: Frame, weights: Array) -> Solution:
        """The solution with these weights, each hull's divided by their sum."""
        backend, xp = self.backend, self.backend.xp
        sides = [backend.cast(weights[:, group], frame.gap.dtype) for group in frame.problem.groups]
        weights = xp.concat([side / xp.sum(side, axis=1, keepdims=True) for side in sides], axis=1)
        return Solution(weights, frame.gap + backend.combine(weights, frame.problem.rows))


def answer_of(found: Distances, size: int) -> Answer:
    return Answer(Fields(*found[:5]), Weights(found.slots, found.weights, size))


def fault_of(stacks: Sequence[Stack]) -> ValueError:
    """Why a measure was not finite. A NaN or inf in either hull raises at once."""
    stacks[1].fault()
    return stacks[0].fault()
