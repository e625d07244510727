"""Distances of a whole stack at once, on its device."""

from collections.abc import Sequence

from ..._array import Array, DType
from ..._points.stack import Stack
from ..._solvers import stacked
from ..._solvers.stacked import Rounds, Support
from ..runs import Answer
from .pair import Distances, Pair, answer_of, fault_of

# One or two solves refine a right support, and a few more mend one that float32 nearly found.
_REFINING_SOLVES = 8
# On a CPU, refining a pair of up to this many numbers costs more than float32 saves on its scans.
_SMALL_PAIR = 512


class StackedDistances(Rounds[Distances]):
    """The run for two stacks of equal batch shape, with results in `dtype`."""

    def __init__(self, stacks: Sequence[Stack], dtype: DType) -> None:
        self._stacks, self._result_dtype = stacks, dtype
        self._size = stacks[0].size + stacks[1].size
        backend, dimension = stacks[0].backend, stacks[0].dimension
        is_wide = not backend.launches and self._size * dimension <= _SMALL_PAIR
        super().__init__(backend, self._size, dimension, backend.wide if is_wide else dtype)

    def fault(self) -> ValueError:
        return fault_of(self._stacks)

    def answer(self) -> Answer:
        return answer_of(self.state, self._size)

    def round(self, chosen: Array, before: Distances | None, dtype: DType) -> Distances:
        backend, xp = self.backend, self.backend.xp
        pair, likely = Pair(self._stacks, self._result_dtype, chosen), None
        if before is None:
            frame = pair.frame(pair.first_points(dtype))
            start, likely = pair.cold_start(frame)
        else:
            support = Support(before.slots, before.weights)
            frame = pair.frame(pair.heaviest(support))
            start = pair.start_at(frame, backend.scatter(*support, pair.size))
        weights, toward = self.improve(frame.problem, start, likely)
        support = stacked.support_of(backend, weights, frame.problem.basis_size)
        if dtype != backend.wide:
            support, toward = _refined(pair, support)
        found = pair.certify(support, toward, dtype)
        if before is None:
            return found
        wider = found.width >= before.width
        return found._replace(
            lower=xp.where(wider, found.lower, before.lower),
            width=xp.where(wider, found.width, before.width),
            direction=xp.where(wider[:, None], found.direction, before.direction),
        )


def _refined(pair: Pair, support: Support) -> tuple[Support, Array]:
    """The wide solution on a support's points, and its direction.

    A narrow one is right to a rounding of the hulls' extent, which may be much of their distance.
    """
    backend, xp, width = pair.backend, pair.backend.xp, support.slots.shape[1]
    sides = pair.sides(support)
    hulls = [backend.gather(hull, side.slots) for hull, side in zip(pair.hulls, sides, strict=True)]
    frame = pair.frame(pair.heaviest(support), hulls)
    start = pair.start_at(frame, xp.concat([side.weights for side in sides], axis=1))
    problem = frame.problem
    problem = problem._replace(linear=xp.where(start.weights > 0, problem.linear, -xp.inf))
    weights, toward = stacked.refine(backend, problem, start, solves=_REFINING_SOLVES)
    return Support(support.slots, weights[:, :width] + weights[:, width:]), toward
