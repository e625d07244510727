"""Turn the name of a device into a function that puts host arrays there."""

import importlib
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from .backend import Array, Backend

_INSTALL = {"torch": "pip install torch", "cupy": "pip install cupy-cuda13x"}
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


def _native(array: np.ndarray) -> np.ndarray:
    """Files hold byte orders and unsigned integers that the device libraries lack."""
    if array.dtype.kind in "iu":
        return array.astype(np.float64)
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
            cupy.zeros(1)
    except (OverflowError, RuntimeError) as error:
        raise ValueError(f"cupy says: {_first_sentence(error)}") from None
    return CuPyBackend(device)


def _first_sentence(error: Exception) -> str:
    return re.split(r"\n|\. ", str(error), maxsplit=1)[0]
