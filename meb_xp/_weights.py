"""Weights that are stored by their support, and made dense only when asked for."""

import math
from typing import NamedTuple

import numpy as np

from ._array import Array, Backend, DType, backend_of


class Weights(NamedTuple):
    """The weights of one set or of a batch, among `size` points, in one of two layouts.

    By set: `values` (..., s) at `indices` (..., s), or at every index if that is None.

    Flat: `values` (S,) at `indices` (S,), in the sets that `owners` (S,) number. Sets of unequal
    size are kept so, since one large support would widen all the others. The dense form has the
    leading axes `shape`. If there are none, all sets share one vector, as labelled sets do.

    A value may be zero. Results store this as a plain tuple, which had three entries in format 1.
    """

    indices: Array | None
    values: Array
    size: int
    owners: Array = None
    shape: tuple[int, ...] = ()

    def upload(self, backend: Backend, dtype: DType) -> "Weights":
        """These weights on `backend`, from there or from the host."""
        indices, owners = (
            None if array is None else backend.adopt(array) for array in (self.indices, self.owners)
        )
        return Weights(indices, backend.adopt(self.values, dtype), self.size, owners, self.shape)

    def dense(self) -> Array:
        if self.indices is None:
            return self.values
        backend = backend_of(self.values)
        with backend.guard():
            if self.owners is None or not self.shape:
                return backend.scatter(self.indices, self.values, self.size)
            places, total = self.owners * self.size + self.indices, math.prod(self.shape)
            dense = backend.scatter(places, self.values, total * self.size)
            return backend.xp.reshape(dense, (*self.shape, self.size))

    def support(self) -> Array | None:
        """The rising indices that have weight, for one set; None for a batch."""
        if self.values.ndim > 1 or self.owners is not None:
            return None
        backend = backend_of(self.values)
        with backend.guard():
            used = backend.xp.nonzero(self.values)[0]
            if self.indices is None:
                return used
            return backend.xp.sort(backend.take(self.indices, used))

    def flat(self) -> "Weights":
        """The same weights in the flat layout."""
        if self.owners is not None:
            return self
        backend = backend_of(self.values)
        xp, (*shape, width) = backend.xp, self.values.shape
        entries = backend.arange(math.prod(shape) * width)
        indices = entries % width if self.indices is None else xp.reshape(self.indices, (-1,))
        values = xp.reshape(self.values, (-1,))
        return Weights(indices, values, self.size, entries // max(width, 1), tuple(shape))

    def select(self, positions: np.ndarray) -> "Weights":
        """The weights of some sets, which `positions` number in a flat batch."""
        backend = backend_of(self.values)
        if self.owners is None:
            axes = self.values.ndim - 1
            indices = None if self.indices is None else pick(self.indices, axes, positions)
            return Weights(indices, pick(self.values, axes, positions), self.size)
        owners, wanted = backend.to_host(self.owners), positions.ravel()
        order = np.argsort(owners, kind="stable")
        starts, stops = (owners[order].searchsorted(wanted, side) for side in ("left", "right"))
        renumbered = np.repeat(np.arange(len(wanted)), stops - starts)
        shifts = stops - np.cumsum(stops - starts)
        entries = backend.from_host(order[np.arange(len(renumbered)) + shifts[renumbered]])
        indices, values = (backend.take(array, entries) for array in (self.indices, self.values))
        if positions.ndim == 0:
            return Weights(indices, values, self.size)
        shape = positions.shape if self.shape else ()
        return Weights(indices, values, self.size, backend.from_host(renumbered), shape)


def pick(array: Array, axes: int, positions: np.ndarray) -> Array:
    """The entries at flat `positions` along the first `axes` axes, in the shape of `positions`."""
    backend = backend_of(array)
    batch, tail = tuple(array.shape[:axes]), tuple(array.shape[axes:])
    flat = backend.xp.reshape(array, (math.prod(batch), *tail))
    taken = backend.take(flat, backend.from_host(positions.ravel()))
    return backend.publish(backend.xp.reshape(taken, (*positions.shape, *tail)))


def scatter_rows(slots: Array, rows: Array, size: int) -> Array:
    """Zeros (B, size, d) with `rows` (B, s, d) added at `slots` (B, s)."""
    backend = backend_of(rows)
    xp = backend.xp
    count, width, dimension = rows.shape
    places = slots[..., None] * dimension + backend.arange(dimension)
    flat = (count, width * dimension)
    dense = backend.scatter(xp.reshape(places, flat), xp.reshape(rows, flat), size * dimension)
    return xp.reshape(dense, (count, size, dimension))
