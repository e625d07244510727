"""The exact solver for soft balls, with its certificate, and its parts for one large set."""

from typing import NamedTuple

import numpy as np

from .ball import Sets
from .labels import Labelled
from .loading import kernels


class SoftAnswers(NamedTuple):
    """For B sets. The first three are in the result's dtype."""

    centers: np.ndarray
    #: (3, B): the radius, the objective and the lower bound.
    scalars: np.ndarray
    #: One for each row of each set in turn, whether it counts or not.
    weights: np.ndarray
    #: (3, B): the roots of the lower and upper bounds, and the gap that rounding alone may leave.
    brackets: np.ndarray
    #: The sets that are empty or too large, hold NaN or inf, or have a spread outside 1e±70. They
    #: have zeros above.
    declined: np.ndarray


def solve_soft_balls(sets: Sets, nu: float, most_entries: int) -> SoftAnswers:
    """Solve each set of up to `most_entries` to rounding."""
    return SoftAnswers(*kernels().solve_soft_balls(sets, nu, most_entries))


def solve_labelled_soft_balls(sets: Sets, nu: float, most_entries: int) -> Labelled | None:
    """The same for the sets of `sort_labels`. None unless all are solved to rounding."""
    found = kernels().solve_labelled_soft_balls(sets, nu, most_entries)
    return found and Labelled(*found)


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


def block_moments(
    points: np.ndarray, rows: np.ndarray, weights: np.ndarray, origin: np.ndarray
) -> tuple[np.ndarray, float]:
    """The moments of some `rows` under positive weights, block by block, and their error.

    Each row of the table has a block's weight, its mean square, a scale of 1, and its mean.
    """
    one_set = Sets(
        points, None, None, np.array([0, len(rows)], np.int64), np.ascontiguousarray(rows, np.int64)
    )
    return kernels().block_moments(one_set, _doubles(weights), _doubles(origin))


def _doubles(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array, np.float64)
