"""Distances of a whole stack by excessive gap."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..._array import Array, DType
from ..._points.stack import Stack
from ..._rounding import norms
from ..._solvers import stacked
from ..._solvers.domain import Domain
from ..._solvers.excessive_gap import DRIFT, Iterate, Operator, RowOperator, Trials, fetch
from ..._solvers.stacked import Solution, Support, choose
from ..._solvers.stopping import Bracket
from ..runs import Answer
from .pair import Pair, answer_of, fault_of

# As many solves as the shortest period between restarts has steps.
_PROBE_SOLVES = 24


class SmoothDistances(Trials):
    """The run for two stacks of equal batch shape, with results in `dtype`."""

    def __init__(self, stacks: Sequence[Stack], dtype: DType) -> None:
        self._distance = SmoothDistance(stacks, dtype)
        super().__init__(self._distance)

    def answer(self) -> Answer:
        return self._distance.answer()


class _Best(NamedTuple):
    """Weights or a direction, and their bound in the frame's unit."""

    vector: Array
    bound: Array


class SmoothDistance:
    """The problem for excessive gap, about each hull's mean. Restarts give it a linear rate."""

    restarts = True

    def __init__(self, stacks: Sequence[Stack], dtype: DType) -> None:
        backend, xp = stacks[0].backend, stacks[0].backend.xp
        pair = self._pair = Pair(stacks, dtype)
        self.backend, self._stacks = backend, stacks
        firsts = zip(pair.hulls, pair.first_points(backend.wide), strict=True)
        means = [first + xp.mean(backend.offsets(hull, first), axis=1) for hull, first in firsts]
        self._frame = pair.frame(means)
        rows, gap = self._frame.problem.rows, self._frame.gap
        self._probe: Solution | None = None
        self.operator: Operator = RowOperator(backend, rows)
        self.domain = Domain(backend, tuple(rows.shape[:2]), split=pair.split)
        self.linear = -2 * self.operator.products(gap)
        longest = xp.sqrt(xp.max(backend.dots(rows, rows), axis=1))
        self._drift = DRIFT * backend.eps(backend.wide) * (longest + norms(backend, gap))
        # Weights in the result's dtype cannot place a point more finely than this.
        self._slack = self._frame.unit * (4 * self._drift + backend.eps(dtype) * longest)
        self._nearest = _Best(self.domain.uniform(), norms(backend, gap))
        self._slab = _Best(gap, xp.full_like(longest, -math.inf))

    def fault(self) -> ValueError:
        return fault_of(self._stacks)

    def keep_best(self, iterate: Iterate, live: Array) -> Bracket:
        backend, xp, (_, gap, unit) = self.backend, self.backend.xp, self._frame
        for point in (iterate.primal, iterate.dual):
            toward = gap + point.center
            length = xp.sqrt(backend.dots(toward, toward))
            # Fresh products keep their digits when `toward` is short; the iterate's do not.
            first, second = self.domain.maxima(self.operator.products(-toward))
            slab = _Best(toward, (backend.dots(gap, toward) - (first + second)) / length)
            self._slab = choose(backend, live & (slab.bound > self._slab.bound), slab, self._slab)
        nearer = live & (length < self._nearest.bound)
        self._nearest = choose(backend, nearer, _Best(iterate.weights, length), self._nearest)
        lower = backend.positive_part(self._slab.bound - self._drift)
        return Bracket(unit * lower, unit * (self._nearest.bound + self._drift), self._slack)

    def restart(self, iterate: Iterate, due: Array) -> None:
        """Look for a common point of hulls that no slab has separated yet.

        A first-order method only approaches a distance of zero, which meets no relative tolerance.
        Pivoting reaches it. Its answer is taken only then.
        """
        backend, xp = self.backend, self.backend.xp
        if not bool(xp.any(due[:, 0] & (self._slab.bound <= 0))):
            return
        start = self._probe or self._pair.cold_start(self._frame)[0]
        self._probe = stacked.refine(backend, self._frame.problem, start, solves=_PROBE_SOLVES)
        found = _Best(self._probe.weights, norms(backend, self._probe.center))
        self._nearest = choose(backend, found.bound <= self._drift, found, self._nearest)

    def answer(self) -> Answer:
        support = Support(None, self._nearest.vector)
        found = self._pair.certify(support, self._slab.vector, self.backend.wide)
        bracket = Bracket(*fetch(self, [found.lower, found.upper, found.slack + self._slack]))
        return answer_of(found, self._pair.size)._replace(bracket=bracket)
