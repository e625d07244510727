"""Route a ball problem to a solver, and build the result."""

from collections.abc import Sequence

import numpy as np

from ..._array import Array, backend_of
from ..._checks import RowError
from ..._points import measure
from ..._points.source import Source
from ..._points.stack import Stack
from ..._solvers import batch, excessive_gap, working_set
from ..._solvers.stopping import Monitor, Options
from ..weights import Weights
from .result import Ball
from .single import BallSearch
from .stacked import BallBatch, SmoothBall

# A pivot of the batched solver reads its whole set. Sets of this many rows, that also fill a
# block, are better served by the few scans of the single solver.
_MANY_ROWS = 2048


def solve_source(source: Source, options: Options, init: Ball | None) -> Ball:
    """One problem, by the working set."""
    _check_init(init, (source.dimension,))
    backend = source.backend
    monitor = Monitor(options, backend, source.dtype)
    search = BallSearch(source, *_warm_starts(init, 1)[0])
    working_set.solve([search], monitor)

    def upload(values: object) -> Array:
        return backend.publish(backend.from_host(values, source.dtype))

    return Ball(
        upload(search.center),
        upload(search.upper),
        upload(search.lower),
        *monitor.finish("radius"),
        Weights(*search.proof.sorted(), source.size).upload(backend, source.dtype)[:],
    )


def solve_stack(stack: Stack, options: Options, init: Ball | None) -> Ball:
    """A batch by either method, or one problem by excessive gap."""
    _check_init(init, (*stack.shape, stack.dimension))
    backend = stack.backend
    monitor = Monitor(options, backend, stack.dtype, stack.shape)
    if stack.count == 0:
        shapes = {"center": (0, stack.dimension), "weights": (0, stack.size)}
        names = ("center", "weights", "lower", "upper")
        state = {name: backend.full(shapes.get(name, (0,)), 0.0, stack.dtype) for name in names}
    elif options.first_order:
        problem = SmoothBall(stack)
        start = _warm_weights(stack, init)
        excessive_gap.solve(
            problem, monitor, None if start is None else problem.domain.project(start)
        )
        state = batch.conclude(problem, problem.certify(), monitor)
    elif stack.size >= _MANY_ROWS and 2 * stack.size * stack.dimension >= backend.block_size:
        state = _one_by_one(stack, monitor, init)
    else:
        state = batch.solve(BallBatch(stack, _warm_support(stack, init)), monitor)
    center, radius, lower, weights = (
        stack.unflatten(state[name], stack.dtype)
        for name in ("center", "upper", "lower", "weights")
    )
    slots = stack.unflatten(state["slots"]) if "slots" in state else None
    return Ball(center, radius, lower, *monitor.finish("radius"), (slots, weights, stack.size))


def _one_by_one(stack: Stack, monitor: Monitor, init: Ball | None) -> batch.State:
    try:
        starts = enumerate(_warm_starts(init, stack.count))
        searches = [BallSearch(stack.member(index), *start) for index, start in starts]
    except RowError:
        raise stack.fault() from None
    working_set.solve(searches, monitor)
    supports = [search.proof.sorted() for search in searches]
    width = max(len(indices) for indices, _ in supports)
    slots, weights = (
        np.stack([np.pad(array, (0, width - len(array))) for array in arrays])
        for arrays in zip(*supports, strict=True)
    )
    centers = np.stack([search.center for search in searches])
    floats = {"center": centers, "upper": monitor.upper, "lower": monitor.lower, "weights": weights}
    state = {name: stack.backend.from_host(array, stack.dtype) for name, array in floats.items()}
    return state | {"slots": stack.backend.from_host(slots)}


def _check_init(init: object, shape: tuple[int, ...]) -> None:
    if init is None:
        return
    if not isinstance(init, Ball):
        raise TypeError(f"init must be a Ball from an earlier call, got {type(init).__name__}")
    if tuple(init.center.shape) != shape:
        raise ValueError(
            f"init has a center of shape {tuple(init.center.shape)}, but these points need {shape}"
        )


def _on_host(array: Array, count: int) -> np.ndarray:
    return backend_of(array).to_host(array).reshape(count, -1)


def _warm_starts(
    init: Ball | None, count: int
) -> Sequence[tuple[np.ndarray | None, Sequence[np.ndarray]]]:
    """For each problem, a center and a support to start from."""
    if init is None:
        return [(None, ())] * count
    centers = _on_host(init.center, count)
    indices, values, _ = init._weights
    if indices is None:
        return [(center, ()) for center in centers]
    rows = zip(centers, _on_host(indices, count), _on_host(values, count), strict=True)
    return [(center, (slots[weights > 0], weights[weights > 0])) for center, slots, weights in rows]


def _warm_weights(stack: Stack, init: Ball | None) -> Array | None:
    """The weights (B, n) of `init`, if it was built on as many points in the same place."""
    if init is None:
        return None
    weights, backend = Weights(*init._weights), stack.backend
    if weights.size != stack.size or not backend.is_same(backend_of(weights.values)):
        return None
    return backend.cast(stack.flatten(weights.dense()), backend.wide)


def _warm_support(stack: Stack, init: Ball | None) -> batch.State | None:
    weights, backend = _warm_weights(stack, init), stack.backend
    if weights is None:
        return None
    width = int(backend.xp.max(backend.xp.count_nonzero(weights, axis=1)))
    slots = backend.top_k(weights, min(width, stack.dimension + 1))
    return {"slots": slots, "weights": measure.normalised(backend, backend.gather(weights, slots))}
