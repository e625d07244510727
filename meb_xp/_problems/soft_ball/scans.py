"""What the search asks of one large set. Indices count only the rows that the mask lets count."""

from typing import NamedTuple, Protocol

import numpy as np

from ..._array import HOST, Array, parts
from ..._checks import check_finite, too_far_apart
from ..._points import measure
from ..._points.array import ArrayPoints
from ..._points.measure import Moments
from ..._points.rows import DenseRows
from ..._points.source import Rows, Source
from ..._rounding import folded_sum, sum_depth


class Spread(NamedTuple):
    """Moments about `origin`, and the `total` of the weights, all on the host."""

    origin: np.ndarray
    moments: Moments
    total: float

    def mean_from(self, point: np.ndarray) -> np.ndarray:
        """The weighted mean less `point`."""
        return (self.origin - point) + self.moments.mean * self.moments.scale


class Scans(Protocol):
    source: Source

    def distances(self, center: np.ndarray) -> Array:
        """`measure.distance_bounds` of every point, on the source's device."""

    def spread(self, indices: Array, weights: Array, center: np.ndarray) -> Spread:
        """Of some points under positive wide weights, about an origin near `center`."""

    def rows(self, indices: np.ndarray) -> Rows: ...

    def places(self, indices: Array) -> Array:
        """The rows' numbers in the source."""

    def fault(self) -> ValueError:
        """Why a distance was not finite."""


class DenseScans:
    """An array, read block by block where it lies."""

    def __init__(self, source: ArrayPoints) -> None:
        self.source: Source = source
        self._array, self._backend = source, source.backend
        self._kept = None if source.mask is None else source.backend.xp.nonzero(source.mask)[0]
        # Two blocks halve the calls, and still fit a CPU's cache.
        self._step = 2 * source.backend.block_size // source.dimension

    def distances(self, center: np.ndarray) -> Array:
        backend, points, kept = self._backend, self._array.points, self._kept
        middle = backend.from_host(center, backend.wide)
        blocks = (
            points[part, :] if kept is None else backend.take(points, kept[part])
            for part in parts(self.source.counted, self._step)
        )
        return backend.xp.concat(
            [measure.distance_bounds(backend, block, middle) for block in blocks]
        )

    def spread(self, indices: Array, weights: Array, center: np.ndarray) -> Spread:
        table, error = self._block_moments(self.places(indices), weights, center)
        totals, squares, scales, means = *table[:, :3].T, table[:, 3:]
        total, scale = folded_sum(HOST, totals), scales.max()
        shares, ratios = totals / total, scales / scale
        mean = folded_sum(HOST, means.T * (shares * ratios))
        square = folded_sum(HOST, shares * squares * ratios**2)
        if len(table) > 1:  # The blocks' shares carry the rounding of their sums.
            error = 2 * error + (sum_depth(HOST, len(table), np.float64) + 4) * HOST.eps(np.float64)
        return Spread(center, Moments(mean, square, scale, error), total)

    def _block_moments(
        self, places: Array, weights: Array, center: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """A table with each block's weight, square, scale and mean, and the error of those."""
        backend, xp = self._backend, self._backend.xp
        middle, records, error = backend.from_host(center, backend.wide), [], 0.0
        for part in parts(places.shape[0], self._step):
            rows = backend.take(self._array.points, places[part])
            block = measure.moments(backend, rows, weights[part], middle)
            numbers = xp.stack([folded_sum(backend, weights[part]), block.square, block.scale])
            records.append(xp.concat([numbers, block.mean]))
            error = max(error, block.error)
        return backend.to_host(xp.stack(records)).astype(np.float64), error

    def rows(self, indices: np.ndarray) -> Rows:
        backend = self._backend
        rows = backend.take(self._array.points, self.places(backend.from_host(indices)))
        return DenseRows(backend.to_host(backend.exactly(rows, self.source.dtype)))

    def places(self, indices: Array) -> Array:
        return indices if self._kept is None else self._backend.take(self._kept, indices)

    def fault(self) -> ValueError:
        check_finite(self._array.points, self._array.name, self._array.mask)
        return too_far_apart(self._array.name)


class HostScans:
    """A source whose rows are all on the host already, as those of a sparse matrix are."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._all = source.farthest(source.guess_center(), source.size)

    def distances(self, center: np.ndarray) -> Array:
        return self._all.rows.distance_bounds(center)

    def spread(self, indices: Array, weights: Array, center: np.ndarray) -> Spread:
        rows = self.rows(indices)
        origin = rows.origin_near(center)
        return Spread(origin, rows.moments(weights, origin), folded_sum(HOST, weights))

    def rows(self, indices: np.ndarray) -> Rows:
        return self._all.rows.take(indices)

    def places(self, indices: Array) -> Array:
        return self._all.indices[indices]

    def fault(self) -> ValueError:
        return too_far_apart()
