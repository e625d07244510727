"""Weights that are stored by their support, and made dense only when asked for."""

from typing import NamedTuple

from .._array import Array, Backend, DType, backend_of


class Weights(NamedTuple):
    """`values` (..., s) at `indices` (..., s) among `size`; or at every index, if that is None."""

    indices: Array | None
    values: Array
    size: int

    def upload(self, backend: Backend, dtype: DType) -> "Weights":
        """Weights from the host, on `backend`."""
        return Weights(
            backend.from_host(self.indices), backend.from_host(self.values, dtype), self.size
        )

    def dense(self) -> Array:
        if self.indices is None:
            return self.values
        backend = backend_of(self.values)
        with backend.guard():
            return backend.scatter(self.indices, self.values, self.size)

    def support(self) -> Array | None:
        """The rising indices that bear weight, for one problem; None for a batch."""
        if self.values.ndim > 1:
            return None
        backend = backend_of(self.values)
        with backend.guard():
            bearing = backend.xp.nonzero(self.values)[0]
            if self.indices is None:
                return bearing
            return backend.xp.sort(backend.take(self.indices, bearing))


def scatter_rows(slots: Array, rows: Array, size: int) -> Array:
    """Zeros (B, size, d) with `rows` (B, s, d) added at `slots` (B, s)."""
    backend = backend_of(rows)
    xp = backend.xp
    count, width, dimension = rows.shape
    places = slots[..., None] * dimension + backend.arange(dimension)
    flat = (count, width * dimension)
    dense = backend.scatter(xp.reshape(places, flat), xp.reshape(rows, flat), size * dimension)
    return xp.reshape(dense, (count, size, dimension))
