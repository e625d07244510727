"""Sets of unequal size, as runs of rows of one array."""

import dataclasses
from functools import cached_property

import numpy as np

from .._array import Array, Backend, DType, backend_of
from .stack import Stack

# A class of sets is padded to at most this many times its points. So the largest set of each class
# is under a third of that of the class before, and there are few classes.
_MOST_PADDING = 3
# Padding of this many elements costs less than the calls for another class.
_FREE_PADDING = 2**14


@dataclasses.dataclass(frozen=True, eq=False)
class Ragged:
    """Set k is the rows `order[offsets[k]:offsets[k + 1]]` of `points` (N, d), and is not empty.

    An `order` of None is the rows' own. `offsets` (B + 1,) and `numbers` (B,), which are the sets'
    places in the caller's batch, are on the host. `radii` (N,) go with the rows.
    """

    points: Array
    order: Array | None
    offsets: np.ndarray
    numbers: np.ndarray
    radii: Array | None = None
    name: str = "points"

    @classmethod
    def of_runs(
        cls,
        points: Array,
        order: Array | None,
        offsets: np.ndarray,
        radii: Array | None = None,
        name: str = "points",
    ) -> "Ragged":
        """The sets that are not empty, from the `offsets` of all."""
        numbers = np.diff(offsets).nonzero()[0]
        return cls(points, order, np.append(offsets[numbers], offsets[-1]), numbers, radii, name)

    @cached_property
    def backend(self) -> Backend:
        return backend_of(self.points)

    @property
    def dtype(self) -> DType:
        return self.backend.float_dtype(self.points.dtype)

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])

    @property
    def count(self) -> int:
        return len(self.numbers)

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.diff(self.offsets)

    def size_classes(self) -> list[np.ndarray]:
        """The sets in a few classes, each of which padding makes at most a few times larger."""
        falling = np.argsort(-self.sizes, kind="stable")
        classes = []
        while len(falling):  # Each turn takes at least one set.
            sizes = self.sizes[falling]
            padded = sizes[0] * np.arange(1, len(sizes) + 1)
            fits = padded <= _MOST_PADDING * np.cumsum(sizes) + _FREE_PADDING // self.dimension
            stop = len(sizes) if fits.all() else int(fits.argmin())
            if stop < len(sizes):  # Once another class is needed, the small sets are cheaper there.
                stop = int(np.count_nonzero(_MOST_PADDING * sizes[:stop] >= sizes[0]))
            classes.append(np.sort(falling[:stop]))
            falling = falling[stop:]
        return classes

    def rows(self, members: np.ndarray) -> tuple[Array, Array | None]:
        """The rows (B, n) of some sets, padded with their first, and a mask if any is padded."""
        backend, xp = self.backend, self.backend.xp
        sizes = self.sizes[members]
        places, mask = backend.arange(int(sizes.max())), None
        if sizes.min() < sizes.max():
            mask = places < backend.from_host(sizes[:, None])
            places = xp.where(mask, places, 0)
        rows = places + backend.from_host(self.offsets[members][:, None])
        return (rows if self.order is None else at(backend, self.order, rows)), mask

    def stack(self, members: np.ndarray) -> Stack:
        """A padded copy of some sets."""
        rows, mask = self.rows(members)
        radii = None if self.radii is None else at(self.backend, self.radii, rows)
        points = at(self.backend, self.points, rows)
        return Stack(points, self.name, mask, radii, numbers=self.numbers[members])

    def subset(self, members: np.ndarray) -> "Ragged":
        """Some of the sets, with no copy of their points."""
        sizes = self.sizes[members]
        offsets = np.concatenate([[0], np.cumsum(sizes)])
        shifts = np.repeat(self.offsets[members] - offsets[:-1], sizes)
        rows = self.backend.from_host(np.arange(offsets[-1]) + shifts)
        order = rows if self.order is None else self.backend.take(self.order, rows)
        return Ragged(self.points, order, offsets, self.numbers[members], self.radii, self.name)

    def keeping(self, flags: Array) -> "Ragged":
        """The same sets with only the rows among `flags` (N,), of which each must have one."""
        backend, xp = self.backend, self.backend.xp
        places = xp.nonzero(flags if self.order is None else backend.take(flags, self.order))[0]
        offsets = backend.to_host(xp.searchsorted(places, backend.from_host(self.offsets)))
        order = places if self.order is None else backend.take(self.order, places)
        return Ragged(self.points, order, offsets, self.numbers, self.radii, self.name)

    def flags(self) -> Array | None:
        """Whether each of the N rows is in a set; None if all are."""
        if self.order is None:
            return None
        ones = self.backend.full(tuple(self.order.shape), 1.0, self.dtype)
        return self.backend.scatter(self.order, ones, self.points.shape[0]) > 0


def at(backend: Backend, array: Array, indices: Array) -> Array:
    """`array[indices]` along the first axis, for indices of any shape."""
    taken = backend.take(array, backend.xp.reshape(indices, (-1,)))
    return backend.xp.reshape(taken, (*indices.shape, *array.shape[1:]))
