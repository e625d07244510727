"""Run the real CuPy wheel on a machine with no GPU.

CuPy's Python and Cython run unchanged, and so do the CUDA kernels that it generates, which g++
compiles for the CPU. Stand-ins replace the driver and the runtime (two devices with no peer
access), and NumPy replaces cuBLAS, cuSOLVER and Thrust. docs/devices.md says what that can show.

`install` changes the process for good, and must come before CuPy's first use of a device.
"""

import importlib.metadata
import platform
import shutil
import sys

from . import kernels, libraries, runtime
from .runtime import Counts, watch

__all__ = ["Counts", "install", "obstacle", "watch"]

# The stand-ins follow this major release's private calls.
_CUPY_RELEASE = "14"


def obstacle():
    """Why CuPy cannot run on the CPU here, or None if it can."""
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        return f"it needs Linux on x86-64, and this is {sys.platform} on {platform.machine()}"
    for tool in ("g++", "nm"):
        if shutil.which(tool) is None:
            return f"it needs {tool}, which is not on the PATH"
    try:
        version = importlib.metadata.version("cupy-cuda13x")
    except importlib.metadata.PackageNotFoundError:
        return "it needs the wheel cupy-cuda13x, which is not installed"
    if version.partition(".")[0] != _CUPY_RELEASE:
        return f"it needs CuPy {_CUPY_RELEASE}, and this is {version}"
    return None


def install():
    """Put the stand-ins in place."""
    runtime.install()
    libraries.install()
    kernels.install()
