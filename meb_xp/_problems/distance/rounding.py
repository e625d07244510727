"""Weights as the result's dtype holds them, with a distance that they still prove.

A weight's rounding moves its point by that share of every column. Beside a column of timestamps,
or across a thin gap in float32, the move would be much of the distance.
"""

from typing import NamedTuple

import numpy as np

from ..._array import DType
from ..._rounding import host_norm
from ..._solvers import dense
from ..._solvers.lattice import nearest_combination
from ..._solvers.subproblem import EPS, RowGram, Solution, Subproblem, one_group
from .difference import Difference, as_dense

# The lattice is factorised densely. This many entries take about a tenth of a second.
_MOST_ENTRIES = 2**20
# The lower bound's own rounding is about this large, so there is no use in aiming lower.
_LEAST_RTOL = 1e-13
# A bound this near is not worth giving weight to points that are off the slab's faces.
_TOLERABLE = 1e-7
# Each loan gains the digits of the dtype. Four cover columns that differ by 1e20 in float32.
_MOST_LOANS = 4
# Loans may raise the sum of the weights by this many roundings. Each may be this many times what
# points at the ends of the columns would need.
_LOAN_ROUNDINGS, _LOAN_MARGIN = 8, 100


class Rounded(NamedTuple):
    """Weights that the dtype holds, their `Difference.vector`, and a bound on its length."""

    weights: np.ndarray
    vector: np.ndarray
    upper: float


def round_weights(
    difference: Difference, weights: np.ndarray, nearest: np.ndarray, dtype: DType, rtol: float
) -> Rounded:
    """The first of a few ways to round that is good enough, or else the best.

    `nearest` is the difference of the two points that exact weights would give. A bound within
    `rtol` of its length is good enough.
    """

    def measured(weights: np.ndarray) -> Rounded:
        return Rounded(weights, *difference.exact_vector(weights))

    def best(*options: Rounded) -> Rounded:
        return min(options, key=lambda option: option.upper)

    length, rtol = host_norm(nearest), max(rtol, _LEAST_RTOL)
    enough, goal = length * difference.unit * (1 + rtol), length * rtol**0.5
    # Multiples of this can have a sum of exactly 1, which matters far from the origin.
    step = float(np.finfo(dtype).eps) / 2
    counts = _apportion(difference, weights / step, 1 / step)
    found = measured(counts * step)
    is_apart = length > EPS**2
    if found.upper > enough and is_apart:
        counts = _cancel(difference, counts, (nearest - found.vector) / step, goal / step)
        found = best(found, measured(counts * step))
    if found.upper <= enough:
        return found
    plain = measured(weights.astype(dtype).astype(np.float64))  # Small weights have finer steps.
    found = best(found, plain)
    # The lattice leaves less to cancel, but may have moved the small columns to get there.
    for latest in (plain, found) if is_apart else ():
        for _ in range(_MOST_LOANS):
            if found.upper <= enough * (1 + max(_TOLERABLE, 100 * rtol)):
                return found
            latest = measured(
                _borrow(difference, latest.weights, latest.vector - nearest, dtype, goal)
            )
            found = best(found, latest)
    return found


def _apportion(difference: Difference, shares: np.ndarray, total: float) -> np.ndarray:
    """Whole numbers near `shares` that sum to `total` in each hull."""
    counts = np.rint(shares)
    for part in counts[: difference.split], counts[difference.split :]:
        used = np.argsort(-part)[: np.count_nonzero(part)]
        each, extra = divmod(int(total) - int(part.astype(np.int64).sum()), len(used))
        change = each + (np.arange(len(used)) < extra)
        if (part[used] + change >= 0).all():
            part[used] += change
        else:
            part[used[0]] += change.sum()
    return counts


def _cancel(
    difference: Difference, counts: np.ndarray, target: np.ndarray, goal: float
) -> np.ndarray:
    """Move whole counts within each hull, so that the points' difference moves by `target`."""
    heaviest = (difference.groups * counts).argmax(axis=1)
    donors = heaviest[difference.groups.argmax(axis=0)]
    movers = np.flatnonzero((counts > 0) & (donors != np.arange(len(counts))))
    sizes = difference.sizes(counts)
    columns = np.flatnonzero(sizes + np.abs(target) > goal / np.sqrt(np.count_nonzero(sizes)))
    if not 0 < len(movers) * (len(columns) + len(movers)) <= _MOST_ENTRIES:
        return counts
    edges = (difference.matrix[movers] - difference.matrix[donors[movers]])[:, columns]
    # The ridge stands for the other columns, and keeps a move far below the weight that it changes.
    # For that it must weigh as much as what is left over, which lies between these two.
    for left in np.geomspace(goal, max(goal, host_norm(target)), 3):
        ridge = np.maximum(np.linalg.norm(np.delete(sizes, columns)), 4 * left / counts[movers])
        vectors = np.hstack([as_dense(edges), np.diag(ridge)])
        aim = np.append(target[columns], 0 * ridge)
        moves = nearest_combination(vectors, aim, goal / np.sqrt(len(movers)))
        moved = counts - np.bincount(donors[movers], moves, len(counts))
        moved[movers] += moves
        if (moved >= 0).all():
            return moved
    return counts


def _borrow(
    difference: Difference, weights: np.ndarray, left: np.ndarray, dtype: DType, goal: float
) -> np.ndarray:
    """Cancel what is `left` in the large columns, by a rounding's worth of weight on other points.

    Such small weights have far finer steps. They serve where the support has too few points.
    """
    sizes = difference.sizes()
    goal /= np.sqrt(np.count_nonzero(sizes))
    share = np.max(np.abs(left) / sizes, where=np.abs(left) > goal, initial=0.0)
    lent = float((difference.groups @ weights).max()) - 1
    total = min(_LOAN_ROUNDINGS * float(np.finfo(dtype).eps) - lent, _LOAN_MARGIN * share)
    columns, spare = np.flatnonzero(total * sizes > goal), np.flatnonzero(weights == 0)
    if not 0 < len(spare) * len(columns) <= _MOST_ENTRIES:
        return weights
    means = (difference.groups * difference.normalised(weights)) @ difference.matrix[:, columns]
    rows = as_dense(difference.matrix[spare][:, columns]) - difference.groups[:, spare].T @ means
    # Large columns still count most, but the Gram matrix now sees the others too.
    scales = sizes[columns] ** 0.75
    # A row of zeros holds the part of the loan that is not needed.
    gram, size = RowGram(np.vstack([0 * scales, rows / scales])), len(spare) + 1
    start = Solution(np.eye(1, size)[0], left[columns] / scales / total)
    shares, _ = dense.solve(Subproblem(gram, np.zeros(size), one_group(size)), start)
    longer = weights.copy()
    longer[spare] = (total * shares[1:]).astype(dtype)
    return longer
