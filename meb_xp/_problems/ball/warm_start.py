"""What an earlier ball offers the solvers. It is only a hint, and may be of other points."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..._array import HOST, Array
from ..._points.ragged import Ragged
from ..._points.stack import Stack
from ..._weights import Weights
from ..sets import Sets
from .result import Ball


class WarmStart:
    def __init__(self, init: Ball | None = None, sets: Sets | None = None) -> None:
        self._init, self._is_ragged = init, sets is not None and isinstance(sets.held, Ragged)
        if init is None or sets is None:
            return
        if not isinstance(init, Ball):
            raise TypeError(f"init must be a Ball from an earlier call, got {type(init).__name__}")
        have, want = tuple(init.center.shape), (*sets.shape, sets.dimension)
        if have != want:
            raise ValueError(f"init has a center of shape {have}, but these points need {want}")

    @cached_property
    def centers(self) -> np.ndarray | None:
        """One (d,) on the host for each set of the flat batch. It may be NaN."""
        if self._init is None:
            return None
        return HOST.adopt(self._init.center, np.float64).reshape(-1, self._init.center.shape[-1])

    @cached_property
    def _weights(self) -> Weights | None:
        """The earlier weights, unless the solvers number these sets' points in another way."""
        if self._init is None or self._is_ragged:
            return None
        weights = Weights(*self._init._weights)
        return None if weights.owners is not None and not weights.shape else weights

    @cached_property
    def _on_host(self) -> Weights | None:
        if self._weights is None or self._weights.indices is None:
            return None
        return self._weights.upload(HOST, np.float64).flat()

    def of_set(self, number: int) -> tuple[np.ndarray | None, Sequence[np.ndarray]]:
        """A center for one set, and the indices and weights that gave it if they are known."""
        center, flat = None if self.centers is None else self.centers[number], self._on_host
        if flat is None:
            return center, ()
        own = (flat.owners == number) & (flat.values > 0)
        return center, (np.asarray(flat.indices)[own], flat.values[own])

    def of_sets(self, numbers: np.ndarray) -> tuple[np.ndarray | None, np.ndarray | None]:
        """Centers (B, d) for some sets, and their supports (B, s), padded with −1, if known."""
        if self.centers is None:
            return None, None
        weights = self._weights
        if weights is None or weights.indices is None or weights.owners is not None:
            return self.centers[numbers], None
        indices, values = weights.upload(HOST, np.float64)[:2]
        slots = np.where(values > 0, np.asarray(indices), -1).reshape(len(self.centers), -1)
        return self.centers[numbers], slots[numbers]

    def weights(self, stack: Stack) -> Array | None:
        """Dense weights (B, n) for a stack, if they were on as many points. A row may be zero."""
        if self._weights is None or self._weights.size != stack.size:
            return None
        backend = stack.backend
        dense = self._weights.upload(backend, backend.wide).dense()
        dense = backend.xp.reshape(dense, (-1, stack.size))
        return backend.take(dense, backend.from_host(stack.numbers))


COLD = WarmStart()
