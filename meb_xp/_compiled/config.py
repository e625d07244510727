"""Say which code is in use."""

import os
import platform

import numpy as np

from . import loading

_INSTRUCTIONS = {"_avx2": "AVX2, FMA and F16C", "_baseline": "baseline instructions"}


def describe_path() -> str:
    """Which code solves problems on the CPU, and why."""
    module = loading.kernels()
    if module is not None:
        instructions = _INSTRUCTIONS[module.__name__.rpartition(".")[2]]
        threads = module.thread_count()
        return f"compiled ({instructions}; {threads} thread{'s' * (threads > 1)})"
    if os.environ.get("MEB_XP_COMPILED") == "0":
        return "portable (MEB_XP_COMPILED=0)"
    error = next(iter(loading.failures.values()))
    if isinstance(error, ModuleNotFoundError):
        return "portable (the kernels were not built; install again with a C++ compiler)"
    return f"portable (the kernels did not load: {error})"


def show_config() -> None:
    """Print the versions, and whether the CPU runs the compiled kernels or the portable code.

    `MEB_XP_COMPILED=0` switches the kernels off. They use `MEB_XP_NUM_THREADS` threads, or else
    `OMP_NUM_THREADS`, or else every core that the process may use.

    Examples
    --------
    >>> show_config()  # doctest: +ELLIPSIS
    meb_xp       ...
    Python       ...
    NumPy        ...
    CPU path     ...
    """
    from .. import __version__

    print(f"meb_xp       {__version__}")
    print(f"Python       {platform.python_version()} on {platform.system()} {platform.machine()}")
    print(f"NumPy        {np.__version__}")
    print(f"CPU path     {describe_path()}")
