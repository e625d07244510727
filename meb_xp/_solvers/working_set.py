"""The working-set solver for one problem.

Few points bear weight. A round scans all points for the worst, adds them to those that bear
weight, and solves that small set exactly. Each scan certifies the answer before it.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from .._points.source import Scan
from .driver import drive
from .stopping import Bracket, Monitor
from .subproblem import is_crowded

# Points kept for each dimension when the support is crowded: those of the last two scans.
_RECENT = 8


class WorkingSet(NamedTuple):
    """Some points on the host, and their weights."""

    points: Scan
    weights: np.ndarray

    def support(self) -> "WorkingSet":
        bearing = self.weights.nonzero()[0]
        return WorkingSet(self.points.take(bearing), self.weights[bearing])

    def trimmed(self, dimension: int) -> "WorkingSet":
        """What to carry into the next round.

        A support that nearly fills the dimension is a vertex of a linear program, which a round
        moves far. Recent points without weight then keep it from swinging back.
        """
        if not is_crowded(np.count_nonzero(self.weights), dimension):
            return self.support()
        recent = np.arange(len(self.weights))[::-1] < _RECENT * dimension
        kept = (recent | (self.weights > 0)).nonzero()[0]
        return WorkingSet(self.points.take(kept), self.weights[kept])

    def extended(self, scan: Scan) -> "WorkingSet":
        """This set, and the scan's other points with no weight."""
        fresh = scan.beyond(self.points)
        weights = np.concatenate([self.weights, np.zeros(len(fresh.indices))])
        return WorkingSet(self.points.join([fresh])._replace(rest=scan.rest), weights)

    def sorted(self) -> tuple[np.ndarray, np.ndarray]:
        """The indices in rising order, and their weights."""
        order = self.points.indices.argsort()
        return self.points.indices[order], self.weights[order]


class Problem(Protocol):
    def examine(self) -> Bracket:
        """Scan at the current weights, keep the best answer so far, and return its bracket."""

    def improve(self) -> None:
        """Solve the subproblem on the support and the worst points of the last scan."""


class Rounds:
    """A problem's iterations, for the driver."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._started = problem, False

    def advance(self, active: np.ndarray) -> Bracket:
        if self._started:
            self._problem.improve()
        self._started = True
        return self._problem.examine()


def solve(problems: Sequence[Problem], monitor: Monitor) -> None:
    (problem,) = problems
    drive(Rounds(problem).advance, monitor)
