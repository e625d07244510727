"""Distances of a whole batch at once, on its device, by either method."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..._array import Array, DType
from ..._points import measure
from ..._points.stack import Stack
from ..._rounding import magnitude, norms, round_down, round_up
from ..._solvers import batch_pivoting
from ..._solvers.batch import State, choose
from ..._solvers.domain import Domain
from ..._solvers.excessive_gap import DRIFT, Iterate, Operator, RowOperator
from ..._solvers.stopping import Bracket
from . import certificate

# As many pivots as the shortest period between restarts has steps.
_PROBE_STEPS = 24
_SLAB = ("width", "direction", "origin", "floor", "ceiling")


class _Frame(NamedTuple):
    """Both hulls as one set of rows. The difference of two points is `gap` + weights·rows."""

    rows: Array
    gap: Array
    unit: Array


class _Pair:
    """Two stacks of equal batch shape. A slot from `split` on is a point of the second."""

    def __init__(self, stacks: Sequence[Stack], dtype: DType) -> None:
        self.stacks, self.dtype, self.backend = stacks, dtype, stacks[0].backend
        self.split = stacks[0].size
        self.elements = sum(stack.size * stack.dimension for stack in stacks)

    def fault(self) -> ValueError:
        self.stacks[1].fault()
        return self.stacks[0].fault()

    def _frame(self, hulls: Sequence[Array], origins: Sequence[Array]) -> _Frame:
        backend, xp = self.backend, self.backend.xp
        first, second = (backend.offsets(*pair) for pair in zip(hulls, origins, strict=True))
        rows, gap = xp.concat([first, -second], axis=1), origins[0] - origins[1]
        unit = xp.maximum(magnitude(backend, rows, (1, 2)), magnitude(backend, gap, 1))
        return _Frame(rows / unit[:, None, None], gap / unit[:, None], unit)

    def _means(self, hulls: Sequence[Array]) -> list[Array]:
        backend = self.backend
        firsts = [backend.cast(hull[:, 0, :], backend.wide) for hull in hulls]
        pairs = zip(hulls, firsts, strict=True)
        return [
            first + backend.xp.mean(backend.offsets(hull, first), axis=1) for hull, first in pairs
        ]

    def _heaviest(self, hulls: Sequence[Array], support: State) -> list[Array]:
        """The point of each hull that has the most weight. Near it, offsets keep their digits."""
        backend, points = self.backend, []
        for hull, (slots, weights) in zip(hulls, self.sides(support), strict=True):
            place = backend.xp.argmax(weights, axis=1, keepdims=True)
            row = backend.gather(hull, place if slots is None else backend.gather(slots, place))
            points.append(backend.cast(row[:, 0, :], backend.wide))
        return points

    def _pivot(self, hulls: Sequence[Array], support: State | None, steps: int) -> State:
        """The support after some pivots, with the difference of its two points as "toward"."""
        backend, xp = self.backend, self.backend.xp
        if support is None:
            rows, gap, _ = self._frame(hulls, self._means(hulls))
            heights = backend.matvec(rows, gap)
            first = xp.argmin(heights[:, : self.split], axis=1)
            second = xp.argmin(heights[:, self.split :], axis=1) + self.split
            slots = xp.stack([first, second], axis=1)
            support = {"slots": slots, "weights": backend.full(tuple(slots.shape), 1.0, rows.dtype)}
        rows, gap, unit = self._frame(hulls, self._heaviest(hulls, support))
        slots, weights = support["slots"], support["weights"]
        center = gap + backend.combine(weights, backend.gather(rows, slots))
        start, linear = batch_pivoting.Support(slots, weights, center), xp.zeros_like(rows[:, :, 0])
        slots, weights, center = batch_pivoting.pivot(
            backend, rows, linear, start, steps, self.split
        )
        return {"slots": slots, "weights": weights, "toward": center * unit[:, None]}

    def _certify(self, hulls: Sequence[Array], support: State) -> State:
        backend, xp = self.backend, self.backend.xp
        origins, moments = self._heaviest(hulls, support), []
        for hull, (slots, weights), origin in zip(hulls, self.sides(support), origins, strict=True):
            rows = hull if slots is None else backend.gather(hull, slots)
            moments.append(measure.moments(backend, rows, weights, origin))
        found = certificate.nearest(backend, origins, moments)

        direction = certificate.unit_direction(backend, support["toward"], self.dtype)
        origin, peaks, lever = found.other_point, [], xp.zeros_like(found.size)
        for hull, sign in zip(hulls, (-1, 1), strict=True):
            heights = measure.heights(backend, hull, origin, sign * direction)
            peaks.append(xp.max(heights, axis=1))
            extreme = backend.gather(hull, xp.argmax(heights, axis=1, keepdims=True))
            lever = lever + norms(backend, backend.offsets(extreme, origin))[:, 0]
        width = certificate.slab_width(backend, -peaks[0], peaks[1], direction)
        lower = round_down(backend, xp.where(width < 0, 0.0, width), self.dtype)
        return {
            **support,
            **dict(zip(_SLAB, (width, direction, origin, -peaks[0], peaks[1]), strict=True)),
            "point": found.point,
            "other_point": found.other_point,
            "lower": backend.cast(lower, backend.wide),
            "upper": backend.cast(round_up(backend, found.upper, self.dtype), backend.wide),
            "slack": certificate.slack(backend, found, lever, self.dtype),
        }

    def sides(self, state: State) -> list[tuple[Array | None, Array]]:
        """Each hull's own slots, or None for all its points, and their weights."""
        backend, xp = self.backend, self.backend.xp
        weights = state["weights"]
        if "slots" not in state:
            parts = weights[:, : self.split], weights[:, self.split :]
            return [(None, measure.normalised(backend, part)) for part in parts]
        slots = state["slots"]
        return [
            (
                xp.where(own, slots - start, 0),
                measure.normalised(backend, xp.where(own, weights, 0.0)),
            )
            for own, start in ((slots < self.split, 0), (slots >= self.split, self.split))
        ]


class DistanceBatch(_Pair):
    """The problem for the batched working set."""

    def advance(self, chosen: Array, state: State | None, steps: int) -> State:
        backend = self.backend
        hulls = [stack.chunk(chosen).rows for stack in self.stacks]
        fresh = self._certify(hulls, self._pivot(hulls, state, steps))
        if state is not None:
            slab = {name: fresh[name] for name in (*_SLAB, "lower")}
            fresh |= choose(backend, fresh["width"] >= state["width"], slab, state)
        return fresh


class SmoothDistance(_Pair):
    """The problem for excessive gap. Restarts give it a linear rate."""

    restarts = True

    def __init__(self, stacks: Sequence[Stack], dtype: DType) -> None:
        super().__init__(stacks, dtype)
        backend, xp = self.backend, self.backend.xp
        self._hulls = [stack.chunk().rows for stack in stacks]
        rows, self._gap, self._unit = self._frame(self._hulls, self._means(self._hulls))
        self._probe: State | None = None
        self.operator: Operator = RowOperator(backend, rows)
        self.domain = Domain(backend, tuple(rows.shape[:2]), split=self.split)
        self.linear = -2 * self.operator.products(self._gap)
        longest = xp.sqrt(xp.max(backend.dots(rows, rows), axis=1))
        self._drift = DRIFT * backend.eps(backend.wide) * (longest + norms(backend, self._gap))
        # Weights in the result's dtype cannot place a point more finely than this.
        self._floor = 4 * self._drift + backend.eps(dtype) * longest
        self._nearest = {"weights": self.domain.uniform(), "upper": norms(backend, self._gap)}
        self._slab = {"toward": self._gap, "lower": xp.full_like(longest, -math.inf)}

    def judge(self, iterate: Iterate, live: Array) -> Bracket:
        backend, xp = self.backend, self.backend.xp
        for point in (iterate.primal, iterate.dual):
            toward = self._gap + point.center
            length = xp.sqrt(backend.dots(toward, toward))
            # Fresh products keep their digits when `toward` is short; the iterate's do not.
            depth = sum(self.domain.maxima(-self.operator.products(toward)))
            slab = {"toward": toward, "lower": (backend.dots(self._gap, toward) - depth) / length}
            self._slab = choose(
                backend, live & (slab["lower"] > self._slab["lower"]), slab, self._slab
            )
        nearest = {"weights": iterate.weights, "upper": length}
        self._nearest = choose(
            backend, live & (length < self._nearest["upper"]), nearest, self._nearest
        )
        lower = self._slab["lower"] - self._drift
        bounds = xp.where(lower > 0, lower, 0.0), self._nearest["upper"] + self._drift, self._floor
        return Bracket(*(self._unit * bound for bound in bounds))

    def restart(self, iterate: Iterate, due: Array) -> None:
        """Look for a common point of hulls that no slab has separated yet.

        A first-order method only approaches a distance of zero, which meets no relative tolerance.
        Pivoting reaches it. Its answer is taken only then.
        """
        backend, xp = self.backend, self.backend.xp
        if not bool(xp.any(due[:, 0] & (self._slab["lower"] <= 0))):
            return
        probe = self._probe = self._pivot(self._hulls, self._probe, _PROBE_STEPS)
        length = norms(backend, probe["toward"]) / self._unit
        weights = backend.scatter(probe["slots"], probe["weights"], self.domain.shape[1])
        found = {"weights": weights, "upper": length}
        self._nearest = choose(backend, length <= self._drift, found, self._nearest)

    def certify(self) -> State:
        support = {"weights": self._nearest["weights"], "toward": self._slab["toward"]}
        state = self._certify(self._hulls, support)
        return state | {"slack": state["slack"] + self._unit * self._floor}
