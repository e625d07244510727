"""Recognise what the caller passed."""

import mmap
import sys
from typing import Any

import array_api_compat as compat
import numpy as np

from .backend import Array, Backend
from .numpy_backend import HOST

_DLPACK_CPU = 1


def backend_of(array: Array) -> Backend:
    """The backend for an array's library and device."""
    if isinstance(array, np.ndarray | np.generic):
        return HOST
    if compat.is_torch_array(array):
        from .torch_backend import TorchBackend

        return TorchBackend(array.device)
    if compat.is_cupy_array(array):
        from .cupy_backend import CuPyBackend

        return CuPyBackend(array.device)
    if not hasattr(array, "__dlpack_device__") or array.__dlpack_device__()[0] != _DLPACK_CPU:
        raise TypeError(
            f"{_type_name(array)} is not supported here; pass a NumPy, PyTorch or CuPy array"
        )
    xp, device = compat.array_namespace(array), compat.device(array)
    has_float64 = "float64" in xp.__array_namespace_info__().dtypes(device=device)
    return Backend(xp, device, on_cpu=True, has_float64=has_float64)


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


def as_array(value: Any, name: str, *, like: Backend | None = None) -> Array:
    """`value` as an array of real numbers or booleans, with no copy if it is one.

    With `like`, the array is on that backend: host values move there, and others are refused.
    """
    if isinstance(value, np.ndarray | np.generic) or not compat.is_array_api_obj(value):
        array = _as_host_array(value, name)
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


def _as_host_array(value: Any, name: str) -> np.ndarray:
    if type(value) is np.ndarray and value.dtype.kind in "fiub" and value.itemsize <= 8:
        return value
    if is_sparse(value):
        raise TypeError(f"{name} cannot be a sparse matrix here; pass a dense array")
    if type(value).__module__.startswith("dask"):
        raise TypeError(f"{name} is a Dask collection; pass its to_dask_array(), or compute() it")
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them, or leave their rows out")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is ragged: its rows must all have the same length") from error
    except (TypeError, RuntimeError) as error:
        raise TypeError(f"{name} is not an array of numbers; stack it into one: {error}") from error
    if array.dtype == object:
        array = _from_objects(array, name)
    if array.dtype.kind in "SUT":
        raise TypeError(f"{name} must hold real numbers, got text")
    if array.dtype.kind not in "fiub":
        raise TypeError(f"{name} must hold real numbers, got dtype {array.dtype}")
    if array.itemsize > 8:
        raise TypeError(f"{name} has dtype {array.dtype}, which would lose digits; use float64")
    return array


def _from_objects(array: np.ndarray, name: str) -> np.ndarray:
    """Mixed data frames, fractions and huge integers reach NumPy as objects."""
    floats = np.empty(array.shape)
    for index, item in np.ndenumerate(array):
        try:
            if isinstance(item, str | bytes | complex):
                raise TypeError
            floats[index] = float(item)
        except (TypeError, ValueError, OverflowError):
            place = f" in row {index[0]}" if index else ""
            kind = "text" if isinstance(item, str | bytes) else type(item).__name__
            raise TypeError(
                f"{name} must hold real numbers, got {kind} {item!r:.40}{place}"
            ) from None
    return floats


def _type_name(value: Any) -> str:
    return f"{type(value).__module__.partition('.')[0]} {type(value).__name__}"
