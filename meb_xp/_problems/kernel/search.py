"""Maximise linear·u − uᵀKu over a simplex with a cap, by either method."""

import math
from collections.abc import Callable

import numpy as np

from ..._array import HOST, Array, evenly
from ..._checks import as_number
from ..._points.kernel import Features
from ..._points.kernel_function import COLUMNS
from ..._points.rows import unit_of
from ..._solvers import dense, excessive_gap, working_set
from ..._solvers.domain import Domain
from ..._solvers.stopping import Bracket, Monitor
from ..._solvers.subproblem import EPS, MatrixGram, Solution, Subproblem, one_group

#: Turns weights and their products Ku into the bracket of a problem's own objective.
Judgement = Callable[[Solution], Bracket]

MEMORY_LIMIT = 2**30
# Each side of the boundary offers at least this many points a round, and later a multiple.
_LEAST_NEWCOMERS, _MOST_GROWTH = 96, 6
_SAMPLE = 256


def check_memory_limit(memory_limit: float) -> int:
    """The limit in bytes. The cache may take a quarter as much again."""
    return int(as_number(memory_limit, "memory_limit", at_least=2**20))


def solve(
    features: Features,
    linear: np.ndarray,
    cap: float,
    judge: Judgement,
    monitor: Monitor,
    memory_limit: int,
) -> Solution:
    """The weights, and as their center the products Ku."""
    start = _first_weights(features, linear, cap)
    if monitor.options.first_order:
        smooth = _Smooth(features, linear, cap, judge, start)
        excessive_gap.solve(smooth, monitor, start.weights[None])
        return smooth.best
    search = _Search(features, linear, cap, judge, start, memory_limit)
    working_set.solve([search], monitor)
    return search.solution


def _products(features: Features, weights: np.ndarray) -> np.ndarray:
    bearing = weights.nonzero()[0]
    products = features.products(bearing, weights[bearing])
    if not np.isfinite(products).all():
        raise ValueError("kernel gave NaN or inf")
    return products


def _first_weights(features: Features, linear: np.ndarray, cap: float) -> Solution:
    """All the weight on the fewest points: those farthest from a sample's mean."""
    size = len(linear)
    sample = np.zeros(size)
    sample[evenly(size, _SAMPLE if cap < 1 else 1)] = 1.0
    scores = linear - 2 * _products(features, sample / sample.sum())
    share = min(cap, 1.0)
    weights = np.zeros(size)
    weights[np.argsort(-scores, kind="stable")] = np.clip(1 - share * np.arange(size), 0.0, share)
    weights[weights < 4 * EPS * share] = 0.0
    return Solution(weights, _products(features, weights))


class _Search:
    """The working set: the free points, and those at a bound that are nearest to leaving it.

    Points at their cap stay outside the subproblem. They act on it through the center.
    """

    def __init__(
        self,
        features: Features,
        linear: np.ndarray,
        cap: float,
        judge: Judgement,
        start: Solution,
        memory_limit: int,
    ) -> None:
        self._features, self._linear, self._cap, self._judge = features, linear, cap, judge
        self.solution, self._memory_limit, self._rounds = start, memory_limit, 0

    def examine(self) -> Bracket:
        return self._judge(self.solution)

    def improve(self) -> None:
        weights, products = self.solution
        chosen = self._choose(weights, self._linear - 2 * products)
        gram = self._features.gram(chosen)
        unit = unit_of(np.diagonal(gram))  # The solvers expect vectors of about unit length.
        gram /= unit
        problem = Subproblem(
            MatrixGram(gram), self._linear[chosen] / unit, one_group(len(chosen)), self._cap
        )
        moved = weights.copy()
        moved[chosen] = dense.solve(
            problem, Solution(weights[chosen], products[chosen] / unit)
        ).weights
        del gram, problem
        self._room(moved)  # Refuse before the scan, which is the slow part.
        self.solution = Solution(moved, products + _products(self._features, moved - weights))

    def _room(self, weights: np.ndarray) -> tuple[np.ndarray, int]:
        """The free points, and how many more a subproblem can take."""
        free = np.flatnonzero((weights > 0) & (weights < self._cap))
        room = math.isqrt(self._memory_limit // 8) - len(free)
        if room < min(_LEAST_NEWCOMERS, len(weights) - len(free)):
            raise MemoryError(
                f"{len(free):,} points lie on the boundary, and their kernel matrix would pass "
                f"memory_limit={self._memory_limit:,} bytes. Lower gamma, fit on a sample, or "
                "raise memory_limit"
            )
        return free, room

    def _choose(self, weights: np.ndarray, scores: np.ndarray) -> np.ndarray:
        free, room = self._room(weights)
        bearing = int(np.count_nonzero(weights))
        # Where nearly all points tie, a small set swings to and fro. So slow solves get more.
        self._rounds += 1
        least = _LEAST_NEWCOMERS * min(1 + self._rounds // 5, _MOST_GROWTH)
        count = max(least, len(free), bearing // 16)
        # At the optimum the points with weight are those that score above some level.
        level = np.partition(scores, -bearing)[-bearing]
        sides = [(weights == 0, scores - level), (weights >= self._cap, level - scores)]
        sides = [(np.flatnonzero(side), eagerness) for side, eagerness in sides if side.any()]
        count = min(count, room // max(len(sides), 1))
        chosen = [
            free,
            *(members[_spread(eagerness[members], count)] for members, eagerness in sides),
        ]
        return np.sort(np.concatenate(chosen))


def _spread(eagerness: np.ndarray, count: int) -> np.ndarray:
    """The most eager points, and an even sample of the others that want to move.

    The most eager tend to be neighbours, and a subproblem can use only a few of one kind.
    """
    wanting = min(max(int(np.count_nonzero(eagerness > 0)), count), len(eagerness))
    order = np.argpartition(-eagerness, wanting - 1)[:wanting]
    order = order[np.argsort(-eagerness[order], kind="stable")]
    if wanting <= count:
        return order
    top = count // 2
    return np.concatenate(
        [order[:top], order[np.linspace(top, wanting - 1, count - top).astype(int)]]
    )


class _Smooth:
    """The problem and the operator for excessive gap. A center is its weights a beside Ka.

    The result's weights have to give its center too, so only the dual iterate is judged.
    """

    backend, restarts = HOST, True

    def __init__(
        self, features: Features, linear: np.ndarray, cap: float, judge: Judgement, start: Solution
    ) -> None:
        self._features, self._judge, self._size = features, judge, len(linear)
        self._unit = features.diagonal.max() or 1.0
        self.operator: excessive_gap.Operator = self
        self.linear = linear[None] / self._unit
        self.domain = Domain(HOST, (1, self._size), cap=cap)
        self.best, self._bracket = start, judge(start)

    def fault(self) -> ValueError:
        return ValueError("kernel values overflow; rescale the points")

    def embed(self, weights: Array) -> Array:
        return np.concatenate([weights[0], _products(self._features, weights[0]) / self._unit])[
            None
        ]

    def products(self, center: Array) -> Array:
        return center[:, self._size :]

    def squared(self, center: Array) -> Array:
        return HOST.dots(center[:, : self._size], center[:, self._size :])

    def judge(self, iterate: excessive_gap.Iterate, live: Array) -> Bracket:
        solution = Solution(iterate.weights[0], self._unit * iterate.dual.products[0])
        bracket = self._judge(solution)
        if live[0] and bracket.upper - bracket.lower <= self._bracket.upper - self._bracket.lower:
            self.best, self._bracket = solution, bracket
        return Bracket(*np.array(self._bracket)[:, None])

    def restart(self, iterate: excessive_gap.Iterate, due: Array) -> None:
        """The linear term stays."""


def product_error(features: Features, weights: np.ndarray, eps: float) -> float:
    """An allowance for the error of Ku: that of the kernel, the sums and the weights' total.

    In float64 it is several times the worst case of one evaluation, which covers the updates by
    increments. That much would swamp the tolerance on a device with only float32, which gets the
    worst case for the kernel and the typical one for the sums.
    """
    terms, largest = min(int(np.count_nonzero(weights)), 2 * COLUMNS), features.diagonal.max()
    if eps > EPS:
        rounding = features.error + terms**0.5 * eps * largest
    else:
        rounding = 8 * features.error + (terms + 16) * eps * largest
    return float(rounding + abs(weights.sum() - 1) * largest)
