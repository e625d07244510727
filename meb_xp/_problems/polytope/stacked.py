"""The programs of a whole stack at once, on its device. A round is a proximal step."""

from typing import NamedTuple

from ..._array import Array, DType
from ..._checks import too_far_apart
from ..._solvers import stacked
from ..._solvers.pivoting import NOISE
from ..._solvers.stacked import Problem, Rounds, Solution
from ..._solvers.subproblem import EPS
from ..runs import Answer
from .certificate import Certificate, Certifier, answer_of
from .program import FIRST_STEP, Program, next_step


class _State(NamedTuple):
    """The fields of the best `Certificate`, then the next proximal step and its start."""

    center: Array
    upper: Array
    weights: Array
    lower: Array
    weights_slack: Array
    slack: Array
    position: Array
    step: Array
    start: Array

    @property
    def best(self) -> Certificate:
        return Certificate(*(getattr(self, name) for name in Certificate._fields))


class StackedPrograms(Rounds[_State]):
    # Each round has a new problem, which deserves as many pivots as the first.
    later_solves = 32

    def __init__(self, certifier: Certifier, program: Program) -> None:
        self._certifier, self._program, self._rows = certifier, program, certifier.faces.rows
        size, dimension = self._rows.shape
        super().__init__(certifier.backend, size, dimension, certifier.backend.wide)

    def fault(self) -> ValueError:
        return too_far_apart()

    def answer(self) -> Answer:
        return answer_of(self.state.best)

    def next_dtype(self) -> DType:
        """Each round has a new problem, so only the monitor ends them."""
        return self.backend.wide

    def round(self, chosen: Array, before: _State | None, dtype: DType) -> _State:
        backend, xp = self.backend, self.backend.xp
        program = Program(*(backend.take(array, chosen) for array in self._program))
        position = program.start if before is None else before.position
        step = xp.full_like(program.unit, FIRST_STEP) if before is None else before.step
        linear = program.linear(backend, self._rows, position, step)
        weights = stacked.corner(backend, linear) if before is None else before.start
        problem = Problem(xp.broadcast_to(self._rows, (chosen.shape[0], *self._rows.shape)), linear)
        weights, center = self.improve(problem, Solution(weights, weights @ self._rows))
        reached = position + step * center

        # The proximal point may move only once its own problem is nearly solved.
        scores, square = linear - 2 * center @ self._rows.T, backend.dots(center, center)
        gap = xp.max(scores, axis=1) - backend.dots(weights, scores)
        noise = 4 * NOISE * EPS * (xp.sqrt(square) - backend.dots(weights, linear) + EPS)
        solved = (gap <= 0.1 * square + noise)[:, None]
        best = self._certifier.certify(program, reached, weights, before.best if before else None)
        return _State(
            **best._asdict(),
            position=xp.where(solved, reached, position),
            step=xp.where(solved, next_step(backend, step, center), step),
            start=weights,
        )
