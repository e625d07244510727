"""One library on one device: its settings, its dtypes, and how arrays get there."""

import contextlib
import math
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = Any
DType: TypeAlias = Any

# A copy of this many bytes takes about as long as ten launches. A solve on a device takes hundreds.
_SMALL_COPY = 2**20
# TF32 keeps 10 bits of a float32 factor. It can be switched on from outside the process, so
# every float32 product off the CPU is taken to be this coarse.
TF32_EPS = 2.0**-10


class Place:
    """The half of a `Backend` that computes nothing."""

    #: Whether the library compiles each operation for each new shape, as JAX does. That takes as
    #: long as a whole solve in NumPy, which then does the work: see `stand_ins`.
    compiles_operations = False
    #: Whether the library has a pool of CPU threads beside NumPy's. Idle threads spin, so work that
    #: alternates between the two pools waits for a core at every turn.
    has_own_threads = False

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
        # Every setting that depends on the kind of device. Other layers read these.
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

    def is_same(self, other: "Place") -> bool:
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

    def is_cheap_on_host(self, array: Array) -> bool:
        """Whether NumPy can stand in for this backend on `array`, with a small copy at most."""
        if self.wide != self.xp.float64 and not self.is_kind(array.dtype, "real floating"):
            return False  # The results would have another dtype there.
        if math.prod(array.shape) * self.itemsize(array.dtype) <= _SMALL_COPY:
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

    def for_scans(self, points: Array, *others: Array | None) -> list[Array]:
        """The arrays to scan between NumPy's small solves: NumPy's own, if `has_own_threads`."""
        from .numpy_backend import HOST

        if not (self.has_own_threads and self.is_cheap_on_host(points)):
            return [points, *others]
        return [None if array is None else HOST.adopt(array) for array in (points, *others)]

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

    def detach(self, array: Array) -> Array:
        return array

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
