"""A solver at work on some sets, and the ways to put several such runs together.

However a batch is split, by size, one by one or between two solvers, it is one `Run` to the
driver. So a call has one count of iterations, one callback and one warning.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._array import HOST, Backend, backend_of
from .._points.array import ArrayPoints
from .._points.ragged import Ragged
from .._points.stack import Stack
from .._solvers.driver import Progress
from .._solvers.stopping import Bracket
from .._weights import Weights


class Answer(NamedTuple):
    """What a run found for its B sets. Its arrays are all on the host, or all on the sets' device.

    `fields` is the problem's own named tuple of arrays (B, ...). Their floats may be wide, but
    hold values of the result's dtype. `weights` (B, s), or flat ones, index each set's own points.
    `bracket`, on the host, replaces the last one reported if rounding the answer changed that.
    """

    fields: Any
    weights: Weights
    bracket: Bracket | None = None


class Run(Protocol):
    def advance(self, active: np.ndarray) -> Bracket | Progress:
        """Take an iteration on the `active` sets, of which there is at least one."""

    def answer(self) -> Answer:
        """The best answer so far for every set. It is asked once, after an `advance`."""


class Together:
    """Runs side by side. Each has its `members`, and each of `count` sets is in one of them."""

    def __init__(self, count: int, parts: Sequence[tuple[np.ndarray, Run]]) -> None:
        self._count, self._parts = count, parts

    def advance(self, active: np.ndarray) -> Progress:
        whole = no_progress(self._count)
        for members, run in self._parts:
            if active[members].any():
                _fill(whole, members, run.advance(active[members]))
        return whole

    def answer(self) -> Answer:
        return merge(self._count, [(members, run.answer()) for members, run in self._parts])


class Fallback:
    """A run on `count` sets, and for those on which it gets stuck, the run that `start` gives.

    `start` takes their rising numbers. Its run takes the same iteration, and is final.
    """

    def __init__(self, count: int, first: Run, start: Callable[[np.ndarray], Run]) -> None:
        self._count, self._first, self._start = count, first, start
        self._kept = np.ones(count, dtype=bool)
        self._later: list[tuple[np.ndarray, Run]] = []

    def advance(self, active: np.ndarray) -> Progress:
        whole, own = no_progress(self._count), active & self._kept
        if own.any():
            _fill(whole, slice(None), self._first.advance(own))
            stuck = (whole.stuck & own).nonzero()[0]
            if len(stuck):
                self._kept[stuck] = False
                self._later.append((stuck, self._start(stuck)))
        for members, run in self._later:
            if active[members].any():
                _fill(whole, members, run.advance(active[members]))
        return whole

    def answer(self) -> Answer:
        if not self._later:
            return self._first.answer()
        parts = [(np.arange(self._count), self._first.answer())]
        return merge(self._count, parts + [(sets, run.answer()) for sets, run in self._later])


def one_by_one(stack: Stack, start: Callable[[ArrayPoints, int], Run]) -> Run:
    """A run for each set of a stack. `start` gets its points, and its number in the whole batch."""
    runs = [start(stack.member(index), int(number)) for index, number in enumerate(stack.numbers)]
    return Together(stack.count, [(np.array([index]), run) for index, run in enumerate(runs)])


def by_size(ragged: Ragged, start: Callable[[Stack], Run]) -> Run:
    """A run for each class of sets of like size, padded to a stack."""
    classes = ragged.size_classes()
    return Together(ragged.count, [(members, start(ragged.stack(members))) for members in classes])


def no_progress(count: int) -> Progress:
    lower, upper, slack = np.zeros((3, count))
    return Progress(lower, upper, slack, np.zeros(count, np.int64), np.zeros(count, bool))


def _fill(whole: Progress, members: np.ndarray | slice, part: Bracket | Progress) -> None:
    for array, values in zip(whole, Progress(*part), strict=True):
        array[members] = values


def merge(count: int, parts: Sequence[tuple[np.ndarray, Answer]]) -> Answer:
    """One answer from those for some `members` each. A later one replaces an earlier one."""
    backends = [backend_of(answer.fields[0]) for _, answer in parts]
    backend = next((backend for backend in backends if backend is not HOST), HOST)
    xp = backend.xp
    everyone = np.concatenate([members for members, _ in parts])
    places = np.zeros(count, dtype=np.int64)
    for start, (members, _) in zip(_starts(parts), parts, strict=True):
        places[members] = start + np.arange(len(members))
    order = backend.from_host(places)
    columns = zip(*(answer.fields for _, answer in parts), strict=True)
    fields = [backend.take(_concat(backend, column), order) for column in columns]

    flat = [answer.weights.flat() for _, answer in parts]
    entries = _concat(backend, [w.owners + s for w, s in zip(flat, _starts(parts), strict=True)])
    values = _concat(backend, [weights.values for weights in flat])
    owners = backend.take(backend.from_host(everyone), entries)
    if len(everyone) > count:
        values = xp.where(backend.take(order, owners) == entries, values, 0.0)
    indices = _concat(backend, [weights.indices for weights in flat])
    weights = Weights(indices, values, max(weights.size for weights in flat), owners, (count,))

    brackets = [answer.bracket for _, answer in parts if answer.bracket is not None]
    bracket = None
    if len(brackets) == len(parts):
        bracket = Bracket(*np.concatenate(brackets, axis=1)[:, places])
    return Answer(type(parts[0][1].fields)(*fields), weights, bracket)


def _starts(parts: Sequence[tuple[np.ndarray, Answer]]) -> list[int]:
    return np.cumsum([0] + [len(members) for members, _ in parts])[:-1].tolist()


def _concat(backend: Backend, arrays: Sequence[Any]) -> Any:
    """Arrays from the host or from `backend`, joined there. Floats of any width become wide."""
    floats = backend_of(arrays[0]).is_kind(arrays[0].dtype, "real floating")
    return backend.xp.concat([backend.adopt(a, backend.wide if floats else None) for a in arrays])
