"""A batch of point sets as one array (..., n, d)."""

import math
from typing import NamedTuple

import numpy as np

from .._array import Array, backend_of
from .._checks import check_finite, too_far_apart
from .array import ArrayPoints


class Chunk(NamedTuple):
    """Some sets (B, n, d), with their `mask` and `radii` (B, n).

    `anchor` (B, 1) is a point that counts, with the largest radius. Points that do not count are
    replaced by it, so they change no maximum and bring no NaN. The rows have the stack's dtype,
    unless they are integers that it would round.
    """

    rows: Array
    mask: Array | None
    radii: Array | None
    anchor: Array


class Stack:
    """`numbers` are the sets' places in the caller's flat batch, if this is only a part of it."""

    def __init__(
        self,
        points: Array,
        name: str = "points",
        mask: Array = None,
        radii: Array = None,
        *,
        numbers: np.ndarray | None = None,
    ) -> None:
        backend = self.backend = backend_of(points)
        self.name, self._given = name, (points, mask)
        self.dtype = backend.float_dtype(points.dtype)
        self.shape: tuple[int, ...] = tuple(points.shape[:-2])
        self.count = math.prod(self.shape)
        self.numbers = np.arange(self.count) if numbers is None else numbers
        self.size, self.dimension = points.shape[-2:]
        self.points, self.mask, self.radii = (self.flatten(a) for a in (points, mask, radii))

    def flatten(self, array: Array | None) -> Array:
        """An array with the batch's leading axes as one."""
        if array is None:
            return None
        return self.backend.xp.reshape(array, (self.count, *array.shape[len(self.shape) :]))

    def unflatten(self, array: Array, dtype: object = None) -> Array:
        """A flat array with the batch's leading axes, ready for a result."""
        array = self.backend.xp.reshape(array, (*self.shape, *array.shape[1:]))
        return self.backend.publish(array if dtype is None else self.backend.cast(array, dtype))

    def member(self, index: int) -> ArrayPoints:
        mask, radii = (None if a is None else a[index, :] for a in (self.mask, self.radii))
        return ArrayPoints(self.points[index, ...], self.name, mask=mask, radii=radii)

    def subset(self, members: np.ndarray) -> "Stack":
        """A copy of some of the sets."""
        chosen = self.backend.from_host(members)
        points, mask, radii = (
            None if array is None else self.backend.take(array, chosen)
            for array in (self.points, self.mask, self.radii)
        )
        return Stack(points, self.name, mask, radii, numbers=self.numbers[members])

    def chunk(self, chosen: Array | None = None) -> Chunk:
        """The `chosen` sets, or all of them."""
        backend, xp = self.backend, self.backend.xp
        rows, mask, radii = (
            array if array is None or chosen is None else backend.take(array, chosen)
            for array in (self.points, self.mask, self.radii)
        )
        rows = backend.exactly(rows, self.dtype)
        if radii is not None:
            radii = backend.cast(radii, backend.wide)
            ranks = radii if mask is None else xp.where(mask, radii, -1.0)
            anchor = xp.argmax(ranks, axis=1, keepdims=True)
        elif mask is not None:
            anchor = xp.argmax(backend.cast(mask, xp.uint8), axis=1, keepdims=True)
        else:
            anchor = backend.full((rows.shape[0], 1), 0, backend.index_dtype)
        if mask is not None:
            rows = xp.where(mask[..., None], rows, backend.gather(rows, anchor))
            if radii is not None:
                radii = xp.where(mask, radii, backend.gather(radii, anchor))
        return Chunk(rows, mask, radii, anchor)

    def fault(self) -> ValueError:
        """Why a measure was not finite. A NaN or inf in the points raises at once."""
        check_finite(self._given[0], self.name, self._given[1])
        return too_far_apart(self.name)
