"""Which rows belong to which set, where a stack cannot say that."""

import math
from typing import NamedTuple

import numpy as np

from ..._array import Array, Backend
from ..._checks import RowError
from ..._points.labels import sort_labels
from ..._points.ragged import Ragged
from ..._weights import Weights


class Grouping(NamedTuple):
    """A batch of `shape` over N rows.

    Either the sets are consecutive rows, from `starts` (B + 1,) on the host, or there are `labels`
    (N,). With both, the labels leave some rows out. A negative label is that of no set.
    """

    shape: tuple[int, ...]
    starts: np.ndarray | None = None
    labels: Array | None = None

    @property
    def n_sets(self) -> int:
        return math.prod(self.shape)

    def owners(self, backend: Backend) -> Array:
        """The label of each row."""
        if self.labels is not None:
            return self.labels
        assert self.starts is not None
        rows = backend.arange(int(self.starts[-1]))
        return backend.xp.searchsorted(backend.from_host(self.starts[1:]), rows, side="right")

    def keeping(self, backend: Backend, flags: Array) -> "Grouping":
        return self._replace(labels=backend.xp.where(flags, self.owners(backend), -1))

    def holding(self, backend: Backend, flags: Array) -> np.ndarray:
        """Whether each set has a row among `flags` (N,)."""
        owners = backend.to_host(self.owners(backend)[flags])
        return np.bincount(owners[owners >= 0], minlength=self.n_sets) > 0

    def ragged(self, points: Array, radii: Array | None, name: str) -> tuple[Ragged, np.ndarray]:
        """The sets that are not empty, and the size of every set."""
        order, offsets = None, self.starts
        if self.labels is not None:
            order, offsets = sort_labels(self.labels, self.n_sets)
        assert offsets is not None
        return Ragged.of_runs(points, order, offsets, radii, name), np.diff(offsets)

    def weights(self, backend: Backend, rows: Array, values: Array, owners: Array) -> Weights:
        """Flat weights on `rows`, indexed as the caller's sets are."""
        if self.starts is None:
            assert self.labels is not None
            return Weights(rows, values, self.labels.shape[0], owners, ())
        indices = rows - backend.take(backend.from_host(self.starts), owners)
        size = int(np.diff(self.starts).max(initial=0))
        return Weights(indices, values, size, owners if self.shape else None, self.shape)

    def by_row(self, backend: Backend, weights: Weights) -> Array:
        """The inverse of `weights`: the weight (N,) of each row."""
        if self.starts is None:
            return weights.dense()
        flat = weights.flat()
        rows = flat.indices + backend.take(backend.from_host(self.starts), flat.owners)
        rows = backend.xp.where(flat.values > 0, rows, 0)
        return backend.scatter(rows, flat.values, int(self.starts[-1]))

    def renumbered(self, error: RowError) -> RowError:
        """An error at one of the N rows, at that row's place in the caller's input."""
        if self.starts is None:
            return error
        number = int(self.starts.searchsorted(error.index[0], side="right")) - 1
        place = (int(i) for i in np.unravel_index(number, self.shape)) if self.shape else ()
        return RowError(error.fault, (*place, error.index[0] - int(self.starts[number])))
