"""NumPy, which is also the host for every other library's small problems."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .backend import Backend
from .place import Array, DType

# NumPy pays for each run of its innermost loop. Rows shorter than this are faster by columns.
_SHORT_ROW = 12
# BLAS's dot beats einsum's loop on rows from about this length on.
_LONG_ROW = 64


# Below this many elements the cost of the call decides, and `vecdot` is the cheapest to call.
_SMALL_ARRAY = 1024
# In a stack of matrices this small, calling BLAS for each costs more than the product.
_SMALL_MATRIX = 32
# Up to this many passes of `argmax` measure faster than a sort, given rows enough for their calls.
_FEW_LARGEST, _MANY_ROWS = 8, 64

_KINDS = {
    "bool": "b",
    "signed integer": "i",
    "unsigned integer": "u",
    "integral": "iu",
    "real floating": "f",
}


def _reduction(reduce: Callable[..., Array]) -> Callable[..., Array]:
    """A ufunc's `reduce` with the standard's default axis, which takes short rows by columns."""

    def reduced(x: Array, axis: Any = None, **options: Any) -> Array:
        if (
            axis is not None
            and x.size >= _SMALL_ARRAY
            and x.shape[-1] < _SHORT_ROW
            and axis in (-1, x.ndim - 1)
            and x.strides[-1] == x.itemsize
        ):
            columns = np.ascontiguousarray(x.reshape(-1, x.shape[-1]).T)
            shape = (*x.shape[:-1], 1) if options.pop("keepdims", False) else x.shape[:-1]
            return reduce(columns, 0, **options).reshape(shape)
        return reduce(x, axis, **options)

    return reduced


class _Namespace:
    """NumPy as the standard has it. array-api-compat's takes longer to import than NumPy does."""

    __name__ = "numpy"

    def __init__(self) -> None:
        # NumPy's own wrappers of these cost more than a small array's work.
        reductions = {"max": np.maximum, "min": np.minimum, "sum": np.add}
        for name, ufunc in (reductions | {"all": np.logical_and, "any": np.logical_or}).items():
            setattr(self, name, _reduction(ufunc.reduce))

    def __getattr__(self, name: str) -> Any:
        value = vars(self)[name] = getattr(np, name)
        return value

    @staticmethod
    def sort(x: Array, *, axis: int = -1, descending: bool = False, stable: bool = True) -> Array:
        ordered = np.sort(x, axis=axis, stable=stable)
        return np.flip(ordered, axis) if descending else ordered

    @staticmethod
    def argsort(
        x: Array, *, axis: int = -1, descending: bool = False, stable: bool = True
    ) -> Array:
        if not descending:
            return np.argsort(x, axis=axis, stable=stable)
        # Reversed twice, ties keep their order.
        backward = np.argsort(np.flip(x, axis), axis=axis, stable=stable)
        return x.shape[axis] - 1 - np.flip(backward, axis)

    @staticmethod
    def take_along_axis(x: Array, indices: Array, *, axis: int = -1) -> Array:
        return np.take_along_axis(x, indices, axis)


class NumPyBackend(Backend):
    def __init__(self) -> None:
        super().__init__(_Namespace(), "cpu", on_cpu=True, has_float64=True)

    def to_host(self, array: Array) -> np.ndarray:
        return np.asarray(array)

    def from_host(self, values: Any, dtype: DType = None) -> Array:
        return np.asarray(values, dtype=dtype)

    def cast(self, array: Array, dtype: DType) -> Array:
        return array.astype(dtype, copy=False)

    def move(self, array: Array, device: Any) -> Array:
        if str(device) != "cpu":
            raise ValueError(
                f"this result holds NumPy arrays, which cannot move to {device!r}; "
                "pass the points as a tensor or a CuPy array"
            )
        return array

    def publish(self, array: Array) -> Array:
        return array[()] if array.ndim == 0 else array

    def float_dtype(self, dtype: DType) -> DType:
        return np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64

    def is_kind(self, dtype: DType, kind: str | tuple[str, ...]) -> bool:
        kinds = (kind,) if isinstance(kind, str) else kind
        return any(np.dtype(dtype).kind in _KINDS[name] for name in kinds)

    def may_round(self, array: Array, dtype: DType) -> bool:
        digits = 53 if dtype == np.float64 else 24
        if array.dtype.kind not in "iu" or 8 * array.itemsize <= digits or array.size == 0:
            return False
        return bool(int(array.max()) > 2**digits or int(array.min()) < -(2**digits))

    def is_packed(self, array: Array) -> bool:
        return bool(array.flags.aligned and array.flags.forc)

    def matvec(self, rows: Array, vector: Array) -> Array:
        if rows.ndim == 2 and vector.ndim == 1:
            return rows.dot(vector)
        if rows.shape[-2] * rows.shape[-1] < _SMALL_MATRIX:
            return np.einsum("...ij,...j->...i", rows, vector)
        return (rows @ vector[..., None])[..., 0]

    def combine(self, weights: Array, rows: Array) -> Array:
        return self.matvec(rows.mT, weights)

    def dots(self, left: Array, right: Array) -> Array:
        is_long = left.shape[-1] >= _LONG_ROW and left.strides[-1] == left.itemsize
        if is_long or left.size < _SMALL_ARRAY:
            return np.vecdot(left, right)
        return np.einsum("...i,...i->...", left, right)

    def squared_rows(self, rows: Array) -> Array:
        return self.dots(rows, rows)

    def offsets(self, rows: Array, origin: Array) -> Array:
        if self.may_round(rows, origin.dtype):
            return super().offsets(rows, origin)
        if rows.size >= _SMALL_ARRAY and rows.shape[-1] < min(_SHORT_ROW, rows.shape[-2]):
            return np.subtract(rows.mT, origin[..., None], dtype=origin.dtype, order="C").mT
        return np.subtract(rows, origin[..., None, :], dtype=origin.dtype)

    def positive_part(self, values: Array) -> Array:
        return np.maximum(values, 0.0, out=values) if np.ndim(values) else np.maximum(values, 0.0)

    def take(self, array: Array, indices: Array) -> Array:
        # `take` would first copy an array that is not C-contiguous.
        if array.ndim == 3 and array.mT.flags.c_contiguous:  # It stays laid out by columns.
            return array.mT.take(indices, axis=0).mT
        return array.take(indices, axis=0) if array.flags.c_contiguous else array[indices]

    def gather(self, values: Array, indices: Array) -> Array:
        count, size = values.shape[:2]
        sets = np.arange(count)[:, None]
        # One flat `take` is several times faster than indexing by two arrays.
        if values.flags.c_contiguous:
            return values.reshape(count * size, *values.shape[2:]).take(sets * size + indices, 0)
        if values.ndim == 3 and values.mT.flags.c_contiguous:
            columns = size * np.arange(values.shape[2])[:, None]
            return values.mT.take((sets * values[0].size + indices)[:, None, :] + columns).mT
        return values[sets, indices]

    def top_k(self, values: Array, count: int) -> Array:
        return _by_argmax(values, count) if _is_few(values, count) else super().top_k(values, count)

    def ranked(self, values: Array, count: int) -> Array:
        if _is_few(values, count):
            return _by_argmax(values, count)
        # Sorting short rows whole is faster than selecting first.
        if values.shape[1] <= 128:
            return np.argsort(-values, axis=1)[:, :count]
        return super().ranked(values, count)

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
                kept = (~(block < threshold)).nonzero()[0]  # NaN stays
            indices.append(kept + start)
            values.append(block[kept])
            start += len(block)
            held += len(kept)
            if held >= 4 * count:
                top_indices, top_values = _select(indices, values, count)
                indices, values, held = [top_indices], [top_values], count
                threshold = top_values.min()
        return _select(indices, values, count)


def _is_few(values: Array, count: int) -> bool:
    """Whether a pass of `argmax` for each of `count` beats a selection in each row."""
    is_stack = values.ndim == 2 and len(values) >= _MANY_ROWS and values.dtype.kind == "f"
    return is_stack and count <= _FEW_LARGEST and 4 * count <= values.shape[1]


def _by_argmax(values: Array, count: int) -> Array:
    # In this copy, only an entry that has been chosen is −inf.
    left = np.maximum(values, np.finfo(values.dtype).min, order="C")
    starts = np.arange(0, left.size, left.shape[1])
    top = np.empty((len(left), count), np.intp)
    for rank in range(count):
        top[:, rank] = best = left.argmax(axis=1)
        left.reshape(-1)[starts + best] = -np.inf
    return top


def _select(indices: list[Array], values: list[Array], count: int) -> tuple[Array, Array]:
    all_indices, all_values = np.concatenate(indices), np.concatenate(values)
    if len(all_values) <= count:
        return all_indices, all_values
    top = all_values.argpartition(-count)[-count:]
    return all_indices[top], all_values[top]


HOST: Backend = NumPyBackend()
