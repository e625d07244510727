"""The exact solver for soft balls, with its certificate, and its parts for one large set."""

from typing import NamedTuple

import numpy as np

from .ball import Sets
from .loading import kernels


class SoftAnswers(NamedTuple):
    """For B sets, in float64. Centers, radii and weights are numbers of the result's dtype."""

    centers: np.ndarray
    #: (4, B): the radius, the roots of the lower and upper bounds, and the gap of those roots that
    #: rounding alone may leave.
    numbers: np.ndarray
    #: One for each row of each set in turn, whether it counts or not.
    weights: np.ndarray
    #: The sets that are too large, or hold NaN or inf, or have a spread outside 1e±70. They have
    #: zeros above.
    declined: np.ndarray


def solve_soft_balls(
    sets: Sets, outliers: np.ndarray, largest: np.ndarray, ranks: np.ndarray, most_entries: int
) -> SoftAnswers:
    """Solve each set of up to `most_entries` to rounding. The arrays are those of a `Quota`."""
    quota = _doubles(outliers), _doubles(largest), np.require(ranks, np.int64, ["C", "A"])
    return SoftAnswers(*kernels().solve_soft_balls(sets, *quota, most_entries))


def solve_capped(
    rows: np.ndarray, linear: np.ndarray, cap: float, weights: np.ndarray, center: np.ndarray
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Better weights for a subproblem of one group, their center, and whether they are optimal."""
    weights, center = np.array(weights, np.float64), np.array(center, np.float64)
    is_optimal = kernels().solve_capped(_doubles(rows), _doubles(linear), cap, weights, center)
    return weights, center, is_optimal


def bound_distances(one_set: Sets, center: np.ndarray) -> np.ndarray:
    """Upper bounds on each row's distance from `center`, unless its square underflows."""
    return kernels().bound_distances(one_set, _doubles(center))


def _doubles(array: np.ndarray) -> np.ndarray:
    return np.require(array, np.float64, ["C", "A"])
