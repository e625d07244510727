"""The libraries and devices that tests run on."""

import contextlib
from dataclasses import dataclass
from typing import Any

import array_api_compat
import array_api_strict
import numpy as np
import pytest

GROUPS = {
    "cpu": ["numpy", "numpy-portable", "torch", "torch-portable", "strict", "torch-cuda", "cupy"],
    "simulated": ["simulated-tf32", "simulated-float32-autocast"],
    "hostcuda": ["cupy"],
    "gpu": ["torch-cuda", "cupy"],
}
#: These use the compiled kernels. The others switch them off, since a test's small input would
#: otherwise cross to the host and leave the device code untried.
COMPILED = ("numpy", "torch")


@dataclass
class Device:
    #: "numpy" and "torch" name the CPU, with or without the compiled kernels.
    name: str
    xp: Any
    place: Any
    has_float64: bool = True

    def dtype(self, wanted):
        """The dtype that a test gets here when it asks for `wanted`."""
        return np.dtype(wanted if self.has_float64 else "float32")

    def put(self, values, dtype=None):
        array = np.array(values, dtype=dtype)
        if array.dtype == np.float64:
            array = array.astype(self.dtype("float64"))
        if self.name == "cupy":
            with self.place:
                return self.xp.asarray(array)
        return self.xp.asarray(array, device=self.place)

    def get(self, array):
        """The values on the host, after checking that the array lives here."""
        assert array_api_compat.array_namespace(array) is array_api_compat.array_namespace(
            self.put([0])
        )
        assert array_api_compat.device(array) == self.place
        return to_host(array)


def to_host(array):
    if array_api_compat.is_torch_array(array):
        return array.detach().cpu().numpy()
    if array_api_compat.is_cupy_array(array):
        return array.get()
    return np.from_dlpack(array) if hasattr(array, "__dlpack__") else np.asarray(array)


def _gpu_count(name):
    if name == "torch-cuda":
        import torch

        return torch.cuda.device_count()
    try:
        import cupy

        return cupy.cuda.runtime.getDeviceCount() if cupy.cuda.is_available() else 0
    except ImportError:
        return 0


def names(group):
    return [name for name in GROUPS[group] if group != "gpu" or _gpu_count(name)]


@contextlib.contextmanager
def opened(name):
    name = name.removesuffix("-portable")
    if name in GROUPS["gpu"] and not _gpu_count(name):
        pytest.skip(f"{name} needs a CUDA GPU, and there is none")
    if name == "numpy":
        yield Device(name, np, "cpu")
    elif name == "strict":
        yield Device(name, array_api_strict, array_api_strict.Device("device1"))
    elif name == "cupy":  # The last GPU is not the current one, where there are several.
        import cupy

        yield Device(name, cupy, cupy.cuda.Device(_gpu_count(name) - 1))
    else:
        with _opened_in_torch(name) as device:
            yield device


@contextlib.contextmanager
def _opened_in_torch(name):
    import torch

    if name == "torch":
        yield Device(name, torch, torch.device("cpu"))
    elif name == "torch-cuda":
        yield Device(name, torch, torch.device("cuda", _gpu_count(name) - 1))
    else:
        from . import simulated

        harsh = name == "simulated-float32-autocast"
        autocast = torch.autocast(simulated.DEVICE.type, dtype=torch.bfloat16, enabled=harsh)
        with simulated.watch(tf32=True, float64=not harsh), autocast:
            yield Device(name, torch, simulated.DEVICE, has_float64=not harsh)
