"""Balls of a whole stack by excessive gap, on a centered copy of the points."""

from typing import NamedTuple

from ..._array import Array
from ..._points import measure
from ..._points.stack import Stack
from ..._solvers.domain import Domain
from ..._solvers.excessive_gap import DRIFT, Iterate, Operator, Point, RowOperator, Trials, fetch
from ..._solvers.stacked import Support, choose
from ..._solvers.stopping import Bracket
from ..runs import Answer
from . import certificate
from .stacked import certify


class SmoothBalls(Trials):
    """The run for a stack. `start` is dense weights (B, n) to begin from."""

    def __init__(self, stack: Stack, start: Array | None) -> None:
        problem = self._ball = SmoothBall(stack)
        super().__init__(problem, None if start is None else problem.domain.project(start))

    def answer(self) -> Answer:
        return self._ball.answer()


class _Best(NamedTuple):
    """A center or weights, and their bound: the growth over the largest radius, in the unit."""

    vector: Array
    bound: Array


class SmoothBall:
    """The problem for excessive gap."""

    def __init__(self, stack: Stack) -> None:
        backend, xp = stack.backend, stack.backend.xp
        self._stack, self.backend = stack, backend
        chunk = self._chunk = stack.chunk()
        self.domain = Domain(backend, (stack.count, stack.size), mask=chunk.mask)
        first = backend.cast(backend.gather(chunk.rows, chunk.anchor)[:, 0, :], backend.wide)
        self._origin = first + backend.combine(
            self.domain.uniform(), backend.offsets(chunk.rows, first)
        )
        rows, self._squares, self._unit = measure.unit_offsets(backend, chunk.rows, self._origin)
        self.operator: Operator = RowOperator(backend, rows)
        self.linear, self.restarts = self._squares, chunk.radii is not None
        if self.restarts:
            self._largest = xp.max(chunk.radii, axis=1)
            self._shortfalls = certificate.shortfalls(
                backend, chunk.radii, self._unit[:, None], 2.0
            )
            self.linear = self._squares - self._shortfalls**2

        # The first answer is the largest ball.
        center = backend.gather(rows, chunk.anchor)[:, 0, :]
        point = Point(center, self.operator.products(center))
        self._center = self._measured(point, self.operator.squared(center))
        weights = backend.cast(backend.arange(stack.size) == chunk.anchor, backend.wide)
        self._proof = _Best(weights, xp.zeros_like(self._unit))
        self._drift = DRIFT * backend.eps(backend.wide)
        self._units = self._unit * (1 - self._drift), self._unit * (1 + self._drift)

    def fault(self) -> ValueError:
        return self._stack.fault()

    def _measured(self, point: Point, middle: Array) -> _Best:
        """The bound of a center whose squared norm is `middle`."""
        xp = self.backend.xp
        squares = self._squares - 2 * point.products
        if not self.restarts:
            return _Best(point.center, xp.sqrt(xp.max(squares, axis=1) + middle))
        growths = xp.sqrt(xp.abs(squares + middle[:, None])) - self._shortfalls
        return _Best(point.center, xp.max(growths, axis=1))

    def keep_best(self, iterate: Iterate, live: Array) -> Bracket:
        backend = self.backend
        for point in (iterate.primal, iterate.dual):
            middle = self.operator.squared(point.center)
            found = self._measured(point, middle)
            smaller = live & (found.bound < self._center.bound)
            self._center = choose(backend, smaller, found, self._center)
        variance = backend.dots(iterate.weights, self._squares) - middle
        if self.restarts:
            growth = certificate.growth(backend, iterate.weights, variance, self._shortfalls)
        else:  # The root of a variance that rounding made negative is NaN, and so never larger.
            growth = backend.xp.sqrt(variance)
        larger = live & (growth > self._proof.bound)
        self._proof = choose(backend, larger, _Best(iterate.weights, growth), self._proof)
        lower, upper = self._units[0] * self._proof.bound, self._units[1] * self._center.bound
        if self.restarts:
            lower = lower + self._largest * (1 - self._drift)
            upper = upper + self._largest * (1 + self._drift)
        return Bracket(lower, upper, 4 * self._drift * upper)

    def restart(self, iterate: Iterate, due: Array) -> None:
        linear = self._squares - (self._proof.bound[:, None] + self._shortfalls) ** 2
        self.linear = self.backend.xp.where(due, linear, self.linear)

    def answer(self) -> Answer:
        stack, shift = self._stack, self._center.vector * self._unit[:, None]
        support = Support(None, self._proof.vector)
        balls = certify(stack, self._chunk, self._origin, shift, support, self.backend.wide)
        slack = balls.slack + 4 * self._drift * balls.upper
        bracket = Bracket(*fetch(self, [balls.lower, balls.upper, slack]))
        return balls.answer(stack.size)._replace(bracket=bracket)
