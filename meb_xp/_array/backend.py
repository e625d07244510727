"""What the Array API standard lacks, or leaves slow, behind one class."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = Any
DType: TypeAlias = Any
Pullback: TypeAlias = Callable[..., Sequence[Array | None]]

# TF32 keeps 10 bits of a float32 factor. It can be switched on from outside the process, so
# every float32 product off the CPU is taken to be this coarse.
TF32_EPS = 2.0**-10


def parts(size: int, step: int) -> Iterator[slice]:
    """Consecutive slices of at most `step`, and at least 1. The standard lets none pass the end."""
    step = max(1, step)
    return (slice(start, min(start + step, size)) for start in range(0, size, step))


def evenly(size: int, count: int) -> slice:
    """At most `count` evenly spaced entries of `size`, from the first on."""
    return slice(0, size, -(-size // count))


class Backend:
    """One library on one device.

    This class serves any library that follows the standard. Its subclasses replace the methods
    that their library does faster, or does wrongly.
    """

    #: Whether the library compiles each operation for each new shape, as JAX does. That takes as
    #: long as a whole solve in NumPy, which then does the work: see `stand_ins`.
    compiles_operations = False

    def __init__(
        self, xp: Any, device: Any, *, on_cpu: bool, has_float64: bool, has_int64: bool = True
    ) -> None:
        self.xp = xp
        self.device = device
        self.on_cpu = on_cpu
        #: The widest float here. Certificates are computed in it.
        self.wide: DType = xp.float64 if has_float64 else xp.float32
        #: The widest signed integer here, for indices, labels and counts.
        self.index_dtype: DType = xp.int64 if has_int64 else xp.int32
        #: Elements in one temporary: cache-sized on a CPU, worth a launch on a GPU.
        self.block_size = 2**16 if on_cpu else 2**24
        #: Elements of input that a stacked solver takes at once. Fewer pay too much for each call.
        self.chunk_size = 2**19 if on_cpu else 2**24
        #: Elements that an operation works through in about the time that calling it costs.
        self.call_size = 2**11 if on_cpu else 2**18
        #: Whether a call is a launch, which costs as much for one set as for thousands.
        self.launches = not on_cpu
        #: Whether code may branch on a value for free. On a GPU that is a synchronization.
        self.branches_freely = on_cpu

    def guard(self) -> contextlib.AbstractContextManager[Any]:
        """The context for a solve: this device, full precision, no graph, no float warnings.

        Overflow and NaN are found in the results, where their cause can be named.
        """
        return np.errstate(all="ignore")

    def precise(self) -> contextlib.AbstractContextManager[Any]:
        """Like `guard`, for arithmetic that the library should differentiate by itself."""
        return self.guard()

    def is_same(self, other: "Backend") -> bool:
        return bool(self.xp is other.xp and self.device == other.device)

    # Moving and creating

    def to_host(self, array: Array) -> np.ndarray:
        """The values as a NumPy array, which may share memory with `array`."""
        return np.from_dlpack(array)

    def from_host(self, values: Any, dtype: DType = None) -> Array:
        """Host values as an array on this device."""
        return self.xp.asarray(values, dtype=dtype, device=self.device)

    def adopt(self, array: Array, dtype: DType = None) -> Array:
        """An array from anywhere, here. Floats that NumPy lacks travel as float32."""
        from .dispatch import backend_of

        origin = backend_of(array)
        if self.is_same(origin):
            return array if dtype is None else self.cast(array, dtype)
        if not isinstance(array, np.ndarray | np.generic) and origin.is_narrow(array.dtype):
            array = origin.cast(origin.detach(array), origin.xp.float32)
        return self.from_host(origin.to_host(array), dtype)

    def move(self, array: Array, device: Any) -> Array:
        """`array` on another device of its library."""
        return array.to_device(device)

    def host_view(self, array: Array) -> np.ndarray | None:
        """The memory of `array`, for the compiled kernels; None if it is not the host's."""
        return self.to_host(array) if self.on_cpu else None

    def is_cheap_on_host(self, array: Array, limit: int) -> bool:
        """Whether NumPy can stand in for this backend on `array`, copying at most `limit` bytes."""
        if self.wide != self.xp.float64 and not self.is_kind(array.dtype, "real floating"):
            return False  # The results would have another dtype there.
        if math.prod(array.shape) * self.itemsize(array.dtype) <= limit:
            return True
        return self.on_cpu and not self.is_narrow(array.dtype)

    def stand_ins(self, *arrays: Array) -> list[Array]:
        """The points to compute on, with no graph: all here, or all in NumPy if that is quicker.

        Their results have the same dtype in either place, and `adopt` brings them back.
        """
        from .numpy_backend import HOST

        if not self.compiles_operations:
            return [self.detach(array) for array in arrays]
        views = [HOST.adopt(array) for array in arrays]
        if self.wide == self.xp.float64:
            return views
        if any(HOST.may_round(view, np.float32) for view in views):
            return list(arrays)  # NumPy would answer in float64, which cannot come back.
        return [HOST.cast(view, np.float32) for view in views]

    def full(self, shape: tuple[int, ...], value: float, dtype: DType) -> Array:
        return self.xp.full(shape, value, dtype=dtype, device=self.device)

    def arange(self, stop: int) -> Array:
        return self.xp.arange(stop, device=self.device)

    def cast(self, array: Array, dtype: DType) -> Array:
        """`array` in `dtype`, with no copy if it has that already."""
        return array if array.dtype == dtype else self.xp.astype(array, dtype)

    def exactly(self, array: Array, dtype: DType) -> Array:
        """`cast` to a float, except for integers that it may round. `subtract` takes those."""
        return array if self.may_round(array, dtype) else self.cast(array, dtype)

    def alike(self, arrays: list[Array]) -> list[Array]:
        """Arrays of several dtypes in one that holds them all. Libraries promote differently."""
        dtypes = {array.dtype for array in arrays}
        if len(dtypes) == 1:
            return arrays
        if not any(self.is_kind(dtype, "real floating") for dtype in dtypes) and not any(
            self.is_kind(dtype, "unsigned integer") and self.itemsize(dtype) == 8
            for dtype in dtypes
        ):
            return [self.cast(array, self.index_dtype) for array in arrays]
        narrow = all(self.float_dtype(dtype) == self.xp.float32 for dtype in dtypes)
        return [self.cast(array, self.xp.float32 if narrow else self.wide) for array in arrays]

    def publish(self, array: Array) -> Array:
        """`array` in the form that the library's own functions return."""
        return array

    # Dtypes

    def is_kind(self, dtype: DType, kind: str | tuple[str, ...]) -> bool:
        return bool(self.xp.isdtype(dtype, kind))

    def float_dtype(self, dtype: DType) -> DType:
        """The dtype of results for input of this dtype."""
        if not self.is_kind(dtype, "real floating"):
            return self.wide
        return self.xp.float64 if self.xp.finfo(dtype).bits == 64 else self.xp.float32

    def is_narrow(self, dtype: DType) -> bool:
        """Whether `dtype` is a float of less than 32 bits."""
        return self.itemsize(dtype) < 4 and self.is_kind(dtype, "real floating")

    def may_round(self, array: Array, dtype: DType) -> bool:
        """Whether `array` may hold integers that the float `dtype` cannot."""
        return (
            array.dtype != dtype
            and self.is_kind(array.dtype, "integral")
            and self.itemsize(array.dtype) >= (8 if dtype == self.xp.float64 else 4)
        )

    def host_dtype(self, dtype: DType) -> type[np.floating]:
        """NumPy's name for float32 or float64."""
        return np.float32 if dtype == self.xp.float32 else np.float64

    def itemsize(self, dtype: DType) -> int:
        if hasattr(dtype, "itemsize"):
            return int(np.dtype(dtype).itemsize if isinstance(dtype, type) else dtype.itemsize)
        if self.is_kind(dtype, "bool"):
            return 1
        info = self.xp.iinfo if self.is_kind(dtype, "integral") else self.xp.finfo
        return int(info(dtype).bits) // 8

    def eps(self, dtype: DType) -> float:
        return 2.0**-23 if dtype == self.xp.float32 else 2.0**-52

    def product_eps(self, dtype: DType) -> float:
        """The relative error that `@` may add to each term, beyond IEEE rounding."""
        return TF32_EPS if dtype == self.xp.float32 and not self.on_cpu else 0.0

    def is_packed(self, array: Array) -> bool:
        """Whether `@` reads this array where it lies, with no hidden copy."""
        return False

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
        solution = _solve_on_host(self.to_host(matrix), self.to_host(vector))
        return xp.asarray(solution, device=self.device)

    def inverse(self, matrices: Array) -> Array:
        """Inverses of a stack. A singular one gives non-finite values and no error."""
        return self.from_host(_inverse_on_host(self.to_host(matrices)))

    def cholesky(self, matrices: Array) -> Array:
        """Lower factors of a stack. One that is not positive definite gives junk and no error."""
        return self.from_host(_cholesky_on_host(self.to_host(matrices)))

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
        dense = _scatter_on_host(self.to_host(indices), self.to_host(values), size)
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

    def detach(self, array: Array) -> Array:
        return array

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


def _solve_on_host(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.solve(matrix, vector[..., None])[..., 0]
    except np.linalg.LinAlgError:
        # NumPy refuses the whole stack for one singular member.
        regular = np.linalg.slogdet(matrix)[0] != 0
        solution = np.full_like(vector, np.nan)
        solution[regular] = np.linalg.solve(matrix[regular], vector[regular][..., None])[..., 0]
        return solution


def _inverse_on_host(matrices: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        regular = np.linalg.slogdet(matrices)[0] != 0
        inverses = np.full_like(matrices, np.nan)
        inverses[regular] = np.linalg.inv(matrices[regular])
        return inverses


def _cholesky_on_host(matrices: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        # NumPy refuses the whole stack for one such member, so halve it until that is alone.
        if len(matrices) == 1:
            return np.full_like(matrices, np.nan)
        return np.concatenate([_cholesky_on_host(half) for half in np.array_split(matrices, 2)])


def _scatter_on_host(indices: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    batch = indices.shape[:-1]
    dense = np.zeros(math.prod(batch) * size, dtype=values.dtype)
    starts = np.arange(math.prod(batch)).reshape((*batch, 1)) * size
    np.add.at(dense, (indices + starts).reshape(-1), values.reshape(-1))
    return dense.reshape((*batch, size))
