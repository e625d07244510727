"""Apply a problem's derivative to sets in any form, by its kernel where there is one."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ... import _compiled
from ..._array import Array
from ..._compiled.pullback import Gradients, Solved
from ..._points.ragged import Ragged, at
from ..._points.stack import Stack
from ..._weights import scatter_rows

#: `pull(points, weights, *per_set)` is a problem's derivative on points (B, n, d) with dense
#: weights (B, n). Rows with no weight may be missing, repeated or NaN. `per_set` are the cotangents
#: (B, ...), None where unused, and then any other arrays that the problem asked for. It returns
#: the gradients in the points (B, n, d) and in the radii (B, n), or None if it takes no radii.
Pull: TypeAlias = Callable[..., tuple[Array, Array | None]]
#: `kernel(solved, *per_set)` is the same, compiled, on rows (N, d). It may decline with None.
Kernel: TypeAlias = Callable[..., Gradients | None]


class Derivative(NamedTuple):
    #: The differentiable fields of the result, in the order of their cotangents.
    names: tuple[str, ...]
    pull: Pull
    kernel: Kernel | None = None
    #: Whether `pull` gets the rows without weight too, and the keyword `mask` (B, n) or None.
    every_row: bool = False

    def of_stack(
        self, stack: Stack, weights: Array, per_set: Sequence[Array | None]
    ) -> tuple[Array, Array | None]:
        """The gradients in the points and in the radii, given `weights` (B, n)."""
        if self.kernel is not None and _compiled.serves(stack.backend):
            counted = weights > 0 if not self.every_row else stack.mask
            counted = np.ones(weights.shape, bool) if counted is None else counted
            offsets = np.append(0, np.count_nonzero(counted, axis=1).cumsum())
            rows = stack.points.reshape(-1, stack.dimension)
            solved = Solved(rows, weights.ravel(), np.flatnonzero(counted), offsets)
            found = self.kernel(solved, *per_set)
            if found is not None:
                return found
        return self._pull(stack.points, weights, stack.mask, per_set)

    def of_ragged(
        self, held: Ragged, weights: Array, per_set: Sequence[Array | None]
    ) -> tuple[Array, Array | None]:
        """The same for rows with `weights` (N,). `per_set` has entries for empty sets too."""
        backend, xp, (size, dimension) = held.backend, held.backend.xp, held.points.shape
        if held.count and self.kernel is not None and _compiled.serves(backend):
            order = np.arange(size) if held.order is None else held.order
            solved = Solved(held.points, weights, order, held.offsets)
            found = self.kernel(solved, *(a if a is None else a[held.numbers] for a in per_set))
            if found is not None:
                return found
        moves = backend.full((size, dimension), 0.0, held.dtype)
        growths = backend.full((size,), 0.0, held.dtype)
        if not held.count:
            return moves, growths
        support = held if self.every_row else held.keeping(weights > 0)
        for members in support.size_classes():
            rows, mask = support.rows(members)
            shares, numbers = at(backend, weights, rows), backend.from_host(held.numbers[members])
            moved, grown = self._pull(
                at(backend, held.points, rows),
                shares if mask is None else xp.where(mask, shares, 0.0),
                mask,
                [None if array is None else backend.take(array, numbers) for array in per_set],
            )
            rows = xp.reshape(rows, (1, -1))
            moved = backend.cast(xp.reshape(moved, (1, -1, dimension)), held.dtype)
            moves += scatter_rows(rows, moved, size)[0, ...]
            if grown is not None and held.radii is not None:
                grown = backend.cast(xp.reshape(grown, (1, -1)), held.dtype)
                growths += backend.scatter(rows, grown, size)[0, :]
        return moves, growths

    def of_solved(
        self, solved: Solved, per_set: Sequence[Array | None]
    ) -> tuple[Array, Array | None]:
        """The same for sets that a kernel has solved, of which some may be empty."""
        found = self.kernel and self.kernel(solved, *per_set)
        if found is not None:
            return found
        held = Ragged.of_runs(solved.points, solved.order, solved.offsets)
        return self._replace(kernel=None).of_ragged(held, solved.weights, per_set)

    def _pull(
        self, points: Array, weights: Array, mask: Array | None, per_set: Sequence[Array | None]
    ) -> tuple[Array, Array | None]:
        return self.pull(points, weights, *per_set, **({"mask": mask} if self.every_row else {}))
