"""A few points of both hulls as one matrix on the host, dense or sparse.

Rounding is counted column by column here. A column of timestamps then costs the others nothing.
"""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from ..._array import HOST
from ..._compensated import exact_offsets, leading_part, two_sum
from ..._points.rows import DenseRows, unit_of
from ..._rounding import host_norm
from ..._solvers.subproblem import EPS, Gram, RowGram

#: A NumPy array (k, d), or a SciPy matrix in CSR form.
Matrix: TypeAlias = Any

#: A solver leaves the weighted sum of a column off by up to this share of the column's size.
COLUMN_NOISE = 64 * EPS
# More than everything that can underflow in a sum, in the unit of the rows.
_UNDERFLOW = 2.0**-1000
# A dense matrix of this many entries is quicker to work on than SciPy's calls are to make.
_SMALL_MATRIX = 2**17


class Difference:
    """A point of the first hull less one of the second is `unit`·(`gap` + weights·`matrix`).

    Each hull's rows are offsets from its own origin, and those of the second are negated. The
    unit is a power of two in which no entry is much above 1.
    """

    def __init__(self, sides: Sequence[Any], origins: Sequence[np.ndarray]) -> None:
        """`sides` are the `Rows` of the two hulls."""
        self.origins = origins
        self._given = [rows.array if isinstance(rows, DenseRows) else rows.matrix for rows in sides]
        if sum(math.prod(given.shape) for given in self._given) <= _SMALL_MATRIX:
            self._given = [as_dense(given) for given in self._given]
        self.split = self._given[0].shape[0]
        first, second = (
            _holding(given, HOST.subtract(entries(given), _by_entry(given, origin)))
            for given, origin in zip(self._given, origins, strict=True)
        )
        self.matrix = _stacked(first, -second)
        self.gap = origins[0] - origins[1]
        self.unit = unit_of(entries(self.matrix), self.gap)
        entries(self.matrix)[...] *= 1 / self.unit
        self.gap *= 1 / self.unit
        is_second = np.arange(self.matrix.shape[0]) >= self.split
        self.groups = np.array([~is_second, is_second], dtype=np.float64)

    def normalised(self, weights: np.ndarray) -> np.ndarray:
        return weights / ((self.groups @ weights) @ self.groups)

    def vector(self, weights: np.ndarray) -> np.ndarray:
        """The difference of the two points, in plain arithmetic."""
        return self.gap + weights @ self.matrix

    def sizes(self, weights: np.ndarray | None = None) -> np.ndarray:
        """The size (d,) of each column: in all rows, or in those that have weight."""
        matrix = self.matrix if weights is None else self.matrix[weights.nonzero()[0]]
        return _column_maxima(matrix) + np.abs(self.gap)

    def width(self, direction: np.ndarray) -> float:
        """The width of the slab that a unit vector leaves between these rows."""
        heights = self.matrix @ direction
        lowest = heights[: self.split].min() + heights[self.split :].min()
        return float(self.gap @ direction + lowest)

    def points(self, weights: np.ndarray) -> list[np.ndarray]:
        first, second = (self.groups * self.normalised(weights)) @ self.matrix * self.unit
        return [self.origins[0] + first, self.origins[1] - second]

    def bounded_vector(
        self, weights: np.ndarray, sizes: np.ndarray, rtol: float
    ) -> tuple[np.ndarray, float]:
        """`exact_vector`, or plain arithmetic where that is sure to be within `rtol`.

        The weights are `normalised`, and `sizes` are those of their rows.
        """
        vector, terms = self.vector(weights), int(np.count_nonzero(weights))
        length = host_norm(vector)
        error = EPS * ((len(vector) / 2 + 4) * length + 2 * (terms + 4) * host_norm(sizes))
        if not _UNDERFLOW < error <= rtol * length:
            return self.exact_vector(weights)
        return vector, math.nextafter((length + error) * self.unit, math.inf)

    def exact_vector(self, weights: np.ndarray) -> tuple[np.ndarray, float]:
        """`vector` for the rows as given, and a bound on its length in the caller's unit.

        Each hull's weights count as divided by their sum. The error is far below a rounding of
        the columns, so that a large column can cancel to nothing.
        """
        total, rest = (part / self.unit for part in two_sum(self.origins[0], -self.origins[1]))
        error, is_zero = np.abs(rest), not (self.origins[0] != self.origins[1]).any()
        shares = weights[: self.split], weights[self.split :]
        for given, origin, share, sign in zip(
            self._given, self.origins, shares, (1, -1), strict=True
        ):
            used = share.nonzero()[0]
            offsets, dropped = _offsets(given[used], origin)
            is_zero = is_zero and not entries(offsets).any()
            factor = sign / self.unit
            leading, trailing, size = _mean(offsets * factor, dropped * factor, share[used])
            total, lost = two_sum(total, leading)
            rest = rest + lost + trailing
            error = error + np.abs(lost) + size
        vector = total + rest
        length = host_norm(np.abs(vector) + (len(weights) + 8) * EPS * error) + _UNDERFLOW
        # The norm is a sum of as many terms as are not zero.
        length *= 1 + (int(np.count_nonzero(error + np.abs(vector))) / 2 + 4) * EPS
        return vector, 0.0 if is_zero else math.nextafter(length * self.unit, math.inf)


def beyond_noise(vector: np.ndarray, sizes: np.ndarray, noise: float = COLUMN_NOISE) -> float:
    """The length of a difference, less what rounding explains in each column."""
    return host_norm(np.maximum(np.abs(vector) - noise * sizes, 0.0))


def entries(matrix: Matrix) -> np.ndarray:
    return matrix if isinstance(matrix, np.ndarray) else matrix.data


def as_dense(matrix: Matrix) -> np.ndarray:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def scaled_columns(matrix: Matrix, factors: np.ndarray) -> Matrix:
    return _holding(matrix, entries(matrix) * _by_entry(matrix, factors))


def gram_of(matrix: Matrix) -> Gram:
    if isinstance(matrix, np.ndarray):
        return RowGram(matrix)
    from ..._points.sparse import SparseGram

    return SparseGram(matrix, _holding(matrix, matrix.data**2).sum(axis=1))


def _mean(
    offsets: Matrix, dropped: Matrix, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The weighted mean of `offsets + dropped`: an exact part, the rest, and that one's size."""
    bounds = _by_entry(offsets, _column_maxima(offsets))
    high = _holding(offsets, leading_part(entries(offsets), bounds))
    low = _holding(offsets, entries(offsets) - entries(high) + entries(dropped))
    heavy = leading_part(weights, 1.0)
    light = weights - heavy
    leading, trailing = heavy @ high, light @ high + weights @ low
    excess = math.fsum([-1.0, *weights.tolist()])
    correction = (leading + trailing) * (excess / (1 + excess))
    size = np.abs(light) @ abs(high) + weights @ abs(low) + np.abs(correction)
    return leading, trailing - correction, size


def _offsets(given: Matrix, origin: np.ndarray) -> list[Matrix]:
    parts = exact_offsets(entries(given), _by_entry(given, origin))
    return [_holding(given, part) for part in parts]


def _by_entry(matrix: Matrix, vector: np.ndarray) -> np.ndarray:
    """A value for each column, in a form that broadcasts with `entries`."""
    return vector if isinstance(matrix, np.ndarray) else vector[matrix.indices]


def _holding(matrix: Matrix, values: np.ndarray) -> Matrix:
    """A matrix like this one, with other `entries`."""
    if isinstance(matrix, np.ndarray):
        return values
    return type(matrix)((values, matrix.indices, matrix.indptr), matrix.shape)


def _stacked(first: Matrix, second: Matrix) -> Matrix:
    if isinstance(first, np.ndarray):
        return np.concatenate([first, second])
    from scipy import sparse

    return sparse.vstack([first, second], format="csr")


def _column_maxima(matrix: Matrix) -> np.ndarray:
    if isinstance(matrix, np.ndarray):
        return np.abs(matrix).max(axis=0)
    maxima = np.zeros(matrix.shape[1])
    np.maximum.at(maxima, matrix.indices, np.abs(matrix.data))
    return maxima
