"""The working set of a stack of whitened sets: price all points, add some, solve, drop the rest."""

import copy
import math
from typing import Self

import numpy as np

from ... import _compiled
from ..._array import Array, Backend
from ..._compiled.ellipsoid import spread_points
from .frame import Frame, fetch, in_flat, project, whiten
from .interior_point import Design, inverse_moments, largest_support, optimal_weights
from .precision import Precision

# A round adds this many points for each dimension, or as many as have weight if that is more.
_ADDED = 3
# Later rounds add up to this many times more.
_MOST_GROWTH = 3
# They are chosen among the points of highest leverage, this many for each.
_CANDIDATES = 16


class Search:
    """Rows (B, n, d) with an optional `mask`, and their `weights` (B, s) at `slots` (B, s).

    A row that does not count must be a copy of one that does. The slots of a set are distinct.
    """

    def __init__(
        self, backend: Backend, rows: Array, mask: Array | None, precision: Precision
    ) -> None:
        self.backend = backend
        self.frame, points = whiten(backend, rows, precision)
        if mask is not None:
            points = backend.xp.where(mask[..., None], points, 0.0)
        order, width = self.frame.rank + 1, points.shape[2]
        padding = np.eye(width) * ~in_flat(order, width)[:, None, :]
        self._design = Design(
            points, *(backend.from_host(array, backend.wide) for array in (padding, order[:, None]))
        )
        self._target = precision.target(width - 1, backend.eps(backend.wide))
        self._enough = max(precision.rtol / 4, 2 * self._target)
        #: Whether the weights of each set are optimal for all of its rows.
        self.solved = np.zeros(len(order), dtype=bool)
        self._rounds = 0
        self.slots: Array = None
        self.weights: Array = None
        self._inverse: Array = None
        self._leverages: Array = None

    def subset(self, members: np.ndarray) -> Self:
        """The search for some of the sets, once it has weights."""
        backend, part = self.backend, copy.copy(self)
        chosen = backend.from_host(members)
        part.frame, part.solved = Frame(*(a[members] for a in self.frame)), self.solved[members]
        part._design = Design(*(backend.take(array, chosen) for array in self._design))
        for name in ("slots", "weights", "_inverse", "_leverages"):
            setattr(part, name, backend.take(getattr(self, name), chosen))
        return part

    def place(self, slots: Array, weights: Array) -> None:
        """Go on from these weights, whose points must span the flat, and price all points."""
        backend, design = self.backend, self._design
        self.slots, self.weights = slots, weights
        self._inverse = inverse_moments(backend, self._part(slots), weights * design.order)
        images = project(backend, design.points, self._inverse)
        self._leverages = backend.dots(images, design.points)
        excess = fetch(backend, backend.xp.max(self._leverages, axis=1)) - 1
        self.solved = excess <= self._enough

    def improve(self) -> None:
        backend, xp = self.backend, self.backend.xp
        if self.slots is None:
            self._start()
        size, width = self._design.points.shape[1:]
        kept = self.slots.shape[1]
        # A search that lasts is nearly a linear program, whose points come back once dropped.
        growth, self._rounds = min(max(1, self._rounds - 1), _MOST_GROWTH), self._rounds + 1
        count = max(_ADDED * width, min(kept, largest_support(width - 1)))
        added = self._choose(min(size - kept, growth * count))
        slots = xp.concat([self.slots, *added], axis=1)
        zeros = backend.full((slots.shape[0], slots.shape[1] - kept), 0.0, backend.wide)
        start = xp.concat([self.weights, zeros], axis=1)
        weights = optimal_weights(backend, self._part(slots), start, self._target, self._enough / 2)
        used = backend.top_k(weights, int(xp.max(xp.count_nonzero(weights, axis=1))))
        self.place(backend.gather(slots, used), backend.gather(weights, used))

    def moments(self) -> np.ndarray:
        """M (B, k, k) under the weights, on the host."""
        backend, points = self.backend, self._part(self.slots).points
        weighted = backend.xp.matrix_transpose(points * self.weights[..., None])
        return fetch(backend, backend.matmul(weighted, points))

    def _part(self, slots: Array) -> Design:
        return self._design._replace(points=self.backend.gather(self._design.points, slots))

    def _start(self) -> None:
        """Equal weights on a large simplex, which Gram-Schmidt with pivoting finds."""
        backend, xp, points = self.backend, self.backend.xp, self._design.points
        size, width = points.shape[1:]
        squares, places = backend.dots(points, points), backend.arange(size)
        identity = xp.eye(width, dtype=points.dtype, device=backend.device)
        # Whitened points have M = I under equal weights, a better guide than the simplex is.
        self._inverse = identity / self._design.order[..., None]
        self._leverages = squares / self._design.order
        complement, slots = identity, []
        for _ in range(min(width, size)):
            slots.append(xp.argmax(squares, axis=1, keepdims=True))
            edge = backend.matvec(complement, backend.gather(points, slots[-1])[:, 0, :])
            length = xp.sqrt(backend.dots(edge, edge))[:, None]
            edge = edge / xp.where(length > 0, length, 1.0)
            complement = complement - edge[:, :, None] * edge[:, None, :]
            squares = squares - backend.matvec(points, edge) ** 2
            squares = xp.where(places == slots[-1], -math.inf, squares)
        self.slots = xp.concat(slots, axis=1)
        counted = backend.gather(points[..., 0], self.slots)
        self.weights = counted / xp.sum(counted, axis=1, keepdims=True)

    def _choose(self, count: int) -> list[Array]:
        """The slots of `count` other points with high leverage, in columns.

        The highest are often neighbors, of which one is enough. So each point that is chosen
        lowers the others by as much as weight on it would, to first order.
        """
        backend, xp, points = self.backend, self.backend.xp, self._design.points
        size = points.shape[1]
        if count == 0:
            return []
        taken = backend.scatter(self.slots, xp.ones_like(self.weights), size) > 0
        excess = xp.where(taken, -math.inf, self._leverages - 1)
        if count == size - self.slots.shape[1]:
            return [backend.top_k(excess, count)]
        candidates = None
        if size > 2 * _CANDIDATES * count:
            candidates = backend.top_k(excess, _CANDIDATES * count)
            points, excess = backend.gather(points, candidates), backend.gather(excess, candidates)
        images = project(backend, points, self._inverse)
        leverages = backend.dots(images, points)
        images = images / xp.where(leverages > 0, leverages, 1.0)[..., None]
        chosen = _spread(backend, points, images, excess, count)
        return [chosen if candidates is None else backend.gather(candidates, chosen)]


def _spread(backend: Backend, points: Array, images: Array, excess: Array, count: int) -> Array:
    """Choose points one by one. A point's image, times another point, is their overlap."""
    if _compiled.serves(backend):
        return spread_points(points, images, excess, count)
    xp, places, chosen = backend.xp, backend.arange(points.shape[1]), []
    for _ in range(count):
        best = xp.argmax(excess, axis=1, keepdims=True)
        overlap = backend.matvec(points, backend.gather(images, best)[:, 0, :])
        excess = excess - backend.positive_part(backend.gather(excess, best)) * overlap**2
        excess = xp.where(places == best, -math.inf, excess)
        chosen.append(best)
    return xp.concat(chosen, axis=1)
