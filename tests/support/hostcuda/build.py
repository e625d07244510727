"""Compile with g++, into a cache that every checkout of a user shares.

`HOSTCUDA_CACHE` moves the cache from `~/.cache/meb_xp/hostcuda`. It is safe to delete.
"""

import functools
import hashlib
import importlib.metadata
import importlib.util
import os
import subprocess
from pathlib import Path

HERE = Path(__file__).parent
INCLUDE = HERE / "include"

# Kernels are CUDA, which g++ accepts only leniently. `-fwhole-program` drops the many functions
# of CuPy's headers that a kernel does not call before any time goes into them.
_KERNEL_FLAGS = (
    *("-std=c++17", "-O1", "-fPIC", "-DNDEBUG", "-pipe", "-w", "-fpermissive"),
    *("-fno-strict-aliasing", "-fwhole-program", "-fno-exceptions", "-fno-rtti"),
    "-fno-asynchronous-unwind-tables",
)
# A kernel finds libm and the driver in the process. Linking them would only take time.
_KERNEL_LINK_FLAGS = ("-shared", "-nostdlib", "-Wl,-Bsymbolic", "-lgcc")
_DRIVER_FLAGS = (
    "-std=c++17",
    "-O2",
    "-fPIC",
    "-shared",
    "-Wl,-soname,libcuda.so.1,-Bsymbolic-functions",
)


def driver():
    """The path of the library that stands in for CUDA's driver and runtime."""
    sources = sorted(HERE.glob("*.cpp"))
    key = _digest(*_DRIVER_FLAGS, *_contents(*sources, *HERE.glob("*.hpp"), INCLUDE / "launch.h"))
    return _cached(_cache() / f"driver-{key}" / "libcuda.so.1", [*_DRIVER_FLAGS, *sources])


def kernel(source):
    """The path of a shared library that was compiled from `source`."""
    path = _kernel_folder() / f"{_digest(source)}.so"
    if path.exists():
        return path
    header = ["-x", "c++-header", INCLUDE / "prelude.h"]
    _cached(_kernel_folder() / "prelude.h.gch", [*_kernel_flags(), *header])
    from_input = ["-include", "prelude.h", "-x", "c++", "-"]
    return _cached(path, [*_kernel_flags(), *from_input, *_KERNEL_LINK_FLAGS], source)


def _kernel_flags():
    cupy_headers = Path(importlib.util.find_spec("cupy").origin).parent / "_core" / "include"
    # The cache comes first, so that g++ meets the precompiled prelude before its text.
    return [*_KERNEL_FLAGS, *(f"-I{path}" for path in (_kernel_folder(), INCLUDE, cupy_headers))]


def _cache():
    caches = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("HOSTCUDA_CACHE") or caches / "meb_xp" / "hostcuda")


@functools.cache
def _kernel_folder():
    """Named after all that a compiled kernel depends on, other than its own source."""
    compiler = subprocess.check_output(["g++", "--version"], text=True)
    cupy = importlib.metadata.version("cupy-cuda13x")
    headers = _contents(*INCLUDE.rglob("*.h"))
    return _cache() / f"kernels-{_digest(compiler, cupy, *_KERNEL_FLAGS, *headers)}"


def _contents(*paths):
    return [path.read_text(encoding="utf-8") for path in sorted(paths)]


def _digest(*texts):
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:20]


def _cached(path, arguments, source=None):
    """Have g++ write `path` unless it exists. Processes that want the same file build it once."""
    import fcntl  # Windows has none, and must get as far as hearing why this cannot run.

    if path.exists():
        return path
    path.parent.mkdir(parents=True, exist_ok=True)
    lock, draft = path.with_suffix(".lock"), path.with_suffix(f".{os.getpid()}.draft")
    with lock.open("w") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        if not path.exists():
            command = ["g++", *arguments, "-o", draft]
            done = subprocess.run(command, input=source, text=True, capture_output=True)
            if done.returncode != 0:
                raise _failure(path, source, done.stderr)
            draft.rename(path)
    lock.unlink(missing_ok=True)
    return path


def _failure(path, source, messages):
    """Not a RuntimeError, which the code under test could take for a device's and handle."""
    if source is not None:
        path = path.with_suffix(".cu")
        path.write_text(source, encoding="utf-8")
    errors = [line for line in messages.splitlines() if "error" in line][:5]
    return SystemError("\n".join([f"hostcuda cannot compile {path}:", *errors]))
