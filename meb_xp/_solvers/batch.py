"""The working-set solver for many small problems at once, on their device.

A round gives every unfinished problem a few pivots and a certificate. Finished problems drop out
between rounds, so a hard one costs only its own share. Rounds go through the batch in chunks,
which bounds the temporaries.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from .._array import Array, Backend
from .driver import drive
from .stopping import Bracket, Monitor

#: Arrays with one leading entry a problem. "lower", "upper" and "slack" are its bracket;
#: "slots" and "weights" its support, whose width may grow.
State = dict[str, Array]

# Most sets in two or three dimensions finish within this many pivots.
_FIRST_STEPS = 8
_MOST_STEPS = 192
# Elements of input in one chunk, in blocks. Smaller chunks pay too much for each call.
_CHUNK_BLOCKS = 8


class Stacked(Protocol):
    backend: Backend

    def fault(self) -> ValueError:
        """The error to raise when a bracket is not finite."""


class Problem(Stacked, Protocol):
    #: The number of input elements in one problem.
    elements: int

    def advance(self, chosen: Array, state: State | None, steps: int) -> State:
        """Take `steps` pivots on the `chosen` problems, from their `state` if they have one."""


def solve(problem: Problem, monitor: Monitor) -> State:
    rounds = Rounds(problem)
    drive(rounds.advance, monitor)
    return rounds.state


class Rounds:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._iteration = problem, 0
        self.state: State = {}

    def advance(self, flags: np.ndarray) -> Bracket:
        problem, backend, state, size = self._problem, self._problem.backend, self.state, len(flags)
        blocks = _CHUNK_BLOCKS if backend.on_cpu else 1
        chunk = max(1, blocks * backend.block_size // problem.elements)
        steps = min(_FIRST_STEPS * 2 ** max(0, self._iteration - 1), _MOST_STEPS)
        self._iteration += 1
        active, brackets, parts = flags.nonzero()[0], np.zeros((3, size)), []
        for start in range(0, len(active), chunk):
            chosen = backend.from_host(active[start : start + chunk])
            before = {name: backend.take(array, chosen) for name, array in state.items()}
            parts.append(problem.advance(chosen, before or None, steps))
        fresh = join(backend, parts)
        brackets[:, active] = fetch(problem, [fresh[name] for name in Bracket._fields])
        if len(active) < size:
            order = np.arange(size)
            order[active] = size + np.arange(len(active))
            places = backend.from_host(order)
            fresh = {k: backend.take(v, places) for k, v in join(backend, [state, fresh]).items()}
        state.update(fresh)
        return Bracket(*brackets)


def fetch(problem: Stacked, vectors: Sequence[Array]) -> np.ndarray:
    """Bounds (B,) as rows on the host, for one wait. Bad input shows here, at no cost."""
    values = problem.backend.to_host(problem.backend.xp.stack(vectors))
    if not np.isfinite(values).all():
        raise problem.fault()
    return values


def conclude(problem: Stacked, state: State, monitor: Monitor) -> State:
    """Give the monitor the bracket of a final state."""
    monitor.conclude(Bracket(*fetch(problem, [state[name] for name in Bracket._fields])))
    return state


def join(backend: Backend, parts: list[State]) -> State:
    """The states of several batches as one, with empty slots to make their widths equal."""
    if len(parts) == 1:
        return parts[0]
    xp = backend.xp
    width = max(part["slots"].shape[1] for part in parts)

    def widened(name: str, array: Array) -> Array:
        if name not in ("slots", "weights") or array.shape[1] == width:
            return array
        filler = array[:, :1] if name == "slots" else xp.zeros_like(array[:, :1])
        filler = xp.broadcast_to(filler, (array.shape[0], width - array.shape[1]))
        return xp.concat([array, filler], axis=1)

    return {name: xp.concat([widened(name, part[name]) for part in parts]) for name in parts[0]}


def choose(backend: Backend, keep_new: Array, new: State, old: State) -> State:
    """For each problem, the entries of `new` or their namesakes in `old`."""
    return {
        name: backend.xp.where(keep_new[(..., *[None] * (array.ndim - 1))], array, old[name])
        for name, array in new.items()
    }
