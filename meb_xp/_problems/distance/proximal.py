"""The nearest points of a working set whose Gram matrix hides the answer.

A Gram matrix squares the rows' condition. It loses a column that is 1e8 times smaller than
another, and likewise a thin direction among turned axes. With X the rows and C their second
moments, the proximal point method repeats

    minimise over c    ‖c‖² + (c − c₀)ᵀC(c − c₀)/s² + maxᵢ (−2xᵢ·c),    then c₀ = c.

That is the common problem for the rows X·T, where TᵀCT + s²TᵀT = I. In those, every direction that
is longer than s has unit length. Heights are computed afresh from X in each step, so the steps also
refine each other, and the limit is the optimum for the rows as given.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from ..._rounding import host_norm
from ..._solvers import dense
from ..._solvers.subproblem import EPS, Solution, Subproblem
from .difference import (
    COLUMN_NOISE,
    Difference,
    Matrix,
    as_dense,
    beyond_noise,
    gram_of,
    scaled_columns,
)

#: Heights along a solver's direction are off by up to this share of Σ|direction|·sizes.
HEIGHT_NOISE = 128 * EPS
# Two to four steps are usual. Ten let the cutoff grow past any scale that float64 can tell.
_MOST_STEPS = 10
# A step pays for moving the heights as if weights of 1/this² were out of balance, and later steps
# pay less. That leaves the Gram matrix half of its digits for the short directions.
_FIRST_CUTOFF, _CUTOFF_GROWTH = 100.0, 10.0
# Directions below this share of their columns' size are not stretched to unit length. A column's
# rounding then stays at 1e-6, and whatever is well above rounding shows in the Gram matrix.
_THINNEST = 1e-10
# Sparse rows are made dense up to this many entries, which is 16 MiB.
_DENSE_ENTRIES = 2**21


class Verdict(NamedTuple):
    """How good weights and a center are on the working set, in its unit."""

    #: The slab along the center. It is negative if that leaves none.
    width: float
    #: The part of the gap that rounding does not explain. It is at most 0 at the optimum.
    excess: float


def assess(difference: Difference, solution: Solution) -> Verdict:
    """Test with half of the certificate's allowances, so that what passes here passes there."""
    sizes = difference.sizes(solution.weights)
    upper = beyond_noise(difference.vector(solution.weights), sizes, COLUMN_NOISE / 2)
    length = host_norm(solution.center)
    if not 0 < length < math.inf:
        return Verdict(-math.inf, upper)
    direction = solution.center / length
    width = difference.width(direction)
    noise = HEIGHT_NOISE / 2 * float(np.abs(direction) @ sizes)
    return Verdict(width, upper - max(width + noise, 0.0))


def solve(difference: Difference, weights: np.ndarray, rtol: float, *, any_slab: bool) -> Solution:
    """The optimum from feasible weights, or the best of a few steps toward it.

    With `any_slab` it stops at the first slab, which is the widest in whitened coordinates.
    """
    metric, cutoff, growth = _metric(difference), 0.0, _FIRST_CUTOFF
    center, linear = np.zeros_like(difference.gap), np.zeros(len(weights))
    best, least = Solution(weights, center), math.inf
    for _ in range(_MOST_STEPS):
        rows = metric.whiten(cutoff)
        start = Solution(weights, metric.reduce(difference.vector(weights) - center))
        weights, move = dense.solve(Subproblem(gram_of(rows), linear, difference.groups), start)
        weights, move = difference.normalised(weights), metric.expand(move)
        # With no cutoff the step only tells whether a slab exists, and gives one if so.
        center = center + cutoff**2 * move if cutoff else move
        width, excess = assess(difference, Solution(weights, center))
        if any_slab and width > 0:
            return Solution(weights, center)
        if excess < least:
            best, least = Solution(weights, center), excess
        length = host_norm(center)
        if excess <= rtol * max(width, 0.0) or not 0 < length < math.inf:
            break
        if (
            not cutoff or width > length
        ):  # The best center along a direction is as long as its slab.
            center = center * (max(width, 0.0) / length)
            if not width > 0:
                continue
        scores = -2 * (difference.matrix @ center)
        spread = metric.spread(center, scores) + float(center @ center)
        cutoff, growth = min(growth * math.sqrt(spread), _FIRST_CUTOFF), growth * _CUTOFF_GROWTH
        linear = scores / cutoff**2
    return best


class _Metric(Protocol):
    def whiten(self, cutoff: float) -> Matrix:
        """Set T for this s, and return X·T."""

    def reduce(self, vector: np.ndarray) -> np.ndarray:
        """Tᵀ·vector."""

    def expand(self, vector: np.ndarray) -> np.ndarray:
        """T·vector."""

    def spread(self, center: np.ndarray, scores: np.ndarray) -> float:
        """About √(centerᵀ·C·center)."""


def _metric(difference: Difference) -> _Metric:
    matrix, sizes = difference.matrix, difference.sizes()
    if (
        isinstance(matrix, np.ndarray)
        or matrix.shape[0] * np.count_nonzero(sizes) <= _DENSE_ENTRIES
    ):
        return _FullMetric(difference, sizes)
    return _DiagonalMetric(matrix, sizes)


class _FullMetric:
    """T from a QR factorisation, which errs in each column only by a share of that column."""

    def __init__(self, difference: Difference, sizes: np.ndarray) -> None:
        count, self._dimension = difference.matrix.shape
        used = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
        # The optimum lies in the rows' span. So among many columns, all but the largest can be
        # replaced by a basis of their span.
        kept = len(used) if len(used) <= 2 * count + 2 else count
        self._kept, self._merged = used[:kept], used[kept:]
        rows = np.vstack([as_dense(difference.matrix[:, used]), difference.gap[used]])
        self._basis = np.linalg.qr(rows[:, kept:].T).Q
        merged_sizes = np.abs(self._basis).T @ sizes[self._merged]
        self._sizes = np.concatenate([sizes[self._kept], merged_sizes])
        rows = np.hstack([rows[:, :kept], rows[:, kept:] @ self._basis]) / self._sizes
        self._rows = rows[:-1]
        self._root = np.linalg.qr(rows / math.sqrt(count), mode="r")

    def whiten(self, cutoff: float) -> Matrix:
        ridge = np.diag(np.hypot(cutoff / self._sizes, _THINNEST))
        self._inverse = np.linalg.inv(np.linalg.qr(np.vstack([self._root, ridge]), mode="r"))
        return self._rows @ self._inverse

    def reduce(self, vector: np.ndarray) -> np.ndarray:
        short = np.concatenate([vector[self._kept], vector[self._merged] @ self._basis])
        return (short / self._sizes) @ self._inverse

    def expand(self, vector: np.ndarray) -> np.ndarray:
        short, long = (self._inverse @ vector) / self._sizes, np.zeros(self._dimension)
        long[self._kept] = short[: len(self._kept)]
        long[self._merged] = self._basis @ short[len(self._kept) :]
        return long

    def spread(self, center: np.ndarray, scores: np.ndarray) -> float:
        return host_norm(scores) / math.sqrt(len(scores))


class _DiagonalMetric:
    """T from the columns' sizes alone, which keeps the rows sparse."""

    def __init__(self, matrix: Matrix, sizes: np.ndarray) -> None:
        self._matrix, self._sizes = matrix, sizes

    def whiten(self, cutoff: float) -> Matrix:
        self._factors = np.where(self._sizes > 0, 1 / np.hypot(self._sizes, cutoff), 0.0)
        return scaled_columns(self._matrix, self._factors)

    def reduce(self, vector: np.ndarray) -> np.ndarray:
        return vector * self._factors

    expand = reduce

    def spread(self, center: np.ndarray, scores: np.ndarray) -> float:
        return host_norm(center * self._sizes)
