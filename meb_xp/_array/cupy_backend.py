"""CuPy. Imported only once a CuPy array has been seen."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import array_api_compat.cupy
import cupy
import numpy as np

from .backend import Array, Backend, DType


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

    def is_packed(self, array: Array) -> bool:
        return bool(array.flags.c_contiguous or array.flags.f_contiguous)

    def solve(self, matrix: Array, vector: Array) -> Array:
        # A singular system does not raise. Callers test the step that they take from it.
        return cupy.linalg.solve(matrix, vector[..., None])[..., 0]

    def scatter(self, indices: Array, values: Array, size: int) -> Array:
        batch = indices.shape[:-1]
        dense = cupy.zeros(math.prod(batch) * size, dtype=values.dtype)
        starts = cupy.reshape(cupy.arange(math.prod(batch)), (*batch, 1)) * size
        cupy.add.at(dense, cupy.ravel(indices + starts), cupy.ravel(values))
        return cupy.reshape(dense, (*batch, size))

    def top_k(self, values: Array, count: int) -> Array:
        # `argpartition` sorts everything for a large `kth`, so select the smallest of the negated.
        negated = cupy.where(cupy.isnan(values), -math.inf, -values)
        return cupy.argpartition(negated, count - 1)[..., :count]

    def split(self, values: Array) -> tuple[Array, float, Array]:
        middle = values.shape[0] // 2
        parted = cupy.partition(values, middle)
        return parted[:middle], float(parted[middle]), parted[middle + 1 :]
