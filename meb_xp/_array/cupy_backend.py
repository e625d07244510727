"""CuPy. Imported only once a CuPy array has been seen."""

import contextlib
import math
import numbers
import warnings
from collections.abc import Iterator
from typing import Any

import array_api_compat.cupy
import cupy
import numpy as np

from .backend import Backend
from .place import Array, DType

# `cupy.linalg.solve` loops in Python over a stack of larger systems, at 6 launches each.
_LARGEST_BATCHED_ORDER = 256
# cuSOLVER spreads one large system over the whole GPU, so for this few the loop is right.
_FEW_SYSTEMS = 8
# `partition` sorts everything for a larger count, and gains nothing on shorter rows.
_LARGEST_PARTITIONED_COUNT = 512
_SHORTEST_PARTITIONED_ROW = 1024


class CuPyBackend(Backend):
    def __init__(self, device: Any) -> None:
        super().__init__(array_api_compat.cupy, device, on_cpu=False, has_float64=True)

    @contextlib.contextmanager
    def guard(self) -> Iterator[None]:
        # Creation functions ignore `device=` and use the current device.
        with self.device, np.errstate(all="ignore"):
            yield

    def to_host(self, array: Array) -> np.ndarray:
        return cupy.asnumpy(array)

    def from_host(self, values: Any, dtype: DType = None) -> Array:
        with self.device:
            return cupy.asarray(values, dtype=dtype)

    def move(self, array: Array, device: Any) -> Array:
        if isinstance(device, str) and device == "cpu":
            return self.to_host(array)
        if not isinstance(device, cupy.cuda.Device | numbers.Integral):
            raise ValueError(
                f'device must be a cupy.cuda.Device, its number or "cpu"; got {device!r:.40}'
            )
        with cupy.cuda.Device(int(device)):
            return cupy.asarray(array)

    def is_kind(self, dtype: DType, kind: str | tuple[str, ...]) -> bool:
        if _is_bfloat16(dtype):
            return super().is_kind(cupy.float32, kind)
        return super().is_kind(dtype, kind)

    def float_dtype(self, dtype: DType) -> DType:
        return super().float_dtype(cupy.float32 if _is_bfloat16(dtype) else dtype)

    def is_packed(self, array: Array) -> bool:
        return bool(array.flags.c_contiguous or array.flags.f_contiguous)

    def matmul(self, left: Array, right: Array) -> Array:
        if max(left.ndim, right.ndim) > 2 and not self.product_eps(left.dtype):
            # A batched `@` copies each operand that is not laid out by rows.
            flipped = right.mT, left.mT
            if _copied(*flipped) < _copied(left, right):
                return (flipped[0] @ flipped[1]).mT
        return super().matmul(left, right)

    def solve(self, matrix: Array, vector: Array) -> Array:
        # A singular system does not raise. Callers test the step that they take from it.
        *batch, order, _ = matrix.shape
        if order <= _LARGEST_BATCHED_ORDER or math.prod(batch) <= _FEW_SYSTEMS:
            return cupy.linalg.solve(matrix, vector[..., None])[..., 0]
        from cupy.cublas import batched_gesv  # It loads cuBLAS, which not every call needs.

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The matrix size")
            return batched_gesv(matrix, vector)

    def inverse(self, matrices: Array) -> Array:
        identity = cupy.eye(matrices.shape[-1], dtype=matrices.dtype)
        return cupy.linalg.solve(matrices, cupy.broadcast_to(identity, matrices.shape))

    def cholesky(self, matrices: Array) -> Array:
        return cupy.linalg.cholesky(matrices)

    def scatter(self, indices: Array, values: Array, size: int) -> Array:
        batch = indices.shape[:-1]
        dense = cupy.zeros(math.prod(batch) * size, dtype=values.dtype)
        starts = cupy.reshape(cupy.arange(math.prod(batch)), (*batch, 1)) * size
        cupy.add.at(dense, cupy.ravel(indices + starts), cupy.ravel(values))
        return cupy.reshape(dense, (*batch, size))

    def top_k(self, values: Array, count: int) -> Array:
        # `argpartition` would synchronize twice, to check its own indices.
        size = values.shape[-1]
        is_short = size < _SHORTEST_PARTITIONED_ROW or count > _LARGEST_PARTITIONED_COUNT
        if is_short or values.dtype.kind != "f":
            return cupy.argsort(values)[..., size - count :]
        # Complex numbers compare by their real part first, so the other can carry the index.
        # `partition` is fast only for the first few, hence the negation.
        keys = cupy.where(cupy.isnan(values), -math.inf, -values) + 1j * cupy.arange(size)
        return cupy.partition(keys, count - 1)[..., :count].imag.astype(cupy.int64)

    def ranked(self, values: Array, count: int) -> Array:
        return cupy.argsort(values)[..., ::-1][..., :count]

    def split(self, values: Array) -> tuple[Array, float, Array]:
        middle = values.shape[0] // 2
        parted = cupy.partition(values, middle)
        return parted[:middle], float(parted[middle]), parted[middle + 1 :]


def _is_bfloat16(dtype: DType) -> bool:
    """CuPy takes this dtype from ml_dtypes, and NumPy's `isdtype` and `finfo` refuse it."""
    return np.dtype(dtype).name == "bfloat16"


def _copied(*operands: Array) -> int:
    return sum(operand.size for operand in operands if not operand.flags.c_contiguous)
