"""Route a pair of hulls to a solver. Both routes give the same keys."""

from collections.abc import Sequence

from ..._array import DType
from ..._points.source import Hull
from ..._points.stack import Stack
from ..._solvers import batch, excessive_gap, working_set
from ..._solvers.batch import State
from ..._solvers.stopping import Monitor
from ..weights import Weights
from .single import DistanceSearch
from .stacked import DistanceBatch, SmoothDistance


def solve_hulls(
    hulls: Sequence[Hull], dtype: DType, monitor: Monitor
) -> tuple[State, list[Weights]]:
    """One problem by the working set. The answer and the weights are on the host."""
    search = DistanceSearch(hulls, hulls[0].backend.host_dtype(dtype))
    working_set.solve([search], monitor)
    sides = zip(search.supports, hulls, strict=True)
    return search.answer, [Weights(*support.sorted(), hull.size) for support, hull in sides]


def solve_stacks(
    stacks: Sequence[Stack], dtype: DType, monitor: Monitor
) -> tuple[State, list[Weights]]:
    """A batch by either method, or one problem by excessive gap. The answer is flat."""
    problem: DistanceBatch | SmoothDistance
    if monitor.options.first_order:
        problem = SmoothDistance(stacks, dtype)
        excessive_gap.solve(problem, monitor)
        state = batch.conclude(problem, problem.certify(), monitor)
    else:
        problem = DistanceBatch(stacks, dtype)
        state = batch.solve(problem, monitor)
    sides = zip(problem.sides(state), stacks, strict=True)
    return state, [Weights(*side, stack.size) for side, stack in sides]
