"""Balls of a whole batch at once, on its device, by either method."""

import math

from ..._array import Array, Backend
from ..._points import measure
from ..._points.stack import Chunk, Stack
from ..._rounding import round_down, round_up
from ..._solvers import batch, batch_pivoting
from ..._solvers.batch import State, choose
from ..._solvers.domain import Domain
from ..._solvers.excessive_gap import DRIFT, Iterate, Operator, Point, RowOperator, Trials
from ..._solvers.stopping import Bracket
from ..._weights import Weights
from ..runs import Answer
from . import certificate
from .result import Fields


class StackedBalls(batch.Rounds):
    """The run for a stack. `start` is dense weights (B, n) to begin from."""

    def __init__(self, stack: Stack, start: Array | None) -> None:
        backend, support, self._size = stack.backend, None, stack.size
        if start is not None:
            width = int(backend.xp.max(backend.xp.count_nonzero(start, axis=1)))
            slots = backend.top_k(start, max(1, min(width, stack.dimension + 1)))
            support = {"slots": slots, "weights": backend.gather(start, slots)}
        super().__init__(BallBatch(stack, support))

    def answer(self) -> Answer:
        return _answer(self.state, self._size)


class SmoothBalls(Trials):
    """The run of excessive gap for a stack."""

    def __init__(self, stack: Stack, start: Array | None) -> None:
        problem = self._ball = SmoothBall(stack)
        super().__init__(problem, None if start is None else problem.domain.project(start))

    def answer(self) -> Answer:
        state = self._ball.certify()
        bracket = Bracket(*batch.fetch(self._ball, [state[name] for name in Bracket._fields]))
        return _answer(state, self._ball.stack.size)._replace(bracket=bracket)


def _answer(state: State, size: int) -> Answer:
    fields = Fields(state["center"], state["upper"], state["lower"])
    return Answer(fields, Weights(state.get("slots"), state["weights"], size))


def _certify(stack: Stack, chunk: Chunk, origin: Array, shift: Array, support: State) -> State:
    """Round the center `origin + shift` and the support's weights, and bracket them."""
    backend = stack.backend
    center, rounding = measure.place(backend, origin, shift, stack.dtype)
    reach = measure.peak_reach(backend, chunk.rows, center, chunk.radii)
    rows, radii = chunk.rows, chunk.radii
    if "slots" in support:
        rows = backend.gather(rows, support["slots"])
        radii = None if radii is None else backend.gather(radii, support["slots"])
    weights = backend.cast(support["weights"], stack.dtype)
    moments = measure.moments(backend, rows, weights, center)
    bound = certificate.lower_bound(backend, moments, weights, radii)
    return {
        **support,
        "center": center,
        "lower": backend.cast(round_down(backend, bound, stack.dtype), backend.wide),
        "upper": backend.cast(round_up(backend, reach, stack.dtype), backend.wide),
        "slack": certificate.slack(backend, moments, bound, rounding, stack.dtype),
    }


class BallBatch:
    """The problem for the batched working set. `start` holds slots and weights to begin from."""

    def __init__(self, stack: Stack, start: State | None = None) -> None:
        self.stack, self.backend, self._start = stack, stack.backend, start
        self.elements = stack.size * stack.dimension

    def fault(self) -> ValueError:
        return self.stack.fault()

    def advance(self, chosen: Array, state: State | None, steps: int) -> State:
        backend, xp = self.backend, self.backend.xp
        chunk = self.stack.chunk(chosen)
        origin = backend.cast(backend.gather(chunk.rows, chunk.anchor)[:, 0, :], backend.wide)
        rows, linear, unit = measure.unit_offsets(backend, chunk.rows, origin)
        slots, weights = self._support(chosen, state, chunk, linear)
        center = backend.combine(weights, backend.gather(rows, slots))
        if chunk.radii is not None:
            shortfalls = certificate.shortfalls(backend, chunk.radii, unit[:, None], 2.0)
            variance = backend.dots(weights, backend.gather(linear, slots))
            variance = variance - backend.dots(center, center)
            growth = certificate.growth(
                backend, weights, variance, backend.gather(shortfalls, slots)
            )
            linear = linear - (growth[:, None] + shortfalls) ** 2
        if chunk.mask is not None:
            linear = xp.where(chunk.mask, linear, -math.inf)

        start = batch_pivoting.Support(slots, weights, center)
        slots, weights, _ = batch_pivoting.pivot(backend, rows, linear, start, steps)
        weights = measure.normalised(backend, weights)
        shift = backend.combine(weights, backend.gather(rows, slots)) * unit[:, None]
        fresh = _certify(self.stack, chunk, origin, shift, {"slots": slots, "weights": weights})
        if state is not None:
            answer = {name: fresh[name] for name in ("center", "upper")}
            fresh |= choose(backend, fresh["upper"] <= state["upper"], answer, state)
        return fresh

    def _support(
        self, chosen: Array, state: State | None, chunk: Chunk, squares: Array
    ) -> tuple[Array, Array]:
        backend, xp = self.backend, self.backend.xp
        if state is not None:
            return state["slots"], state["weights"]
        # The farthest point from any other is likely to stay; so is the largest ball.
        first = xp.argmax(squares, axis=1, keepdims=True) if chunk.radii is None else chunk.anchor
        if chunk.mask is not None:
            first = xp.where(backend.gather(chunk.mask, first), first, chunk.anchor)
        if self._start is None:
            return first, xp.ones_like(squares[:, :1])
        slots, weights = (backend.take(self._start[name], chosen) for name in ("slots", "weights"))
        if chunk.mask is not None:
            weights = xp.where(backend.gather(chunk.mask, slots), weights, 0.0)
        lost = xp.all(weights == 0, axis=1, keepdims=True) & (backend.arange(slots.shape[1]) == 0)
        return xp.where(lost, first, slots), measure.normalised(
            backend, xp.where(lost, 1.0, weights)
        )


class SmoothBall:
    """The problem for excessive gap, on a centered copy of the points."""

    def __init__(self, stack: Stack) -> None:
        backend: Backend = stack.backend
        xp = backend.xp
        self.stack, self.backend = stack, backend
        chunk = self._chunk = stack.chunk()
        self.domain = Domain(backend, (stack.count, stack.size), mask=chunk.mask)
        first = backend.cast(backend.gather(chunk.rows, chunk.anchor)[:, 0, :], backend.wide)
        self._origin = first + backend.combine(
            self.domain.uniform(), backend.offsets(chunk.rows, first)
        )
        rows, self._squares, self._unit = measure.unit_offsets(backend, chunk.rows, self._origin)
        self.operator: Operator = RowOperator(backend, rows)

        # Bounds are kept as growth over the largest radius. The first answer is the largest ball.
        self.restarts = chunk.radii is not None
        radii = xp.zeros_like(self._squares) if chunk.radii is None else chunk.radii
        self._largest = xp.max(radii, axis=1)
        self._shortfalls = certificate.shortfalls(backend, radii, self._unit[:, None], 2.0)
        self.linear = self._squares - self._shortfalls**2
        center = backend.gather(rows, chunk.anchor)[:, 0, :]
        upper = self._reach(Point(center, self.operator.products(center)))
        self._answer = {"center": center, "upper": upper}
        weights = backend.cast(backend.arange(stack.size) == chunk.anchor, backend.wide)
        self._proof = {"weights": weights, "lower": xp.zeros_like(upper)}
        self._drift = DRIFT * backend.eps(backend.wide)

    def fault(self) -> ValueError:
        return self.stack.fault()

    def _reach(self, point: Point) -> Array:
        xp = self.backend.xp
        squares = self._squares - 2 * point.products
        middle = self.operator.squared(point.center)
        if not self.restarts:
            return xp.sqrt(xp.abs(xp.max(squares, axis=1) + middle))
        return xp.max(xp.sqrt(xp.abs(squares + middle[:, None])) - self._shortfalls, axis=1)

    def judge(self, iterate: Iterate, live: Array) -> Bracket:
        backend = self.backend
        for point in (iterate.primal, iterate.dual):
            answer = {"center": point.center, "upper": self._reach(point)}
            better = live & (answer["upper"] < self._answer["upper"])
            self._answer = choose(backend, better, answer, self._answer)
        variance = backend.dots(iterate.weights, self._squares)
        variance = variance - self.operator.squared(iterate.dual.center)
        lower = certificate.growth(backend, iterate.weights, variance, self._shortfalls)
        proof = {"weights": iterate.weights, "lower": lower}
        self._proof = choose(backend, live & (lower > self._proof["lower"]), proof, self._proof)
        lower = self._largest + self._unit * self._proof["lower"]
        upper = self._largest + self._unit * self._answer["upper"]
        return Bracket(
            lower * (1 - self._drift), upper * (1 + self._drift), 4 * self._drift * upper
        )

    def restart(self, iterate: Iterate, due: Array) -> None:
        linear = self._squares - (self._proof["lower"][:, None] + self._shortfalls) ** 2
        self.linear = self.backend.xp.where(due, linear, self.linear)

    def certify(self) -> State:
        shift = self._answer["center"] * self._unit[:, None]
        support = {"weights": measure.normalised(self.backend, self._proof["weights"])}
        state = _certify(self.stack, self._chunk, self._origin, shift, support)
        return state | {"slack": state["slack"] + 4 * self._drift * state["upper"]}
