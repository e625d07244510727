"""The working set: the free points, and those at a bound that are nearest to leaving it.

Points at their cap stay outside the subproblem. They act on it through the center.
"""

import functools
import math

import numpy as np

from ... import _compiled
from ..._solvers.stopping import Bracket, Monitor
from ..._solvers.subproblem import EPS, Solution
from . import smo
from .dual import Dual, Memory

# Each side of the boundary offers at least this many points a round, and later a multiple.
_LEAST_NEWCOMERS, _MOST_GROWTH = 96, 6
# Up to this many points, compiled steps on all of them cost less than the calls of more rounds.
_SMALL_SET = 768
# A step of SMO reads two rows of the matrix. Longer rows cost more than the rounds that they save.
_LARGEST_BLOCK = 4096
# The working set changes after each round, so a round only shrinks the violation by this factor.
_REDUCTION = 1e-2
# The gap is at most the violation. The last round aims at this share of the tolerance.
_FINAL_SHARE = 0.1
# While there is no lower bound to speak of, the optimum is taken as this share of the upper one.
_LEAST_BOUND = 1e-4
# Each side offers up to this share of the support, but only so many times its violators.
_SUPPORT_SHARE, _SPARE = 1 / 16, 3


class Search:
    def __init__(self, dual: Dual, start: Solution, monitor: Monitor, memory: Memory) -> None:
        self._dual, self.solution, self._monitor = dual, start, monitor
        self._capacity = min(math.isqrt(memory.matrix // 8), _LARGEST_BLOCK)
        self._noise = 16 * EPS * dual.space.largest
        self._rounds, self._is_new = 0, True

    @functools.cached_property
    def _random(self) -> np.random.Generator:
        """A fixed seed keeps the answer the same on every run."""
        return np.random.default_rng(0)

    def examine(self) -> Bracket:
        return self._dual.certify(self.solution)

    def improve(self) -> None:
        """Improve the working set: all at once, or if it is too large, in random blocks."""
        dual, monitor = self._dual, self._monitor
        weights, scores = self.solution.weights, dual.linear - 2 * self.solution.center
        tolerance = float(
            monitor.tolerance(np.maximum(monitor.lower, _LEAST_BOUND * monitor.upper))[0]
        )
        goal = max(_FINAL_SHARE * tolerance, self._noise)
        if self._is_new and len(weights) <= self._capacity:
            self._is_new = False
            if (moved := smo.improve_all(dual, self.solution, goal)) is not None:
                self._move_to(moved)
                return
        if len(weights) <= min(_SMALL_SET, self._capacity) and _compiled.available():
            self._improve_block(np.arange(len(weights)), goal)
            return
        goal = max(goal, _REDUCTION * smo.violation(weights, scores, dual.caps))
        chosen = self._choose(weights, scores)
        blocks = -(-len(chosen) // self._capacity)
        for block in np.array_split(self._random.permutation(chosen), blocks):
            self._improve_block(np.sort(block), goal)

    def _improve_block(self, block: np.ndarray, goal: float) -> None:
        moved = self.solution.weights.copy()
        moved[block] = smo.improve(self._dual, block, self.solution, goal, self._capacity)
        self._move_to(moved)

    def _move_to(self, moved: np.ndarray) -> None:
        weights, products = self.solution
        self.solution = Solution(moved, products + self._dual.products(moved - weights))

    def _choose(self, weights: np.ndarray, scores: np.ndarray) -> np.ndarray:
        is_full = weights >= self._dual.caps
        free, support = np.flatnonzero((weights > 0) & ~is_full), int(np.count_nonzero(weights))
        # Where nearly all points tie, a small set swings to and fro. So slow solves get more.
        self._rounds += 1
        least = _LEAST_NEWCOMERS * min(1 + self._rounds // 5, _MOST_GROWTH)
        count = max(least, len(free), int(_SUPPORT_SHARE * support))
        # At the optimum the points with weight are those that score above some level.
        level = np.partition(scores, -support)[-support]
        chosen = [free]
        for side, excess in [(weights == 0, scores - level), (is_full, level - scores)]:
            members = np.flatnonzero(side)
            excess = excess[members]
            useful = max(least, _SPARE * int(np.count_nonzero(excess > 0)))
            chosen += [members[_spread(excess, min(count, useful))]] if len(members) else []
        return np.concatenate(chosen)


def _spread(excess: np.ndarray, count: int) -> np.ndarray:
    """The worst violators, and an even sample of the other ones.

    The worst tend to be neighbours, and a subproblem can use only a few of one kind.
    """
    wanting = min(max(int(np.count_nonzero(excess > 0)), count), len(excess))
    order = np.argpartition(-excess, wanting - 1)[:wanting]
    if wanting <= count:
        return order
    order, top = order[np.argsort(-excess[order], kind="stable")], count // 2
    return np.concatenate(
        [order[:top], order[np.linspace(top, wanting - 1, count - top).astype(int)]]
    )
