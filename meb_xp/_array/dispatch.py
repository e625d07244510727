"""Recognise what the caller passed."""

import functools
import mmap
import sys
from typing import Any

import array_api_compat as compat
import numpy as np

from .backend import Backend
from .host_input import as_host_array
from .numpy_backend import HOST
from .place import Array

_DLPACK_CPU = 1
_MOST_AXES = 64


@functools.cache
def _torch_backend() -> Any:
    """That module imports torch. An import statement would cost microseconds at every call."""
    from . import torch_backend

    return torch_backend


def backend_of(array: Array) -> Backend:
    """The backend for an array's library and device."""
    if isinstance(array, np.ndarray | np.generic):
        return HOST
    if compat.is_torch_array(array):
        return _torch_backend().backend_on(array.device)
    if compat.is_cupy_array(array):
        from .cupy_backend import CuPyBackend

        return CuPyBackend(array.device)
    if not hasattr(array, "__dlpack_device__") or array.__dlpack_device__()[0] != _DLPACK_CPU:
        raise TypeError(
            f"{_type_name(array)} is not supported here; pass a NumPy, PyTorch or CuPy array"
        )
    xp, device = compat.array_namespace(array), compat.device(array)
    dtypes = xp.__array_namespace_info__().dtypes(device=device)
    backend = Backend(
        xp, device, on_cpu=True, has_float64="float64" in dtypes, has_int64="int64" in dtypes
    )
    backend.compiles_operations = compat.is_jax_array(array)
    return backend


def is_array(value: Any) -> bool:
    return bool(compat.is_array_api_obj(value))


def is_sparse(value: Any) -> bool:
    module = sys.modules.get("scipy.sparse")
    return module is not None and bool(module.issparse(value))


def is_dask(value: Any) -> bool:
    return bool(compat.is_dask_array(value))


def is_mapped(array: Array) -> bool:
    """Whether an array is a view of a memory map."""
    for _ in range(8):  # NumPy collapses chains of views, except where the class changes.
        array = getattr(array, "base", None)
        if isinstance(array, mmap.mmap):
            return True
    return False


def plain_view(value: Any) -> np.ndarray | None:
    """The memory of an ordinary NumPy array or CPU tensor, if that costs nothing; else None."""
    if type(value) is np.ndarray:
        return value
    if not compat.is_torch_array(value):
        return None
    return value.numpy(force=True) if _torch_backend().is_plain(value) else None


def unnest(value: Any) -> tuple[Array, ...] | None:
    """The parts of a nested tensor; None for anything else."""
    return value.unbind() if getattr(value, "is_nested", None) is True else None


def as_array(value: Any, name: str, *, like: Backend | None = None) -> Array:
    """`value` as an array of real numbers or booleans, with no copy if it is one.

    With `like`, the array is on that backend: host values move there, and others are refused.
    """
    if isinstance(value, list | tuple):
        value = _stacked(value, name)
    if isinstance(value, np.ndarray | np.generic) or not compat.is_array_api_obj(value):
        if is_sparse(value):
            raise TypeError(f"{name} cannot be a sparse matrix here; pass a dense array")
        array = as_host_array(value, name)
        if like is None or like is HOST:
            return array
        return like.from_host(array, like.wide if array.dtype == np.float64 else None)
    if compat.is_torch_array(value) and (
        str(value.layout) != "torch.strided" or value.is_nested or value.is_meta
    ):
        raise TypeError(f"{name} must be a dense tensor that holds values")
    backend = backend_of(value)
    if not backend.is_kind(value.dtype, ("real floating", "integral", "bool")):
        raise TypeError(f"{name} must hold real numbers, got dtype {value.dtype}")
    if like is not None and not like.is_same(backend):
        raise TypeError(
            f"{name} is a {_type_name(value)} on {backend.device}, but the other inputs are "
            f"{like.xp.__name__.rpartition('.')[2]} arrays on {like.device}; move it there"
        )
    return value


def _stacked(items: Any, name: str) -> Any:
    """A list of another library's arrays as one of them, with its graph; any other as it is."""
    first = items
    for _ in range(_MOST_AXES):
        if not (isinstance(first, list | tuple) and first):
            break
        first = first[0]
    if isinstance(first, np.ndarray | np.generic) or not is_array(first) or is_dask(first):
        return items
    backend = backend_of(first)
    arrays = [as_array(item, f"{name}[{i}]", like=backend) for i, item in enumerate(items)]
    if len({tuple(array.shape) for array in arrays}) > 1:
        raise ValueError(f"{name} is ragged: its rows must all have the same length")
    with backend.precise():
        return backend.xp.stack(backend.alike(arrays))


def _type_name(value: Any) -> str:
    return f"{type(value).__module__.partition('.')[0]} {type(value).__name__}"
