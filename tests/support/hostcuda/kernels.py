"""Hand the CUDA source that CuPy generates to g++, in place of NVRTC."""

import ctypes
import re

from . import build

# CuPy's partition kernels count on the threads of a warp moving in lockstep through these calls.
_LOCKSTEP_CALL = re.compile(r"(?:bitonic_sort_step|bitonic_sort|merge)<[^;(]*\([^;]*;")
_DYNAMIC_SHARED_MEMORY = re.compile(r"extern __shared__ (\w+) (\w+)\[\];")
_KERNEL_NAME = re.compile(r"__global__\s+void\s+(\w+)")

#: The name of each kernel that CuPy has asked for in this process, in order.
requested = []


def install():
    import cuda.pathfinder

    # CuPy looks for the toolkit's headers before it compiles.
    cuda.pathfinder.find_nvidia_header_directory = lambda name: str(build.INCLUDE)
    ctypes.CDLL("libm.so.6", ctypes.RTLD_GLOBAL)
    import cupy

    def load(source, *options, **named_options):
        requested.append(_KERNEL_NAME.search(source)[1])
        module = cupy.cuda.function.Module()
        module.load_file(str(build.kernel(_for_the_host(source))))
        return module

    cupy.cuda.compiler._compile_module_with_cache = load


def _for_the_host(source):
    """`source` as C++, with an entry that the driver can launch for each kernel in it."""
    if "bitonic_sort_step" in source:
        source = _LOCKSTEP_CALL.sub(r"{ __syncwarp(); \g<0> __syncwarp(); }", source)
    source = _DYNAMIC_SHARED_MEMORY.sub(r"\1* \2 = (\1*)hostcuda::shared_memory();", source)
    # CuPy has float32 flush subnormals to zero. The CPU's switch for that acts on float64 too.
    flushes = "true" if "CArray<float," in source else "false"
    entries = [
        f"HOSTCUDA_ENTRY({name}, {_schedule(source)}, {flushes})"
        for name in _KERNEL_NAME.findall(source)
    ]
    return "\n".join([source, *entries])


def _schedule(source):
    """The cheapest `Schedule` of launch.h that is right for `source`."""
    if re.search(r"__sync|_sync\(", source):
        return "interleaved"
    # A thread that leaves the loop over the grid early would take all later elements with it.
    needs_threads = re.search(r"threadIdx|blockIdx|\breturn\b|\bbreak\b", source)
    return "in_turn" if needs_threads else "one_thread"
