"""Route pairs of hulls to a solver."""

from collections.abc import Sequence

import numpy as np

from ..._array import HOST, Array, Backend, DType, backend_of
from ..._checks import RowError
from ..._points.opening import open_hull, origin_hull
from ..._points.stack import Stack
from ..._solvers.cost import loop_is_cheaper
from ..._solvers.driver import drive
from ..._solvers.stopping import Monitor
from ..runs import Fallback, Run, Together
from .handover import Handover, is_hopeless
from .result import Fields
from .single import SingleDistance
from .smooth import SmoothDistances
from .stacked import StackedDistances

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
    arrays = backend.stand_ins(*arrays)
    worker = backend_of(arrays[0]) if backend.compiles_operations else backend
    own_dtype = backend.host_dtype(dtype) if worker is HOST else dtype
    run: Run
    if shape or monitor.options.first_order:
        arrays = [*arrays, worker.full((1, dimension), 0.0, own_dtype)][:2]
        stacks = [
            Stack(worker.xp.broadcast_to(array, (*shape, *array.shape[-2:])), name)
            for array, name in zip(arrays, _NAMES, strict=True)
        ]
        run = _start_stacks(stacks, own_dtype, monitor)
    else:
        hulls = [open_hull(array, name) for array, name in zip(arrays, _NAMES, strict=False)]
        hulls = [*hulls, origin_hull(arrays[0])][:2]
        run = SingleDistance(hulls, backend.host_dtype(dtype), monitor.rtol)
    drive(run.advance, monitor)
    answer = run.answer()
    if answer.bracket is not None:
        monitor.conclude(answer.bracket)

    def shaped(array: Array) -> Array:
        return worker.xp.reshape(worker.adopt(array, own_dtype), (*shape, *array.shape[1:]))

    weights = shaped(answer.weights.upload(worker, own_dtype).dense())
    sides = [weights[..., :split], weights[..., split:]]
    if shape:  # A batch's slices would be strided.
        sides = [worker.xp.asarray(side, copy=True) for side in sides]
    fields = (backend.publish(backend.adopt(shaped(field))) for field in answer.fields)
    return Fields(*fields), [backend.adopt(side) for side in sides]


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
    size, dimension = stacks[0].size + stacks[1].size, stacks[0].dimension
    if monitor.options.first_order:
        run = SmoothDistances(stacks, dtype)
    elif loop_is_cheaper(backend, count, size, dimension) or is_hopeless(stacks):
        return one_by_one(np.arange(count))
    else:
        run = StackedDistances(stacks, dtype)
    return Fallback(count, Handover(run, monitor, stacks), one_by_one)
