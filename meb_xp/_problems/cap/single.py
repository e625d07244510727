"""One large set of directions as a source of unit vectors, with no copy of the set."""

import functools
import math
from collections.abc import Callable

import numpy as np

from ..._array import HOST, Array, DType, backend_of
from ..._checks import RowError
from ..._points import ranking
from ..._points.rows import DenseRows
from ..._points.source import Scan, Source
from ..._rounding import host_norm, squared_error, squared_norms
from .sphere import unit_rows

ZERO_ROW = "directions has a zero vector, which points nowhere,"
# The mean of this many rows is within a sixteenth of the spread from the true one.
_SAMPLE = 256


class UnitSource:
    """The rows of a source, each divided by its norm.

    A scan ranks the rows by a product with the center, and normalises only the leaders. If the
    product's error cannot rule out that another row beats them, it is repeated by subtraction.
    """

    def __init__(self, source: Source) -> None:
        self._source, self.backend, self.dimension = source, source.backend, source.dimension
        self.dtype: DType = source.backend.wide
        self.size, self._by_products = source.size, True

    @property
    def counted(self) -> int:
        return self._source.counted

    def scan_size(self, support: int) -> int:
        return self._source.scan_size(support)

    def sample(self, count: int) -> np.ndarray:
        return _units(ranking.sample(self._source, count)).array

    def guess_center(self) -> np.ndarray:
        return self.sample(_SAMPLE).mean(axis=0)

    def farthest(self, center: np.ndarray, count: int) -> Scan:
        backend, dtype = self.backend, self._source.dtype
        if self._by_products:
            scan = self._leaders(_opposition, center, count)
            length, rate = host_norm(center), (self.dimension + 8) * backend.eps(dtype)
            error = (rate + 2 * backend.product_eps(dtype)) * (1 + length) ** 2
            rest = math.sqrt(max(1 + length**2 + 2 * scan.rest + error, 0.0))
            if rest <= scan.values.max():
                return scan._replace(rest=rest if scan.rest > -math.inf else -math.inf)
            self._by_products = error < 1e-2 * scan.values.max() ** 2
        scan = self._leaders(_squared_chords, center, count)
        if scan.rest == -math.inf:
            return scan
        error = squared_error(backend, self.dimension, backend.wide) / 2
        return scan._replace(rest=math.sqrt(scan.rest) * (1 + error))

    def _leaders(
        self, score: Callable[[np.ndarray, Array], Array], center: np.ndarray, count: int
    ) -> Scan:
        scan = ranking.leaders(self._source, functools.partial(score, center), count)
        self.size, rows = self._source.size, _units(scan)
        return scan._replace(rows=rows, values=rows.distance_bounds(center))


def _units(scan: Scan) -> DenseRows:
    units = unit_rows(HOST, ranking.rows_of(scan))
    zeros = scan.indices[np.isnan(units[:, 0])]
    if len(zeros):
        raise RowError(ZERO_ROW, (int(zeros.min()),))
    return DenseRows(units)


def _opposition(center: np.ndarray, rows: Array) -> Array:
    """−x·center/‖x‖ in the rows' own precision, or inf where ‖x‖² is out of its range."""
    backend = backend_of(rows)
    xp, dtype = backend.xp, backend.float_dtype(rows.dtype)
    rows = backend.cast(rows, dtype)
    squares = backend.squared_rows(rows)
    smallest = float(xp.finfo(dtype).smallest_normal) / backend.eps(dtype)
    products = rows @ backend.from_host(-center, dtype)
    return xp.where(
        (squares > smallest) & (squares < math.inf), products / xp.sqrt(squares), math.inf
    )


def _squared_chords(center: np.ndarray, rows: Array) -> Array:
    backend = backend_of(rows)
    offsets = backend.offsets(unit_rows(backend, rows), backend.from_host(center, backend.wide))
    return squared_norms(backend, offsets)
