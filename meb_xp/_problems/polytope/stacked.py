"""The programs of a whole batch at once, on its device, by either method."""

import math

from ..._array import Array
from ..._checks import too_far_apart
from ..._solvers import batch, batch_pivoting
from ..._solvers.batch import State
from ..._solvers.domain import Domain
from ..._solvers.excessive_gap import Iterate, Operator, RowOperator, Trials
from ..._solvers.pivoting import NOISE
from ..._solvers.stopping import Bracket
from ..._solvers.subproblem import EPS
from ..runs import Answer
from .certificate import Certificate, Certifier, answer_of
from .program import FIRST_STEP, Program, next_step


class StackedPrograms(batch.Rounds):
    def __init__(self, certifier: Certifier, program: Program) -> None:
        super().__init__(_Batch(certifier, program))

    def answer(self) -> Answer:
        return answer_of(_certificate(self.state))


class SmoothPrograms(Trials):
    def __init__(self, certifier: Certifier, program: Program) -> None:
        self._smooth = _Smooth(certifier, program)
        super().__init__(self._smooth)

    def answer(self) -> Answer:
        return answer_of(self._smooth.best)


def _certificate(state: State) -> Certificate:
    return Certificate(*(state["proof" if k == "weights" else k] for k in Certificate._fields))


class _Programs:
    def __init__(self, certifier: Certifier, program: Program) -> None:
        self.backend, self.elements = certifier.backend, math.prod(certifier.faces.rows.shape)
        self._certifier, self._program, self._rows = certifier, program, certifier.faces.rows

    def fault(self) -> ValueError:
        return too_far_apart()


class _Batch(_Programs):
    """The programs for the batched working set."""

    def advance(self, chosen: Array, state: State | None, steps: int) -> State:
        backend, xp = self.backend, self.backend.xp
        given = Program(*(backend.take(array, chosen) for array in self._program))
        rows = xp.broadcast_to(self._rows, (chosen.shape[0], *self._rows.shape))
        if state is None:
            position, step = given.start, xp.full_like(given.unit, FIRST_STEP)
            linear = given.linear(backend, self._rows, position, step)
            slots, weights = xp.argmax(linear, axis=1, keepdims=True), xp.ones_like(step)
        else:
            position, step, slots, weights = (
                state[k] for k in ("position", "step", "slots", "weights")
            )
            linear = given.linear(backend, self._rows, position, step)
        start = batch_pivoting.Support(
            slots, weights, backend.combine(weights, backend.gather(rows, slots))
        )
        slots, weights, center = batch_pivoting.pivot(backend, rows, linear, start, steps)
        reached, spread = position + step * center, backend.scatter(slots, weights, rows.shape[1])
        # The proximal point may move only once its own problem is nearly solved.
        scores = linear - 2 * center @ self._rows.T
        gap = xp.max(scores, axis=1) - backend.dots(spread, scores)
        noise = (
            4
            * NOISE
            * EPS
            * (xp.sqrt(backend.dots(center, center)) - backend.dots(spread, linear) + EPS)
        )
        solved = (gap <= 0.1 * backend.dots(center, center) + noise)[:, None]
        best = self._certifier.certify(
            given, reached, spread, _certificate(state) if state else None
        )
        return best._asdict() | {
            "proof": best.weights,
            "position": xp.where(solved, reached, position),
            "step": xp.where(solved, next_step(backend, step, center), step),
            "slots": slots,
            "weights": weights,
        }


class _Smooth(_Programs):
    """The programs for excessive gap. Each restart is a proximal step."""

    restarts = True

    def __init__(self, certifier: Certifier, program: Program) -> None:
        super().__init__(certifier, program)
        backend, given, rows = self.backend, self._program, self._rows
        count = given.heights.shape[0]
        self.operator: Operator = RowOperator(
            backend, backend.xp.broadcast_to(rows, (count, *rows.shape))
        )
        self.domain = Domain(backend, (count, rows.shape[0]))
        self._position, self._step = given.start, backend.xp.ones_like(given.unit)
        self.linear = given.linear(backend, self._rows, self._position, self._step)
        self.best = self._certifier.certify(given, self._position, self.domain.uniform(), None)

    def judge(self, iterate: Iterate, live: Array) -> Bracket:
        reached = self._position + self._step * iterate.primal.center
        self.best = self._certifier.certify(
            self._program, reached, iterate.weights, self.best, live
        )
        return Bracket(self.best.lower, self.best.upper, self.best.slack)

    def restart(self, iterate: Iterate, due: Array) -> None:
        backend, xp = self.backend, self.backend.xp
        center = iterate.primal.center
        # A step that was solved well could have been longer, and one solved badly was too long.
        scores = self.linear - 2 * iterate.primal.products
        lag = center - iterate.dual.center
        gap = (
            xp.max(scores, axis=1) - backend.dots(iterate.weights, scores) + backend.dots(lag, lag)
        )
        solved = (gap <= backend.dots(center, center))[:, None]
        self._position = xp.where(due, self._position + self._step * center, self._position)
        self._step = xp.where(due, xp.where(solved, 4 * self._step, self._step / 2), self._step)
        self.linear = self._program.linear(backend, self._rows, self._position, self._step)
