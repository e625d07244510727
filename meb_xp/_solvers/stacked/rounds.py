"""The run of a stacked solver: a round solves every unfinished set, and certifies it.

Finished sets drop out between rounds, so a hard one costs only its own share. A round goes
through the stack in chunks, which bounds the temporaries.
"""

from collections.abc import Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from ..._array import Array, Backend, DType, parts
from ..driver import Progress
from .problem import Problem, Solution
from .solve import refine, solve

#: A named tuple of arrays with one leading entry a set, among them `lower`, `upper` and `slack`.
Record = TypeVar("Record", bound=Any)

# The second full round in the widest dtype starts afresh from the first's support, and a third
# would only repeat it.
_WIDE_ROUNDS = 2


class Rounds(Generic[Record]):
    """Sets of `size` points in `dimension`, with results in `dtype`.

    The first round takes all sets, and only pivots. The next solves in full. Both compute in
    `dtype`, and later ones in the widest. Sets that are still active after those are stuck.
    """

    #: What each set has reached.
    state: Record
    #: A set that the first round left has had its pivots. These are for one that only lacks digits.
    later_solves = 6

    def __init__(self, backend: Backend, size: int, dimension: int, dtype: DType) -> None:
        self.backend, self._rounds = backend, 0
        self._dtypes = [dtype] * (1 + (dtype != backend.wide)) + [backend.wide] * _WIDE_ROUNDS
        # A set's temporaries are its rows, a few numbers a point, and a linear system.
        elements = size * (dimension + 2) + (min(size, dimension) + 3) ** 2
        self._chunk = backend.chunk_size // elements

    def round(self, chosen: Array, before: Record | None, dtype: DType) -> Record:
        """Solve and certify the `chosen` sets, from their state if they have one."""
        raise NotImplementedError

    def fault(self) -> ValueError:
        """The error to raise when a bracket is not finite."""
        raise NotImplementedError

    def improve(self, problem: Problem, start: Solution, likely: Array | None = None) -> Solution:
        """What this round does to a chunk's problem."""
        if self._rounds == 0:
            return refine(self.backend, problem, start, likely)
        return solve(self.backend, problem, start, self.later_solves)

    def next_dtype(self) -> DType | None:
        """The dtype of the next round, or None if that would gain nothing."""
        return self._dtypes[self._rounds] if self._rounds < len(self._dtypes) else None

    def advance(self, active: np.ndarray) -> Progress:
        backend, dtype = self.backend, self.next_dtype()
        members, brackets = np.flatnonzero(active), np.zeros((3, len(active)))
        if dtype is None:
            return Progress(brackets[0], brackets[1], brackets[2], 0, stuck=active)
        fresh, values = self._by_chunks(members, dtype)
        if dtype != backend.wide and not np.isfinite(values).all():
            # Differences that overflow in float32 may not in float64.
            fresh, values = self._by_chunks(members, backend.wide)
        if not np.isfinite(values).all():
            raise self.fault()
        if len(members) < len(active):
            order = np.arange(len(active))
            order[members] = len(active) + np.arange(len(members))
            fresh = take(backend, join(backend, [self.state, fresh]), backend.from_host(order))
        self.state, self._rounds = fresh, self._rounds + 1
        brackets[:, members] = values
        return Progress(brackets[0], brackets[1], brackets[2])

    def _by_chunks(self, members: np.ndarray, dtype: DType) -> tuple[Record, np.ndarray]:
        backend, solved = self.backend, []
        for part in parts(len(members), self._chunk):
            chosen = backend.from_host(members[part])
            before = take(backend, self.state, chosen) if self._rounds else None
            solved.append(self.round(chosen, before, dtype))
        state = join(backend, solved)
        return state, backend.to_host(backend.xp.stack([state.lower, state.upper, state.slack]))


def take(backend: Backend, record: Record, chosen: Array) -> Record:
    return record._make(backend.take(array, chosen) for array in record)


def join(backend: Backend, records: Sequence[Record]) -> Record:
    """The records of several stacks as one. Narrower supports are padded with zeros."""
    if len(records) == 1:
        return records[0]

    def joined(arrays: Sequence[Array]) -> Array:
        if arrays[0].ndim == 2:
            width = max(array.shape[1] for array in arrays)
            arrays = [_padded(backend, array, width) for array in arrays]
        return backend.xp.concat(arrays)

    return records[0]._make(map(joined, zip(*records, strict=True)))


def _padded(backend: Backend, array: Array, width: int) -> Array:
    if array.shape[1] == width:
        return array
    zeros = backend.full((array.shape[0], width - array.shape[1]), 0, array.dtype)
    return backend.xp.concat([array, zeros], axis=1)


def choose(backend: Backend, keep_new: Array, new: Record, old: Record) -> Record:
    """For each set, its entries of `new` or of `old`."""
    return new._make(
        backend.xp.where(keep_new[(..., *[None] * (array.ndim - 1))], array, other)
        for array, other in zip(new, old, strict=True)
    )
