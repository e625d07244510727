"""Soft balls by the compiled kernels: whole sets as a run, and parts of the working set."""

import numpy as np

from ... import _compiled
from ..._array import Array
from ..._compiled import soft_ball as kernels
from ..._compiled.ball import Sets
from ..._compiled.labels import Labelled
from ..._points.array import ArrayPoints
from ..._points.views import kernel_view
from ..._solvers import dense
from ..._solvers.driver import Progress
from ..._solvers.subproblem import RowGram, Solution, Subproblem
from ..._weights import Weights
from ..runs import Answer
from .result import Fields
from .scans import DenseScans

#: The kernel copies a set as float64, and scores it many times. Beyond this many entries the copy
#: leaves the cache, and the few scans of a working set cost less.
MOST_ENTRIES = 2**20
# It moves one weight in a pivot. Beyond this many rows, a descent that moves thousands is quicker.
_MOST_ROWS = 2**13
# While the farthest point is within these distances, no square that matters leaves float64.
_SAFE_DISTANCES = 1e-100, 1e100


def most_entries(dimension: int) -> int:
    """The largest set that the kernel solves whole."""
    return min(MOST_ENTRIES, _MOST_ROWS * dimension)


def labelled_soft_balls(nu: float, sets: Sets) -> Labelled | None:
    """The kernel for `solve_labelled`. It solves to rounding, which meets any tolerance."""
    return kernels.solve_labelled_soft_balls(sets, nu, most_entries(sets.points.shape[-1]))


class CompiledSoftBalls:
    """The run of the kernel, which has one iteration. It is stuck on what that leaves open."""

    def __init__(self, sets: Sets, nu: float) -> None:
        self._answers = kernels.solve_soft_balls(sets, nu, most_entries(sets.points.shape[-1]))
        self._sets, self._is_spent = sets, False

    def advance(self, active: np.ndarray) -> Progress:
        stuck, self._is_spent = self._answers.declined | self._is_spent, True
        lower, upper, slack = self._answers.brackets
        return Progress(lower, upper, slack, 1, stuck)

    def answer(self) -> Answer:
        centers, scalars, values = self._answers[:3]
        fields = Fields(centers, *scalars)
        count, size, offsets = len(centers), self._sets.points.shape[-2], self._sets.offsets
        if offsets is None:
            return Answer(fields, Weights(None, values.reshape(count, size), size))
        used = values.nonzero()[0]
        owners = offsets.searchsorted(used, "right") - 1
        return Answer(fields, Weights(used - offsets[owners], values[used], size, owners, (count,)))


class CompiledScans(DenseScans):
    """Scans by the kernel where it can read the array, and its magnitudes are safe."""

    def __init__(self, source: ArrayPoints) -> None:
        super().__init__(source)
        offsets = None if self._kept is None else source.backend.from_host([0, source.counted])
        self._view = kernel_view(source.points, None, None, offsets, self._kept)

    def distances(self, center: np.ndarray) -> Array:
        if self._view is not None:
            distances = kernels.bound_distances(self._view, center)
            if _SAFE_DISTANCES[0] < distances.max() < _SAFE_DISTANCES[1]:
                return self.source.backend.from_host(distances)
            self._view = None
        return super().distances(center)

    def _block_moments(
        self, places: Array, weights: Array, center: np.ndarray
    ) -> tuple[np.ndarray, float]:
        if self._view is None:
            return super()._block_moments(places, weights, center)
        to_host = self.source.backend.to_host
        return kernels.block_moments(self._view.points, to_host(places), to_host(weights), center)


def solve_band(problem: Subproblem, start: Solution) -> Solution:
    """`dense.solve`, by the kernel as far as that gets."""
    if _compiled.available() and isinstance(problem.gram, RowGram):
        rows = problem.gram.coordinates(np.arange(len(problem.linear)))
        *found, is_optimal = kernels.solve_capped(rows, problem.linear, float(problem.cap), *start)
        if is_optimal:
            return Solution(*found)
    return dense.solve(problem, start)
