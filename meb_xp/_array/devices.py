"""Open a device by its name, and tell a device's failures from faults in our code."""

import importlib
import re
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from .backend import Backend
from .place import Array

_CUPY_WITH_TOOLKIT = 'pip install "cupy-cuda13x[ctk]", or "cupy-cuda12x[ctk]" for CUDA 12'
_INSTALL = {"torch": "pip install torch", "cupy": _CUPY_WITH_TOOLKIT}
# Outside its caching allocator torch raises a plain RuntimeError, and so do CUDA's libraries.
_OUT_OF_MEMORY = re.compile(r"out of memory|can't allocate memory|STATUS_ALLOC_FAILED")
# CuPy loads the toolkit's parts as it needs them, and has no one class for their absence.
_NO_TOOLKIT = re.compile(
    r"Failed to find CUDA headers"
    r"|(Failure finding|failed to (open|load))\W+(lib)?(nvrtc|cublas|cusolver|cusparse)"
    r"|lib(nvrtc|cublas|cusolver|cusparse)\S*: cannot open shared object"
)
_NAME = re.compile(r"cuda(:\d+)?|cupy(:\d+)?|torch:\w+(:\d+)?")


def uploader(name: str) -> Callable[[np.ndarray], Array]:
    """For "cpu" (NumPy), "cuda[:N]" (PyTorch, or else CuPy), "cupy[:N]" or "torch:DEVICE".

    A device that cannot be used is a ValueError that says why.
    """
    if name == "cpu":
        return lambda array: array
    if not _NAME.fullmatch(name):
        raise ValueError(f"device must be cpu, cuda[:N], cupy[:N] or torch:DEVICE; got {name!r}")
    kind, _, rest = name.partition(":")
    routes = {
        "torch": [(_torch, rest)],
        "cupy": [(_cupy, rest)],
        "cuda": [(_torch, name), (_cupy, rest)],
    }
    reasons = []
    for open_backend, place in routes[kind]:
        try:
            backend = open_backend(place)
        except ValueError as error:
            reasons.append(str(error))
        else:
            return lambda array: backend.from_host(_native(array))
    raise ValueError(f"device {name} is not available: {'; '.join(reasons)}")


def device_failure(error: BaseException) -> str | None:
    """One line for a user, if `error` says that memory ran out or the CUDA toolkit is missing.

    Any other error gives None. No library is imported to find out.
    """
    if not isinstance(error, MemoryError | RuntimeError | ImportError):
        return None
    torch_out_of_memory = getattr(sys.modules.get("torch"), "OutOfMemoryError", MemoryError)
    if isinstance(error, MemoryError | torch_out_of_memory) or _OUT_OF_MEMORY.search(str(error)):
        return f"not enough memory: {_first_line(error)}" if str(error) else "not enough memory"
    if _NO_TOOLKIT.search(str(error)):
        return f"CuPy cannot find the CUDA toolkit ({_CUPY_WITH_TOOLKIT})"
    return None


def _native(array: np.ndarray) -> np.ndarray:
    """Files hold byte orders and unsigned integers that the device libraries serve badly."""
    if array.dtype.kind in "iu":
        fits = array.dtype.kind == "i" or int(array.max(initial=0)) <= np.iinfo(np.int64).max
        return array.astype(np.int64 if fits else np.uint64, copy=False)
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def _library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise ValueError(f"{name} is not installed ({_INSTALL[name]})") from None


def _torch(place: str) -> Backend:
    torch = _library("torch")
    from .torch_backend import TorchBackend

    try:
        # float64, because rounding the points to float32 would certify other points.
        probe = torch.zeros(1, dtype=torch.float64, device=place)
        probe.item()
    except (AssertionError, ImportError, RuntimeError, TypeError) as error:
        raise ValueError(f"torch says: {_first_sentence(error)}") from None
    return TorchBackend(probe.device)


def _cupy(place: str) -> Backend:
    cupy = _library("cupy")
    from .cupy_backend import CuPyBackend

    try:
        with cupy.cuda.Device(int(place or 0)) as device:
            # A driver alone can allocate. A kernel needs the compiler, and a product cuBLAS.
            probe = cupy.ones((2, 2))
            probe @ probe
    except (ImportError, OverflowError, RuntimeError) as error:
        raise ValueError(device_failure(error) or f"cupy says: {_first_sentence(error)}") from None
    return CuPyBackend(device)


def _first_sentence(error: Exception) -> str:
    return re.split(r"\n|\. ", str(error), maxsplit=1)[0]


def _first_line(error: BaseException) -> str:
    """torch follows the size that it wanted with a paragraph on its allocator's settings."""
    return ". ".join(str(error).partition("\n")[0].split(". ")[:2])
