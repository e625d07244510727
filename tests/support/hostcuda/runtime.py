"""Load the stand-in for CUDA's driver and runtime, and read its counters."""

import contextlib
import ctypes
import functools
import mmap
import subprocess

from . import build

# Work is done when its launch returns, so these calls have nothing to do but succeed.
_IDLE_CALLS = {
    "cudaGetLastError",
    "cudaDeviceSynchronize",
    "cudaStreamSynchronize",
    "cudaStreamDestroy",
    "cudaStreamWaitEvent",
    "cudaEventRecord",
    "cudaEventQuery",
    "cudaEventDestroy",
    "cudaEventSynchronize",
}


class Counts(ctypes.Structure):
    """What the devices have done. It mirrors `Counts` in counts.hpp."""

    _fields_ = [
        (name, ctypes.c_int64) for name in ("launches", "downloads", "uploads", "downloaded_bytes")
    ]


@functools.cache
def _library():
    # Under its name libcuda.so.1, CuPy finds it in the process and looks no further.
    return ctypes.CDLL(str(build.driver()), ctypes.RTLD_GLOBAL)


def totals():
    """The live counters of this process."""
    return Counts.in_dll(_library(), "hostcuda_counts")


@contextlib.contextmanager
def watch():
    """Give `Counts` that hold, once the block has ended, what happened in it."""
    before, during = Counts.from_buffer_copy(totals()), Counts()
    yield during
    for name, _ in Counts._fields_:
        setattr(during, name, getattr(totals(), name) - getattr(before, name))


def install():
    """Send CuPy's calls of the CUDA runtime to runtime.cpp.

    The wheel links the runtime statically, so no library can take its place. Instead the start of
    each function becomes a jump, in this process's memory only.
    """
    library = _library()
    from cupy_backends.cuda.api import runtime as extension

    for name, address in _functions_of(extension).items():
        stand_in = "host_succeed" if name in _IDLE_CALLS else f"host_{name}"
        if name.startswith("cuda") and hasattr(library, stand_in):
            _write_jump(address, _address(getattr(library, stand_in)))


def _address(function):
    return ctypes.cast(function, ctypes.c_void_p).value


def _functions_of(extension):
    """The address of each symbol in an extension module, also of those that it does not export."""
    listing = subprocess.check_output(["nm", "--defined-only", extension.__file__], text=True)
    rows = [line.split() for line in listing.splitlines()]
    offsets = {row[2]: int(row[0], 16) for row in rows if len(row) == 3}
    exported = "PyInit_" + extension.__name__.rpartition(".")[2]
    start = _address(getattr(ctypes.CDLL(extension.__file__), exported)) - offsets[exported]
    return {name: start + offset for name, offset in offsets.items()}


def _write_jump(address, target):
    code = b"\x48\xb8" + target.to_bytes(8, "little") + b"\xff\xe0"  # mov rax, target; jmp rax
    page = address - address % mmap.PAGESIZE
    span = ctypes.c_size_t(address + len(code) - page)
    access = mmap.PROT_READ | mmap.PROT_WRITE | mmap.PROT_EXEC
    if ctypes.CDLL(None, use_errno=True).mprotect(ctypes.c_void_p(page), span, access) != 0:
        raise OSError(ctypes.get_errno(), "this system does not let a process change its own code")
    ctypes.memmove(address, code, len(code))
