"""The exact solver for the ball, with its certificate, and the scan that it is built on."""

import enum
import math
from typing import Any, NamedTuple

import numpy as np

from .labels import Labelled
from .loading import kernels


class Status(enum.IntEnum):
    RUNNING = 0
    CONVERGED = 1
    #: The portable solver must take over. The set has NaN or inf, or a radius outside 1e±100, or a
    #: support of thousands, or rounding stalled the pivots.
    DECLINED = 2


class Sets(NamedTuple):
    """`points` (..., n, d), with an optional `mask` and `radii` (..., n). Leading axes are sets.

    With `offsets` (B + 1,), the points are (n, d), and set k has the rows from `offsets[k]` up to
    `offsets[k + 1]`; or, with an `order` too, the rows that this part of `order` names.
    """

    points: np.ndarray
    mask: np.ndarray | None = None
    radii: np.ndarray | None = None
    offsets: np.ndarray | None = None
    order: np.ndarray | None = None


class Answers(NamedTuple):
    """The best so far for each of B sets. Every bound is a number of the result's dtype."""

    #: (B, d), in the result's dtype.
    centers: np.ndarray
    #: Rising places within each set, and their weights. Set k has the entries from `offsets[k]` up
    #: to `offsets[k + 1]`, which are min(n, d + 1). Those that it does not need are zeros.
    slots: np.ndarray
    weights: np.ndarray
    offsets: np.ndarray
    #: (3, B): the lower bound, the upper bound, and the gap that rounding alone may leave.
    brackets: np.ndarray
    #: (2, B): the number of iterations, and the `Status`.
    progress: np.ndarray


class BallSolver:
    """The kernel at work on some sets. A set in which no row counts converges at once, to zeros.

    It stops a set when upper − lower ≤ max(atol + rtol·lower, slack). `centers` (B, d) and `slots`
    (B, s) are an earlier answer to start from; negative slots are ignored. With `unit` the rows are
    read divided by their norms, and the answers are float64.
    """

    def __init__(
        self,
        sets: Sets,
        rtol: float,
        atol: float,
        centers: np.ndarray | None = None,
        slots: np.ndarray | None = None,
        unit: bool = False,
    ) -> None:
        *shape, size, dimension = sets.points.shape
        if sets.offsets is None:
            count, width = math.prod(shape), min(size, dimension + 1)
            slot_offsets = np.arange(0, count * width + 1, width, dtype=np.int64)
        else:
            offsets, order = _packed(sets.offsets, np.int64), _packed(sets.order, np.int64)
            sets, count = sets._replace(offsets=offsets, order=order), len(offsets) - 1
            slot_offsets = np.append(0, np.minimum(np.diff(offsets), dimension + 1).cumsum())
        given = sets.points.dtype
        dtype = (
            np.float32 if given.kind in "fV" and given.itemsize <= 4 and not unit else np.float64
        )
        self.answers = Answers(
            np.zeros((count, dimension), dtype),
            np.zeros(slot_offsets[-1], np.int64),
            np.zeros(slot_offsets[-1], dtype),
            slot_offsets,
            np.zeros((3, count)),
            np.zeros((2, count), np.int64),
        )
        # The searches point into these arrays, and belong to this build of the kernels.
        self._sets, self._start = sets, (_packed(centers, np.float64), _packed(slots, np.int64))
        self._kernels, self._tolerance, self._unit = kernels(), (rtol, atol), unit
        self._searches: Any = None

    def finish(self, limit: int, active: np.ndarray | None = None) -> None:
        """Solve the `active` sets in one call, each with at most `limit` iterations."""
        arrays = self._sets, self.answers, self._start, active
        self._kernels.solve_balls(*arrays, self._searches, *self._tolerance, limit, self._unit)

    def advance_to(self, iteration: int, active: np.ndarray) -> None:
        """Take the `active` sets, which must be running, up to an iteration. They can go on."""
        if self._searches is None:
            self._searches = self._kernels.new_searches()
        self.finish(iteration, active)


def solve_ball(
    points: np.ndarray, rtol: float, atol: float, limit: int, unit: bool = False
) -> tuple[np.ndarray, float, float, int, np.ndarray, np.ndarray] | None:
    """`BallSolver` for one set (n, d), with the least overhead. None unless it converges.

    It returns the center, the upper and lower bounds, the iterations, the slots and the weights.
    """
    return kernels().solve_ball(points, rtol, atol, limit, unit)


def solve_labelled_balls(sets: Sets, rtol: float, atol: float, limit: int) -> Labelled | None:
    """`BallSolver` for the sets of `sort_labels`, in one call. None unless all converge."""
    found = kernels().solve_labelled_balls(sets, rtol, atol, limit)
    return found and Labelled(*found)


def farthest(
    points: np.ndarray,
    center: np.ndarray,
    count: int,
    mask: np.ndarray | None = None,
    radii: np.ndarray | None = None,
) -> tuple[np.ndarray, float] | None:
    """The rising indices of the `count` farthest rows or fewer, and a bound on the others.

    The farthest row is among them, or else ties with one to rounding. None stands for NaN or inf,
    for no row that counts, or for distances whose squares leave the range of float64.
    """
    indices, peak, rest = kernels().farthest(
        points, _packed(center, np.float64), count, mask, radii
    )
    return (indices, rest) if peak == 0 or 1e-100 < peak < math.inf else None


def _packed(array: np.ndarray | None, dtype: type) -> Any:
    return None if array is None else np.require(array, dtype, ["C", "A"])
