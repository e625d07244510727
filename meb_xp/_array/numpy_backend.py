"""NumPy, which is also the host for every other library's small problems."""

from collections.abc import Iterable
from typing import Any

import array_api_compat.numpy
import numpy as np

from .backend import Array, Backend, DType

# NumPy pays for each run of its innermost loop. Rows shorter than this are faster by columns.
_SHORT_ROW = 12
# BLAS's dot beats einsum's loop on rows from about this length on.
_LONG_ROW = 64


class NumPyBackend(Backend):
    def __init__(self) -> None:
        super().__init__(array_api_compat.numpy, "cpu", on_cpu=True, has_float64=True)

    def to_host(self, array: Array) -> np.ndarray:
        return np.asarray(array)

    def from_host(self, values: Any, dtype: DType = None) -> Array:
        return np.asarray(values, dtype=dtype)

    def cast(self, array: Array, dtype: DType) -> Array:
        return array.astype(dtype, copy=False)

    def publish(self, array: Array) -> Array:
        return array[()] if array.ndim == 0 else array

    def float_dtype(self, dtype: DType) -> DType:
        return np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64

    def is_packed(self, array: Array) -> bool:
        return bool(array.flags.aligned and array.flags.forc)

    def dots(self, left: Array, right: Array) -> Array:
        if left.shape[-1] >= _LONG_ROW and left.strides[-1] == left.itemsize:
            return np.vecdot(left, right)
        return np.einsum("...i,...i->...", left, right)

    def squared_rows(self, rows: Array) -> Array:
        return self.dots(rows, rows)

    def offsets(self, rows: Array, origin: Array) -> Array:
        if rows.shape[-1] < min(_SHORT_ROW, rows.shape[-2]):
            return np.subtract(rows.mT, origin[..., None], dtype=origin.dtype, order="C").mT
        return np.subtract(rows, origin[..., None, :], dtype=origin.dtype)

    def take(self, array: Array, indices: Array) -> Array:
        # `take` would first copy an array that is not C-contiguous.
        return array.take(indices, axis=0) if array.flags.c_contiguous else array[indices]

    def gather(self, values: Array, indices: Array) -> Array:
        return values[np.arange(len(values))[:, None], indices]

    def largest(self, blocks: Iterable[Array], count: int) -> tuple[Array, Array]:
        # Comparing with a threshold is several times cheaper than selecting. The count-th
        # largest value of any subset is a threshold that loses nothing.
        indices, values = [], []
        threshold = None
        start = held = 0
        for block in blocks:
            if threshold is None and len(block) >= 32 * count:
                threshold = np.partition(block[::8], -count)[-count]
            if threshold is None:
                kept = np.arange(len(block))
            else:
                kept = np.flatnonzero(~(block < threshold))  # NaN stays
            indices.append(kept + start)
            values.append(block[kept])
            start += len(block)
            held += len(kept)
            if held >= 4 * count:
                top_indices, top_values = _select(indices, values, count)
                indices, values, held = [top_indices], [top_values], count
                threshold = top_values.min()
        return _select(indices, values, count)


def _select(indices: list[Array], values: list[Array], count: int) -> tuple[Array, Array]:
    all_indices, all_values = np.concatenate(indices), np.concatenate(values)
    if len(all_values) <= count:
        return all_indices, all_values
    top = np.argpartition(all_values, -count)[-count:]
    return all_indices[top], all_values[top]
