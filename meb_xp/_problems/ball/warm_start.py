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
    def __init__(self, init: Ball | None, sets: Sets) -> None:
        self._init, self._sets = init, sets
        if init is None:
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
        return HOST.adopt(self._init.center, np.float64).reshape(-1, self._sets.dimension)

    @cached_property
    def _weights(self) -> Weights | None:
        """The earlier weights, unless the solvers number these sets' points in another way."""
        if self._init is None or isinstance(self._sets.held, Ragged):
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

    def weights(self, stack: Stack) -> Array | None:
        """Dense weights (B, n) for a stack, if they were on as many points. A row may be zero."""
        if self._weights is None or self._weights.size != stack.size:
            return None
        backend = stack.backend
        dense = self._weights.upload(backend, backend.wide).dense()
        dense = backend.xp.reshape(dense, (-1, stack.size))
        return backend.take(dense, backend.from_host(stack.numbers))
