"""One program on the host. Every face is in the working set, and a round is a proximal step."""

import math

import numpy as np

from ..._array import HOST
from ..._checks import too_far_apart
from ..._solvers import dense
from ..._solvers.stopping import Bracket
from ..._solvers.subproblem import RowGram, Solution, Subproblem, one_group
from ..._solvers.working_set import Rounds
from ..runs import Answer
from .certificate import Certifier, answer_of
from .program import FIRST_STEP, Program, next_step


class SingleProgram(Rounds):
    def __init__(self, certifier: Certifier, program: Program) -> None:
        super().__init__(self)
        self._certifier, self._program, self._rows = certifier, program, certifier.faces.rows
        self._gram = RowGram(self._rows)
        self._position, self._step = program.start, FIRST_STEP
        self._weights = np.zeros(len(self._rows))
        self._weights[self._linear().argmax()] = 1.0
        self._best = certifier.certify(program, self._position, self._weights[None])

    def _linear(self) -> np.ndarray:
        return self._program.linear(HOST, self._rows, self._position, self._step)[0]

    def examine(self) -> Bracket:
        if not math.isfinite(self._best.upper[0]):
            raise too_far_apart()
        return Bracket(self._best.lower[0], self._best.upper[0], self._best.slack[0])

    def improve(self) -> None:
        problem = Subproblem(self._gram, self._linear(), one_group(len(self._rows)))
        start = Solution(self._weights, self._weights @ self._rows)
        self._weights, center = dense.solve(problem, start, prune=False)
        self._position = self._position + self._step * center
        self._step = next_step(HOST, self._step, center[None]).item()
        self._best = self._certifier.certify(
            self._program, self._position, self._weights[None], self._best
        )

    def answer(self) -> Answer:
        return answer_of(self._best)
