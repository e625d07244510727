"""A simulated GPU for torch. It holds real values, enforces CUDA's rules, and counts.

It catches mixed devices, hidden synchronizations and transfers, TF32 products and missing float64.
It knows nothing of CUDA's rounding, streams or speed. Importing it changes the process for good,
through a private torch interface, and has to happen before any backward().
"""

import contextlib
import functools
import math
import time
from collections import Counter
from dataclasses import dataclass, field

import torch
from torch.utils._python_dispatch import return_and_correct_aliasing
from torch.utils.backend_registration import _setup_privateuseone_for_python_backend

_setup_privateuseone_for_python_backend("simgpu")
torch.simgpu.get_amp_supported_dtype = lambda: [torch.float16, torch.bfloat16]  # for autocast()
DEVICE = torch.device("simgpu", 0)
aten = torch.ops.aten


@dataclass
class Stats:
    ops: Counter = field(default_factory=Counter)  # non-view ATen calls: a proxy for launches
    syncs: Counter = field(default_factory=Counter)  # the host synchronizes with the device
    h2d: int = 0  # uploads (blocking on CUDA as well)
    d2h_bytes: int = 0
    metered: bool = False  # whether to keep the next three, which slows the device
    traffic: Counter = field(default_factory=Counter)  # bytes that operations touch, by dtype
    busy: float = 0.0  # CPU seconds in the operations themselves
    simulating: float = 0.0  # CPU seconds in this module, those included
    tf32: bool = False  # round float32 matmul inputs to 10 bits
    float64: bool = True  # False behaves like MPS


_stats = Stats()


@contextlib.contextmanager
def watch(**options):
    global _stats
    old, _stats = _stats, Stats(**options)
    try:
        yield _stats
    finally:
        _stats = old


_SYNC = {
    "_local_scalar_dense",
    "nonzero",
    "masked_select",
    "equal",
    "allclose",
    "is_nonzero",
    "_unique2",
    "unique_dim",
    "unique_consecutive",
    "bincount",
    "_linalg_check_errors",
    "_linalg_eigh",
    "linalg_eig",
    "_linalg_svd",
    "linalg_pinv",
    "linalg_lstsq",
}
_INDEX = {"index", "index_put", "index_put_", "_index_put_impl_"}
_SELECT = {"gather", "index", "index_select"}
_MATMUL = {"mm", "bmm", "mv", "dot", "addmm", "addmv", "baddbmm"}
_FREE = {
    "empty",
    "empty_like",
    "empty_strided",
    "new_empty",
    "_unsafe_view",
    "_local_scalar_dense",
    "_linalg_check_errors",
}


class SimTensor(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    @staticmethod
    def __new__(cls, host):
        if host.dtype == torch.float64 and not _stats.float64:
            raise TypeError("simgpu: float64 is not supported")
        self = torch.Tensor._make_wrapper_subclass(
            cls,
            host.shape,
            strides=host.stride(),
            storage_offset=host.storage_offset(),
            dtype=host.dtype,
            device=DEVICE,
        )
        self.host = host
        return self

    def __repr__(self):
        return f"SimTensor({self.host!r})"

    def __format__(self, spec):
        return format(self.item(), spec) if self.ndim == 0 else repr(self)

    def __dlpack__(self, **kwargs):  # the wrapper's own data pointer is null
        raise BufferError("simgpu tensors cannot be exported through DLPack")

    def tolist(self):
        return self.cpu().tolist()

    def numpy(self, *, force=False):
        if force:
            return self.detach().cpu().numpy()
        raise TypeError(
            "can't convert simgpu:0 device type tensor to numpy. Use Tensor.cpu() first."
        )

    @classmethod
    def __torch_dispatch__(cls, func, types, args=(), kwargs=None):
        return _run(func, args, kwargs or {})


def _download(t):
    _stats.syncs["d2h"] += 1
    _stats.d2h_bytes += t.numel() * t.element_size()


def _copy(dst, src):
    if not isinstance(dst, SimTensor):
        _download(src)
    elif isinstance(src, SimTensor):
        _stats.ops["copy_"] += 1
    else:
        _stats.h2d += 1
    getattr(dst, "host", dst).copy_(getattr(src, "host", src))
    return dst


def _tf32(t):
    if t.dtype != torch.float32:
        return t
    return ((t.contiguous().view(torch.int32) + 0x1000) & ~0x1FFF).view(torch.float32)


@functools.cache
def _traits(func):
    composite = func.has_kernel_for_dispatch_key(torch._C.DispatchKey.CompositeImplicitAutograd)
    return func.overloadpacket.__name__, composite, func._schema.is_mutable, func.is_view


def _map(change, value):
    """Apply `change` to the tensors in nested arguments. torch's pytree is many times slower."""
    if isinstance(value, torch.Tensor):
        return change(value)
    if isinstance(value, list | tuple):
        items = [_map(change, item) for item in value]
        return items if isinstance(value, list) else tuple(items)
    return value


def _touch(tensor):
    # A broadcast operand is read once.
    size = math.prod(n for n, stride in zip(tensor.shape, tensor.stride(), strict=True) if stride)
    _stats.traffic[tensor.dtype] += size * tensor.element_size()


def _count(func, name, args, to_host):
    if name in _INDEX:
        for index in args[1]:
            if index is not None and not isinstance(index, SimTensor):
                _stats.h2d += 1
            elif index is not None and index.dtype == torch.bool:
                _stats.syncs["bool_mask"] += 1  # over-counts x[mask] = 0.0, sync-free on CUDA
    if name in _SYNC or func is aten.repeat_interleave.Tensor:
        _stats.syncs[name] += 1
    if to_host and name == "_to_copy":
        _download(args[0])
    elif not (func.is_view or name in _FREE):
        _stats.ops[name] += 1


def _run(func, args, kwargs):
    name, composite, _, _ = _traits(func)
    if name == "copy_":
        return _copy(args[0], args[1])
    if composite:
        return func.decompose(*args, **kwargs)  # reached under inference_mode
    if not _stats.metered:
        return _simulate(func, args, kwargs)
    start = time.process_time()
    result = _simulate(func, args, kwargs)
    _stats.simulating += time.process_time() - start
    return result


def _metered(func, name, args, kwargs):
    start = time.process_time()
    out = func(*args, **kwargs)
    if not (func.is_view or name in _FREE):
        _stats.busy += time.process_time() - start
        # A selection reads only what it returns.
        _map(_touch, (out, out if name in _SELECT else args))
    return out


def _simulate(func, args, kwargs):
    name, _, mutable, view = _traits(func)

    def unwrap(tensor):
        if isinstance(tensor, SimTensor):
            return _tf32(tensor.host) if _stats.tf32 and name in _MATMUL else tensor.host
        # CUDA takes indices and 0-d operands from the CPU, but writes to none.
        is_target = (mutable or name in _INDEX) and tensor is args[0]
        is_index = name in _INDEX and any(tensor is index for index in args[1])
        if is_target or (tensor.ndim and not is_index):
            raise RuntimeError(f"Expected all tensors to be on the same device ({func})")
        return tensor

    host_args, host_kwargs = _map(unwrap, args), {k: _map(unwrap, v) for k, v in kwargs.items()}
    to_host = kwargs.get("device") is not None and kwargs["device"].type == "cpu"
    _count(func, name, args, to_host)
    if kwargs.get("device") is not None:
        host_kwargs["device"] = torch.device("cpu")
    if _stats.metered:
        out = _metered(func, name, host_args, host_kwargs)
    else:
        out = func(*host_args, **host_kwargs)
    if to_host:
        return out
    out = _map(SimTensor, out)
    return return_and_correct_aliasing(func, args, kwargs, out) if mutable or view else out


# Factories have no tensor argument, so they reach the backend key and not __torch_dispatch__.
_lib = torch.library.Library("aten", "IMPL")
for _op in (
    aten.empty.memory_format,
    aten.empty_strided.default,
    aten.arange.default,
    aten.arange.start,
    aten.arange.start_step,
    aten.eye.default,
    aten.eye.m,
    aten.linspace.default,
):
    _lib.impl(_op, lambda *a, _op=_op, **k: _run(_op, a, k), "PrivateUse1")
# torch.tensor / asarray(list, device=) copy with Python dispatch switched off.
_lib.impl("_copy_from", lambda src, dst, non_blocking=False: _copy(dst, src), "PrivateUse1")


def _in_bfloat16(operation):
    def product(left, right):
        with torch.autocast(DEVICE.type, enabled=False):
            narrowed = [t.bfloat16() if t.dtype == torch.float32 else t for t in (left, right)]
            return operation(*narrowed)

    return product


# Autocast lets every operation through, and narrows products as it does on CUDA.
_autocast = torch.library.Library("_", "IMPL")
_autocast.fallback(torch.library.fallthrough_kernel, "AutocastPrivateUse1")
for _op in (aten.matmul, aten.mm, aten.bmm, aten.mv):
    _lib.impl(_op.default, _in_bfloat16(_op.default), "AutocastPrivateUse1")
