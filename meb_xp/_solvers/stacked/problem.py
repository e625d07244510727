"""The common problem for a stack of sets, and the pieces that its solvers share."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._array import Array, Backend, DType
from ..._array.place import TF32_EPS

# Up to this many vectors, multiplying entry by entry moves no more bytes than split products do.
_FEW_VECTORS = 12
# Multiplying by this splits a float32 into the 11 bits that TF32 keeps, and the rest (Veltkamp).
_SPLITTER = 2.0**13 + 1


class Problem(NamedTuple):
    """Maximise linear·u − ‖center‖² for each set, where the center moves by Σ Δuᵢ·rowsᵢ.

    `rows` (B, n, d) are at most about 1 long, and `linear` (B, n) is −inf for points that do not
    count. The weights u are nonnegative and sum to 1. With `split`, those before it and those
    from it on sum to 1 each. With `cap` (B, 1), which excludes `split`, none is above its set's.
    """

    rows: Array
    linear: Array
    split: int | None = None
    cap: Array | None = None

    @property
    def groups(self) -> list[slice]:
        """The points of each simplex."""
        if self.split is None:
            return [slice(None)]
        return [slice(0, self.split), slice(self.split, None)]

    @property
    def basis_size(self) -> int:
        """The most weights that an optimum needs strictly between their bounds."""
        size, dimension = self.rows.shape[1:]
        return int(min(size, dimension + len(self.groups)))

    def take(self, backend: Backend, chosen: Array) -> "Problem":
        rows, linear = backend.take(self.rows, chosen), backend.take(self.linear, chosen)
        cap = None if self.cap is None else backend.take(self.cap, chosen)
        return Problem(rows, linear, self.split, cap)

    def membership(self, backend: Backend, slots: Array) -> Array:
        """Which simplex each of the points `slots` (B, k) is in, as zeros and ones (B, k, g)."""
        if self.split is None:
            return backend.full((*slots.shape, 1), 1.0, self.rows.dtype)
        sides = backend.xp.stack([slots < self.split, slots >= self.split], axis=2)
        return backend.cast(sides, self.rows.dtype)


class Solution(NamedTuple):
    """Feasible `weights` (B, n) and their `center` (B, d).

    The center is updated by steps and never recomputed, so a short one keeps its direction.
    """

    weights: Array
    center: Array

    def take(self, backend: Backend, chosen: Array) -> "Solution":
        return Solution(*(backend.take(array, chosen) for array in self))

    def moved_to(self, backend: Backend, problem: Problem, weights: Array) -> "Solution":
        move = backend.combine(weights - self.weights, problem.rows)
        return Solution(weights, self.center + move)


def replaced(
    backend: Backend, whole: Sequence[Array], chosen: np.ndarray, part: Sequence[Array]
) -> list[Array]:
    """The arrays `whole`, with the sets at the indices `chosen` taken from `part`."""
    count = whole[0].shape[0]
    order = np.arange(count)
    order[chosen] = count + np.arange(len(chosen))
    places = backend.from_host(order)
    pairs = zip(whole, part, strict=True)
    return [backend.take(backend.xp.concat(pair), places) for pair in pairs]


def gram(backend: Backend, vectors: Array) -> Array:
    """The inner products (B, k, k) of vectors (B, k, d), to a few roundings even under TF32."""
    transpose = backend.xp.matrix_transpose
    if backend.product_eps(vectors.dtype) != TF32_EPS or vectors.shape[1] <= _FEW_VECTORS:
        return backend.matmul(vectors, transpose(vectors))
    spread = vectors * _SPLITTER
    high = spread - (spread - vectors)
    cross = high @ transpose(vectors - high)
    return high @ transpose(high) + (cross + transpose(cross))


def ridge(backend: Backend, order: int, dtype: DType) -> float:
    """What keeps a Gram matrix positive definite, as a share of its diagonal.

    Its entries' roundings are independent, so their spectral norm grows as √order.
    """
    return (2 + math.sqrt(order)) * backend.eps(dtype)


class Independence:
    """Tells which of `width` points lie well off the affine hull of the points before them."""

    def __init__(self, backend: Backend, problem: Problem, width: int) -> None:
        xp, dtype = backend.xp, problem.rows.dtype
        self._backend = backend
        identity = xp.eye(width, dtype=dtype, device=backend.device)
        # Lifting the points by a coordinate for each simplex adds 1 where two share a simplex.
        self._added = identity * (2 * ridge(backend, width, dtype))
        if problem.split is None:
            self._added += 1
        # A squared height of √eps is as far above the ridge as it is below the rows' length.
        least = np.full(width, backend.eps(dtype) ** 0.25)
        least[problem.basis_size :] = math.inf
        self._least_height = backend.from_host(least, dtype)

    def of(self, products: Array, membership: Array) -> Array:
        """Flags (B, width), from the points' Gram matrix. Cholesky's diagonal has the heights."""
        backend, xp = self._backend, self._backend.xp
        lifted = products + self._added
        if membership.shape[2] > 1:
            lifted += membership @ xp.matrix_transpose(membership)
        factor = backend.cholesky(lifted)
        return xp.linalg.diagonal(factor) > self._least_height
