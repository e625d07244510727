"""Find the build of the kernels that suits this processor and `MEB_XP_COMPILED`."""

import functools
import importlib
from typing import Any

from .._array import HOST, Backend

#: Why a module could not be imported, by its name.
failures: dict[str, ImportError] = {}


def _import(name: str) -> Any:
    try:
        return importlib.import_module(f"{__package__}.{name}")
    except ImportError as error:
        failures[name] = error
        return None


_cpu = _import("_cpu")


@functools.cache
def _load(setting: int) -> Any:
    """The module for a setting: 0 is none, 1 the baseline, and 2 the best that can run."""
    if setting == 0:
        return None
    return (setting == 2 and _cpu.has_avx2() and _import("_avx2")) or _import("_baseline")


def kernels() -> Any:
    """The extension module in use, or None. The variable is read at each call."""
    return _cpu and _load(_cpu.setting())


def available() -> bool:
    """Whether the kernels are built and switched on."""
    return _cpu is not None and _load(_cpu.setting()) is not None


def serves(backend: Backend) -> bool:
    """Whether the kernels are available, and take this backend's arrays as they are."""
    return backend is HOST and available()
