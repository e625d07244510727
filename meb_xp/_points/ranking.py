"""A problem's own scan, on every block of an array, a memory map or a Dask array."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._array import Array, evenly, parts
from .._checks import check_finite
from .array import ArrayPoints
from .rows import DenseRows
from .source import Scan

#: Gives a value (m,) for each of some rows (m, d), on their device. The value of a row with NaN or
#: inf must be NaN or inf. Dask sends the function to its workers, so it must pickle.
Score = Callable[[Array], Array]

_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


def leaders(source: Any, score: Score, count: int) -> Scan:
    """The `count` points with the largest scores. A score that overflows comes back as inf."""
    return _ask(source, functools.partial(_leaders, score), count)


def sample(source: Any, count: int) -> Scan:
    """About `count` evenly spaced points, or all if there are no more."""
    return _ask(source, _sample, count)


def _ask(source: Any, scan: Callable[[ArrayPoints, int], Scan], count: int) -> Scan:
    """The `count` best of `scan(points, count)`, over the arrays that make up a source."""
    return scan(source, count) if isinstance(source, ArrayPoints) else source.ask(scan, count)


def rows_of(scan: Scan) -> np.ndarray:
    """The rows (m, d) of a scan of dense points."""
    assert isinstance(scan.rows, DenseRows)
    return scan.rows.array


def _fetch(source: ArrayPoints, indices: np.ndarray) -> DenseRows:
    """Some rows, on the host. Rising indices read a file in order."""
    backend = source.backend
    rows = backend.take(source.points, backend.from_host(indices))
    return DenseRows(backend.to_host(backend.exactly(rows, source.dtype)))


def _leaders(score: Score, source: ArrayPoints, count: int) -> Scan:
    backend, mask = source.backend, source.mask

    def scored(part: slice) -> Array:
        values = score(source.points[part, :])
        return values if mask is None else backend.xp.where(mask[part], values, -math.inf)

    blocks = parts(source.size, backend.block_size // source.dimension)
    indices, values = map(backend.to_host, backend.largest(map(scored, blocks), count))
    if not values.max() < math.inf:
        check_finite(source.points, source.name, mask)
    order = indices.argsort()
    order = order[values[order] != -math.inf]
    indices, values = indices[order], values[order].astype(np.float64)
    values[np.isnan(values)] = math.inf
    rest = values.min() if len(indices) == count < source.size else -math.inf
    return Scan(indices, _fetch(source, indices), None, values, float(rest))


def _sample(source: ArrayPoints, count: int) -> Scan:
    backend = source.backend
    if source.mask is None:
        indices = np.arange(*evenly(source.size, count).indices(source.size))
    else:
        counted = backend.xp.nonzero(source.mask)[0]
        indices = backend.to_host(counted[evenly(counted.shape[0], count)])
    rows = _fetch(source, indices)
    if not np.isfinite(rows.array).all():
        check_finite(source.points, source.name, source.mask)
    # Where blocks send more than is wanted, these values thin each one's sample evenly.
    return Scan(indices, rows, None, np.arange(len(indices)) * _GOLDEN_RATIO % 1, 1.0)
