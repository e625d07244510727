"""What the Array API standard lacks, or leaves slow, behind one class."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

import numpy as np

from . import host_routines
from .place import Array, DType, Place
from .slices import parts

Pullback: TypeAlias = Callable[..., Sequence[Array | None]]


class Backend(Place):
    """The operations of one library on one device.

    This class serves any library that follows the standard. Its subclasses replace the methods
    that their library does faster, or does wrongly.
    """

    # Arithmetic

    def matmul(self, left: Array, right: Array) -> Array:
        """`left @ right` for matrices or stacks of them, at the dtype's full precision."""
        if not self.product_eps(left.dtype):
            return left @ right
        xp = self.xp
        left, right = left[..., :, None, :], xp.matrix_transpose(right)[..., None, :, :]
        batch = np.broadcast_shapes(tuple(left.shape[:-3]), tuple(right.shape[:-3]))
        column = math.prod(batch) * left.shape[-3] * left.shape[-1]
        columns = parts(right.shape[-2], self.block_size // max(1, column))
        sums = [xp.sum(left * right[..., part, :], axis=-1) for part in columns]
        return sums[0] if len(sums) == 1 else xp.concat(sums, axis=-1)

    def matvec(self, rows: Array, vector: Array) -> Array:
        """Each row's product with `vector`: (..., n, d), (..., d) -> (..., n)."""
        return self.matmul(rows, vector[..., :, None])[..., 0]

    def combine(self, weights: Array, rows: Array) -> Array:
        """The weighted sum of rows: (..., n), (..., n, d) -> (..., d)."""
        return self.matvec(self.xp.matrix_transpose(rows), weights)

    def dots(self, left: Array, right: Array) -> Array:
        """Inner products along the last axis, at the dtype's full precision."""
        return self.xp.sum(left * right, axis=-1)

    def squared_rows(self, rows: Array) -> Array:
        """The squared norm of each row of (n, d), with temporaries of at most a block."""
        blocks = (rows[part, :] for part in parts(rows.shape[0], self.block_size // rows.shape[1]))
        return self.xp.concat([self.dots(block, block) for block in blocks])

    def offsets(self, rows: Array, origin: Array) -> Array:
        """`rows − origin` in the origin's dtype: (..., n, d), (..., d) -> (..., n, d)."""
        return self.subtract(rows, origin[..., None, :])

    def subtract(self, values: Array, origin: Array) -> Array:
        """`values − origin` in the origin's dtype, with no rounding of integers beforehand."""
        if not self.may_round(values, origin.dtype):
            return self.cast(values, origin.dtype) - origin
        nearest, remainder = self.split_integers(values, origin.dtype)
        return (nearest - origin) + remainder

    def split_integers(self, values: Array, dtype: DType) -> tuple[Array, Array]:
        """The nearest floats, and what the integers exceed them by."""
        xp = self.xp
        # The largest integers round to a float that is beyond their dtype.
        top = float(xp.iinfo(values.dtype).max + 1) * (1 - self.eps(dtype) / 2)
        nearest = self.cast(values, dtype)
        nearest = xp.where(nearest > top, top, nearest)
        # Signed arithmetic wraps around, so it is right for unsigned integers too.
        signed = xp.int64 if self.itemsize(values.dtype) == 8 else xp.int32
        back = self.cast(self.cast(nearest, values.dtype), signed)
        return nearest, self.cast(self.cast(values, signed) - back, dtype)

    def squared_distances(self, rows: Array, center: Array) -> Array:
        """From each row of (n, d) to `center`, by subtraction."""
        offsets = self.offsets(rows, center)
        return self.dots(offsets, offsets)

    def positive_part(self, values: Array) -> Array:
        """max(values, 0), which may overwrite `values`. NaN stays."""
        return self.xp.where(values <= 0, 0.0, values)

    def solve(self, matrix: Array, vector: Array) -> Array:
        """Solve a stack of systems. A singular one gives non-finite values and no error."""
        xp = self.xp
        solution = host_routines.solve(self.to_host(matrix), self.to_host(vector))
        return xp.asarray(solution, device=self.device)

    def inverse(self, matrices: Array) -> Array:
        """Inverses of a stack. A singular one gives non-finite values and no error."""
        return self.from_host(host_routines.inverse(self.to_host(matrices)))

    def cholesky(self, matrices: Array) -> Array:
        """Lower factors of a stack. One that is not positive definite gives junk and no error."""
        return self.from_host(host_routines.cholesky(self.to_host(matrices)))

    # Selection

    def take(self, array: Array, indices: Array) -> Array:
        """The entries at `indices` along the first axis."""
        return self.xp.take(array, indices, axis=0)

    def gather(self, values: Array, indices: Array) -> Array:
        """Each problem's own entries: (B, n, ...), (B, k) -> (B, k, ...)."""
        if values.ndim == 3:
            indices = self.xp.broadcast_to(indices[..., None], (*indices.shape, values.shape[-1]))
        return self.xp.take_along_axis(values, indices, axis=1)

    def scatter(self, indices: Array, values: Array, size: int) -> Array:
        """Zeros of length `size` with `values` added at `indices`: (..., k) -> (..., size)."""
        dense = host_routines.scatter(self.to_host(indices), self.to_host(values), size)
        return self.xp.asarray(dense, device=self.device)

    def top_k(self, values: Array, count: int) -> Array:
        """Indices of the `count` largest along the last axis, in any order. NaN is largest."""
        return self.from_host(np.argpartition(self.to_host(values), -count)[..., -count:])

    def ranked(self, values: Array, count: int) -> Array:
        """Indices (B, count) of the largest in each row of (B, n), from the largest down."""
        top = self.top_k(values, count)
        order = self.xp.argsort(self.gather(values, top), axis=1, descending=True, stable=False)
        return self.gather(top, order)

    def largest(self, blocks: Iterable[Array], count: int) -> tuple[Array, Array]:
        """Indices and values of the `count` largest in a vector that arrives in pieces."""
        xp = self.xp
        held: list[Array] = []
        indices = None
        start = stop = 0
        for block in blocks:
            held.append(block)
            stop += block.shape[0]
            if stop - start >= self.block_size:
                indices, values = self._reduce(indices, xp.concat(held), start, count)
                held, start = [values], stop
        if stop > start:
            return self._reduce(indices, xp.concat(held), start, count)
        return indices, held[0]

    def _reduce(
        self, known: Array | None, values: Array, start: int, count: int
    ) -> tuple[Array, Array]:
        """Keep the largest of `values`: those at `known`, then those from `start` on."""
        xp = self.xp
        top = self.top_k(values, min(count, values.shape[0]))
        if known is None:
            return top + start, self.take(values, top)
        fresh = self.arange(values.shape[0] - known.shape[0]) + start
        return self.take(xp.concat([known, fresh]), top), self.take(values, top)

    def split(self, values: Array) -> tuple[Array, float, Array]:
        """A vector's lower half, median and upper half, in linear time. Ties go to either."""
        middle = values.shape[0] // 2
        parted = np.partition(self.to_host(values), middle)
        low, high = parted[:middle], parted[middle + 1 :]
        return self.from_host(low), float(parted[middle]), self.from_host(high)

    # Differentiation

    def tracks(self, *arrays: Array | None) -> bool:
        """Whether the library wants derivatives with respect to any of these."""
        return False

    def attach(
        self, outputs: Sequence[Array], inputs: Sequence[Array | None], pullback: Pullback
    ) -> tuple[Array, ...]:
        """`outputs`, made differentiable once in `inputs`. Call it outside `guard`.

        `pullback(inputs, cotangents)` gets the inputs and one cotangent for each output, which is
        None for an unused one, and returns one gradient or None for each input.
        """
        return tuple(outputs)
