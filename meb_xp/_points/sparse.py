"""Points that are the rows of a SciPy sparse matrix. Only centers are ever dense.

Subtracting an origin would fill the matrix, except in columns that every row stores. Those are
shifted. Any other column holds a zero, so its entries are within a diameter of the origin, and
the expanded distance formula cancels little.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._array import HOST, evenly
from .._checks import RowError, as_mask, check_radii, check_shape, per_point, too_far_apart
from .._rounding import folded_sum, squared_error, sum_depth
from .._solvers.subproblem import EPS, factor
from . import measure
from .rows import unit_of
from .source import Frame, Scan

_TINY = 2.0**-1074


def as_matrix(value: Any, name: str) -> sparse.csr_array:
    """A finite CSR matrix with no repeated entries. The caller's own is never changed."""
    matrix = _as_canonical(value, name)
    _check_finite(matrix, name, None)
    return matrix


def open_sparse(value: Any, mask: Any, radii: Any, omit: bool) -> "SparsePoints":
    matrix = _as_canonical(value, "points")
    shape = matrix.shape[:1]
    mask = np.ones(shape, dtype=bool) if mask is None else as_mask(mask, HOST, shape)
    radii = None if radii is None else per_point(radii, "radii", HOST, shape)
    kept = mask.copy()
    if omit:
        kept[_rows_of(matrix, np.flatnonzero(~np.isfinite(matrix.data)))] = False
        kept &= radii is None or np.isfinite(radii)
    else:
        _check_finite(matrix, "points", mask)
    if radii is not None:
        check_radii(radii, kept)
    omitted = int(np.count_nonzero(mask & ~kept))
    return SparsePoints(matrix, mask=None if kept.all() else kept, radii=radii, omitted=omitted)


def _as_canonical(value: Any, name: str) -> sparse.csr_array:
    check_shape(tuple(value.shape), name)
    if value.ndim != 2:
        raise ValueError(f"{name} must have shape (n, d) when sparse, got {value.shape}")
    if value.dtype.kind not in "fiub" or value.dtype.itemsize > 8:
        raise TypeError(
            f"{name} must hold real numbers of at most 64 bits, got dtype {value.dtype}"
        )
    matrix = sparse.csr_array(value)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    # Only now, since repeated booleans add up to True and not to 2.
    return _exactly(matrix, HOST.float_dtype(matrix.dtype))


def _exactly(matrix: sparse.csr_array, dtype: Any) -> sparse.csr_array:
    return matrix if HOST.may_round(matrix.data, dtype) else matrix.astype(dtype, copy=False)


def _rows_of(matrix: sparse.csr_array, entries: np.ndarray) -> np.ndarray:
    return np.searchsorted(matrix.indptr, entries, side="right") - 1


def _check_finite(matrix: sparse.csr_array, name: str, mask: np.ndarray | None) -> None:
    bad = np.flatnonzero(~np.isfinite(matrix.data))
    bad = bad if mask is None else bad[mask[_rows_of(matrix, bad)]]
    if len(bad):
        kind = "NaN" if np.isnan(matrix.data[bad[0]]) else "inf"
        raise RowError(f"{name} has {kind}", (int(_rows_of(matrix, bad)[0]),))


class SparseRows:
    def __init__(self, matrix: sparse.csr_array) -> None:
        self.matrix = _exactly(matrix, np.float64)

    def take(self, indices: np.ndarray) -> "SparseRows":
        return SparseRows(self.matrix[indices])

    def join(self, others: Sequence["SparseRows"]) -> "SparseRows":
        return SparseRows(sparse.vstack([self.matrix, *(o.matrix for o in others)], format="csr"))

    def point(self, index: int) -> np.ndarray:
        part = slice(*self.matrix.indptr[index : index + 2])
        return np.bincount(
            self.matrix.indices[part], self.matrix.data[part], self.matrix.shape[1]
        ).astype(np.float64, copy=False)

    def origin_near(self, point: np.ndarray) -> np.ndarray:
        size, dimension = self.matrix.shape
        return np.where(np.bincount(self.matrix.indices, minlength=dimension) == size, point, 0.0)

    def _with(self, data: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array((data, self.matrix.indices, self.matrix.indptr), self.matrix.shape)

    def _less(self, origin: np.ndarray) -> np.ndarray:
        """The stored entries less the origin's."""
        return HOST.subtract(self.matrix.data, origin[self.matrix.indices])

    def _row_sums(self, data: np.ndarray) -> np.ndarray:
        sums = np.zeros(self.matrix.shape[0])
        filled = np.flatnonzero(np.diff(self.matrix.indptr))
        sums[filled] = np.add.reduceat(data, self.matrix.indptr[filled])
        return sums

    def _errors(self) -> np.ndarray:
        """The relative error of a sum over each row's entries."""
        return (np.diff(self.matrix.indptr) + 4) * EPS

    def frame(self, origin: np.ndarray) -> Frame:
        offsets = HOST.subtract(self.matrix.data, origin[self.matrix.indices])
        unit = unit_of(offsets)
        offsets *= 1 / unit
        squares = self._row_sums(offsets**2)
        return Frame(SparseGram(self._with(offsets), squares), squares, unit)

    def distance_bounds(
        self, center: np.ndarray, radii: np.ndarray | None = None, side: int = 1
    ) -> np.ndarray:
        """Upper bounds on distances; with `side` −1 lower ones, and with 0 estimates."""
        # A squared distance is that over the row's entries, plus the center's over the others.
        loose = center - self.origin_near(center)
        offsets = self._less(center)
        unit = unit_of(offsets, loose)
        loose /= unit
        stored, whole = self._row_sums((offsets / unit) ** 2), folded_sum(HOST, loose**2)
        squares = stored + (whole - self._row_sums(loose[self.matrix.indices] ** 2))
        errors = self._errors() * (stored + whole) + _sum_error(loose) * whole
        distances = np.sqrt(np.maximum(squares + side * errors, 0.0)) * (
            unit * (1 + 2 * side * EPS)
        )
        return measure.add_radii(HOST, np.where(distances > 0, distances + _TINY, distances), radii)

    def moments(self, weights: np.ndarray, origin: np.ndarray) -> measure.Moments:
        offsets = self._less(origin)
        unit = unit_of(offsets)
        offsets /= unit
        weights = measure.normalised(HOST, weights.astype(np.float64))
        square = folded_sum(HOST, weights * self._row_sums(offsets**2))
        # A column's sum has as many terms as the column has entries.
        terms = np.bincount(self.matrix.indices).max(initial=0) + sum_depth(
            HOST, len(weights), np.float64
        )
        error = (
            terms * EPS + self._errors().max() + squared_error(HOST, len(origin), np.float64) / 2
        )
        return measure.Moments(
            weights @ self._with(offsets), square, np.float64(unit), float(error)
        )

    def heights(self, origin: np.ndarray, direction: np.ndarray) -> np.ndarray:
        near = self.origin_near(origin)
        terms = self._less(near) * direction[self.matrix.indices]
        others = (origin - near) * direction
        errors = self._errors() * self._row_sums(np.abs(terms))
        errors += _sum_error(others) * np.abs(others).sum()
        return self._row_sums(terms) - folded_sum(HOST, others) + errors


def _sum_error(terms: np.ndarray) -> float:
    """The relative error of `folded_sum`. Adding a zero is exact."""
    return (min(sum_depth(HOST, len(terms), np.float64), int(np.count_nonzero(terms))) + 3) * EPS


class SparseGram:
    def __init__(self, matrix: sparse.csr_array, squares: np.ndarray) -> None:
        self._matrix, self._norms = matrix, np.sqrt(squares)
        self.dimension = matrix.shape[1]
        # A product of matrices costs time for each column, used or not.
        used, columns = np.unique(matrix.indices, return_inverse=True)
        shape = matrix.shape[0], max(1, len(used))
        self._narrow = sparse.csr_array((matrix.data, columns, matrix.indptr), shape)

    def coordinates(self, indices: np.ndarray) -> np.ndarray:
        return factor(self.block(indices), self.dimension)

    def embed(self, indices: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return weights @ self._matrix[indices]

    def products(self, center: np.ndarray) -> np.ndarray:
        return self._matrix @ center

    def squared(self, indices: np.ndarray, weights: np.ndarray, center: np.ndarray) -> float:
        return float(center @ center)

    def product_sizes(self, center: np.ndarray) -> np.ndarray:
        return self._norms * (np.sqrt(center @ center) + EPS)

    def block(self, indices: np.ndarray) -> np.ndarray:
        rows = self._narrow[indices]
        return (rows @ rows.T).toarray()


class SparsePoints:
    """A matrix from `as_matrix`, with an optional `mask`, `radii` or `signs` as for an array."""

    backend = HOST

    def __init__(
        self,
        matrix: sparse.csr_array,
        *,
        mask: np.ndarray | None = None,
        radii: np.ndarray | None = None,
        signs: np.ndarray | None = None,
        omitted: int = 0,
    ) -> None:
        self.dtype = HOST.float_dtype(matrix.dtype)
        self.size, self.dimension = matrix.shape
        self._indices = np.arange(self.size) if mask is None else np.flatnonzero(mask)
        self.counted, self._omitted = len(self._indices), omitted
        self._radii = None if radii is None else radii[self._indices].astype(np.float64)
        self._rows = SparseRows(matrix if mask is None else matrix[self._indices])
        if signs is not None:
            repeated = np.repeat(signs[self._indices], np.diff(self._rows.matrix.indptr))
            self._rows = SparseRows(self._rows._with(self._rows.matrix.data * repeated))

    def tally(self) -> tuple[int, int]:
        return self.counted + self._omitted, self.counted

    def scan_size(self, support: int) -> int:
        return max(256, 4 * support)

    def guess_center(self) -> np.ndarray:
        size = self.counted
        if size == 0:
            raise ValueError("points has NaN or inf in every row; at least one point is needed")
        rows = self._rows.take(np.arange(size)[evenly(size, 256)])
        origin = rows.origin_near(rows.point(0))
        moments = rows.moments(np.ones(rows.matrix.shape[0]), origin)
        return origin + moments.mean * moments.scale

    def farthest(self, center: np.ndarray, count: int) -> Scan:
        return self._leaders(lambda rows: rows.distance_bounds(center, self._radii), count)

    def highest(self, origin: np.ndarray, direction: np.ndarray, count: int) -> Scan:
        return self._leaders(lambda rows: rows.heights(origin, direction), count)

    def _leaders(self, measured: Callable[[SparseRows], np.ndarray], count: int) -> Scan:
        values = measured(self._rows)
        if not np.isfinite(values).all():
            raise too_far_apart()
        return Scan(self._indices, self._rows, self._radii, values, -np.inf).best(count)
