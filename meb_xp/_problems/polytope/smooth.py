"""The programs of a whole stack by excessive gap."""

from ..._array import Array
from ..._checks import too_far_apart
from ..._solvers.domain import Domain
from ..._solvers.excessive_gap import Iterate, Operator, RowOperator, Trials
from ..._solvers.stopping import Bracket
from ..runs import Answer
from .certificate import Certifier, answer_of
from .program import Program


class SmoothPrograms(Trials):
    def __init__(self, certifier: Certifier, program: Program) -> None:
        self._smooth = _Smooth(certifier, program)
        super().__init__(self._smooth)

    def answer(self) -> Answer:
        return answer_of(self._smooth.best)


class _Smooth:
    """The programs for excessive gap. Each restart is a proximal step."""

    restarts = True

    def __init__(self, certifier: Certifier, program: Program) -> None:
        self.backend, self._certifier = certifier.backend, certifier
        self._program, self._rows = program, certifier.faces.rows
        backend, given, rows = self.backend, self._program, self._rows
        count = given.heights.shape[0]
        self.operator: Operator = RowOperator(
            backend, backend.xp.broadcast_to(rows, (count, *rows.shape))
        )
        self.domain = Domain(backend, (count, rows.shape[0]))
        self._position, self._step = given.start, backend.xp.ones_like(given.unit)
        self.linear = given.linear(backend, self._rows, self._position, self._step)
        self.best = self._certifier.certify(given, self._position, self.domain.uniform(), None)

    def fault(self) -> ValueError:
        return too_far_apart()

    def keep_best(self, iterate: Iterate, live: Array) -> Bracket:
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
