"""Ellipsoids of a whole batch at once. The points and the working sets stay on their device."""

import numpy as np

from ..._points.stack import Stack
from ..._solvers.stopping import Bracket
from ..._weights import Weights
from ..runs import Answer, merge
from . import certificate
from .frame import fetch
from .precision import Precision
from .result import Fields
from .search import Search


class StackedEllipsoids:
    """The run for the sets of a stack that `members` number. An iteration is one round."""

    def __init__(self, stack: Stack, members: np.ndarray, precision: Precision) -> None:
        self._stack, self._members, self._precision = stack, members, precision
        chunk = stack.chunk(stack.backend.from_host(members))
        self._search = Search(stack.backend, chunk.rows, chunk.mask, precision)
        # The sets that the search still holds, their best fields, and the answers of the others.
        self._running = np.arange(len(members))
        self._best: Fields | None = None
        self._finished: list[tuple[np.ndarray, Answer]] = []

    def advance(self, active: np.ndarray) -> Bracket:
        stack, precision, backend = self._stack, self._precision, self._stack.backend
        self._keep(active[self._running])
        search = self._search
        search.improve()
        trial = certificate.propose(search.frame, search.moments(), precision)
        rows = stack.chunk(backend.from_host(self._members[self._running])).rows
        squares = certificate.squared_distances(trial.center, trial.transform, rows)
        peak = fetch(backend, backend.xp.max(squares, axis=1))
        support = backend.gather(rows, search.slots), backend.cast(search.weights, stack.dtype)
        fields, slack = certificate.certify(trial, peak, *support, precision)
        best = self._best = certificate.tighter(fields, self._best or fields)
        bracket = np.zeros((3, len(active)))
        bracket[:, self._running] = best.lower_bound, best.radius, slack * search.solved
        return Bracket(*bracket)

    def answer(self) -> Answer:
        everyone = np.arange(len(self._running))
        return merge(len(self._members), [*self._finished, self._answer(everyone)])

    def _keep(self, flags: np.ndarray) -> None:
        if flags.all() or self._best is None:
            return
        self._finished.append(self._answer((~flags).nonzero()[0]))
        self._running, self._search = self._running[flags], self._search.subset(flags.nonzero()[0])
        self._best = Fields(*(field[flags] for field in self._best))

    def _answer(self, places: np.ndarray) -> tuple[np.ndarray, Answer]:
        assert self._best is not None
        backend, search = self._stack.backend, self._search
        chosen = backend.from_host(places)
        slots, weights = backend.take(search.slots, chosen), backend.take(search.weights, chosen)
        fields = (
            backend.from_host(field[places], backend.wide if field.dtype.kind == "f" else None)
            for field in self._best
        )
        answer = Answer(Fields(*fields), Weights(slots, weights, self._stack.size))
        return self._running[places], answer
