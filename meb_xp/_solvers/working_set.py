"""The working-set solver for one problem.

Few points have weight. A round scans all points for the worst, adds them to the support, and solves
that small set exactly. Each scan certifies the answer before it.
"""

from typing import Protocol

import numpy as np

from .stopping import Bracket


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
