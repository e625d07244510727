"""Route pairs of hulls to a solver."""

from collections.abc import Sequence

import numpy as np

from ..._array import Array, Backend, DType
from ..._checks import RowError
from ..._points.opening import open_hull, origin_hull
from ..._points.stack import Stack
from ..._solvers import batch
from ..._solvers.driver import drive
from ..._solvers.excessive_gap import Trials
from ..._solvers.stopping import Bracket, Monitor
from ..._weights import Weights
from ..runs import Answer, Fallback, Run, Together
from .handover import Handover
from .result import Fields
from .single import SingleDistance
from .stacked import DistanceBatch, SmoothDistance, _Pair

_NAMES = ("points", "other")


def solve(
    backend: Backend, arrays: Sequence[Array], dtype: DType, monitor: Monitor
) -> tuple[Fields, list[Array]]:
    """The result's fields for one or two hulls, and each hull's dense weights."""
    shape, dimension = monitor.shape, arrays[0].shape[-1]
    split, size = arrays[0].shape[-2], arrays[1].shape[-2] if len(arrays) > 1 else 1
    if not monitor.active.any():
        tails = [(), (), *[(dimension,)] * 3, (split,), (size,)]
        empty = [backend.full((*shape, *tail), 0.0, dtype) for tail in tails]
        return Fields(*empty[:5]), empty[5:]
    run: Run
    if shape or monitor.options.first_order:
        arrays = [*arrays, backend.full((1, dimension), 0.0, dtype)][:2]
        stacks = [
            Stack(backend.xp.broadcast_to(array, (*shape, *array.shape[-2:])), name)
            for array, name in zip(arrays, _NAMES, strict=True)
        ]
        run = _start_stacks(stacks, dtype, monitor)
    else:
        hulls = [open_hull(array, name) for array, name in zip(arrays, _NAMES, strict=False)]
        hulls = [*hulls, origin_hull(arrays[0])][:2]
        run = SingleDistance(hulls, backend.host_dtype(dtype), monitor.rtol)
    drive(run.advance, monitor)
    answer = run.answer()
    if answer.bracket is not None:
        monitor.conclude(answer.bracket)

    def shaped(array: Array) -> Array:
        array = backend.xp.reshape(backend.adopt(array, dtype), (*shape, *array.shape[1:]))
        return backend.publish(array)

    weights = shaped(answer.weights.upload(backend, dtype).dense())
    return Fields(*map(shaped, answer.fields)), [weights[..., :split], weights[..., split:]]


def _start_stacks(stacks: Sequence[Stack], dtype: DType, monitor: Monitor) -> Run:
    backend, count = stacks[0].backend, stacks[0].count

    def alone(index: int) -> Run:
        hulls = [stack.member(index) for stack in stacks]
        try:
            return SingleDistance(hulls, backend.host_dtype(dtype), monitor.rtol)
        except RowError:
            stacks[0].fault()  # It names the set as well as the row.
            raise stacks[1].fault() from None

    def one_by_one(members: np.ndarray) -> Run:
        runs = [(np.array([place]), alone(int(index))) for place, index in enumerate(members)]
        return Together(len(members), runs)

    run: Run
    if monitor.options.first_order:
        run = SmoothDistances(stacks, dtype)
    else:
        run = StackedDistances(stacks, dtype)
    return Fallback(count, Handover(run, monitor, stacks), one_by_one)


class _RoundedWeights(_Pair):
    """Bounds come from the weights as the result holds them."""

    def sides(self, state: batch.State) -> list[tuple[Array | None, Array]]:
        cast, wide = self.backend.cast, self.backend.wide
        return [(slots, cast(cast(w, self.dtype), wide)) for slots, w in super().sides(state)]


class _Batch(_RoundedWeights, DistanceBatch): ...


class _Smooth(_RoundedWeights, SmoothDistance): ...


class StackedDistances(batch.Rounds):
    def __init__(self, stacks: Sequence[Stack], dtype: DType) -> None:
        self._pair = _Batch(stacks, dtype)
        super().__init__(self._pair)

    def answer(self) -> Answer:
        return _answer(self._pair, self.state)


class SmoothDistances(Trials):
    def __init__(self, stacks: Sequence[Stack], dtype: DType) -> None:
        self._pair = _Smooth(stacks, dtype)
        super().__init__(self._pair)

    def answer(self) -> Answer:
        state = self._pair.certify()
        bracket = Bracket(*batch.fetch(self._pair, [state[name] for name in Bracket._fields]))
        return _answer(self._pair, state)._replace(bracket=bracket)


def _answer(pair: DistanceBatch | SmoothDistance, state: batch.State) -> Answer:
    xp = pair.backend.xp
    weights = xp.concat([values for _, values in pair.sides(state)], axis=1)
    slots = xp.concat([state["slots"]] * 2, axis=1) if "slots" in state else None
    size = sum(stack.size for stack in pair.stacks)
    return Answer(Fields(*(state[name] for name in Fields._fields)), Weights(slots, weights, size))
