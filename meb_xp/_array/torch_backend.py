"""PyTorch, on any of its devices. Imported only once a tensor has been seen."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import array_api_compat.torch
import numpy as np
import torch

from . import torch_autograd
from .backend import Backend, Pullback
from .numpy_backend import HOST
from .place import Array, DType

# bfloat16, which oneDNN may use for float32 products, keeps 7 bits of a factor.
_BFLOAT16_EPS = 2.0**-7
# NumPy has no bfloat16, and the compiled kernels know it by this name.
_BFLOAT16_BITS = np.dtype([("bfloat16", "u2")])
# The devices whose `solve_ex` synchronizes for each matrix, and the release that ends it.
_SERIAL_SOLVE_BEFORE = {"mps": "2.14"}
_PLAIN_DTYPES = (torch.float32, torch.float64, torch.int64, torch.int32)


def is_plain(value: Any) -> bool:
    """Whether this is a dense CPU tensor of a common dtype, with no subclass or transform."""
    return (
        type(value) is torch.Tensor
        and value.is_cpu
        and value.dtype in _PLAIN_DTYPES
        and value.layout is torch.strided
        and not value.is_nested
        and torch.func.debug_unwrap(value, recurse=False) is value
    )


def _no_autocast(device: torch.device) -> contextlib.AbstractContextManager[Any]:
    if torch.amp.is_autocast_available(device.type) and torch.is_autocast_enabled(device.type):
        return torch.autocast(device.type, enabled=False)
    return contextlib.nullcontext()


def _has_float64(device: torch.device) -> bool:
    try:
        with _no_autocast(device):
            torch.empty(0, dtype=torch.float64, device=device)
    except (TypeError, RuntimeError):
        return False
    return True


class TorchBackend(Backend):
    def __init__(self, device: torch.device) -> None:
        # `is_cuda` would miss MPS and every other accelerator.
        on_cpu = device.type == "cpu"
        has_float64 = on_cpu or _has_float64(device)
        super().__init__(array_api_compat.torch, device, on_cpu=on_cpu, has_float64=has_float64)
        if on_cpu:
            self.block_size = 2**18  # Each operation is split over threads, and costs more to call.
            self.has_own_threads = True

    @contextlib.contextmanager
    def precise(self) -> Iterator[None]:
        with np.errstate(all="ignore"), _no_autocast(self.device):
            yield

    @contextlib.contextmanager
    def guard(self) -> Iterator[None]:
        with np.errstate(all="ignore"), _no_autocast(self.device), torch.no_grad():
            yield

    def to_host(self, array: Array) -> np.ndarray:
        if torch.func.debug_unwrap(array, recurse=False) is not array:
            raise TypeError(
                "this function cannot run under torch.vmap or torch.func; use meb_xp.torch"
            )
        return array.numpy(force=True)

    def from_host(self, values: Any, dtype: DType = None) -> Array:
        values = np.asarray(values, order="C")
        is_shareable = values.flags.writeable and min(values.strides, default=0) >= 0
        host = torch.from_numpy(values if is_shareable else values.copy())
        # Convert before the upload: the device may have no float64.
        host = host if dtype is None else self.cast(host, dtype)
        return host if self.on_cpu else host.to(self.device)

    def move(self, array: Array, device: Any) -> Array:
        return array.to(device=device)

    def host_view(self, array: Array) -> np.ndarray | None:
        if self.on_cpu and array.dtype == torch.bfloat16:
            return self.to_host(array.detach().view(torch.int16)).view(_BFLOAT16_BITS)
        return super().host_view(array)

    def cast(self, array: Array, dtype: DType) -> Array:
        return array if array.dtype == dtype else array.to(dtype)

    def is_kind(self, dtype: DType, kind: str | tuple[str, ...]) -> bool:
        if dtype.is_floating_point:  # array-api-compat does not know every narrow float
            return "real floating" in ((kind,) if isinstance(kind, str) else kind)
        return super().is_kind(dtype, kind)

    def product_eps(self, dtype: DType) -> float:
        if self.on_cpu and dtype == torch.float32:
            precision = torch.backends.mkldnn.matmul.fp32_precision
            return 0.0 if precision in ("none", "ieee") else _BFLOAT16_EPS
        return super().product_eps(dtype)

    def is_packed(self, array: Array) -> bool:
        return bool(array.is_contiguous() or array.mT.is_contiguous())

    def squared_rows(self, rows: Array) -> Array:
        return torch.linalg.vector_norm(rows, dim=1).square_()

    def positive_part(self, values: Array) -> Array:
        return values.relu_()

    def _solves_serially(self) -> bool:
        mended_in = _SERIAL_SOLVE_BEFORE.get(self.device.type)
        return mended_in is not None and torch.__version__ < mended_in

    def solve(self, matrix: Array, vector: Array) -> Array:
        if self._solves_serially():
            return super().solve(matrix, vector)  # The host takes the whole stack at once.
        # `linalg.solve` would synchronize to learn whether to raise.
        return torch.linalg.solve_ex(matrix, vector[..., None]).result[..., 0]

    def inverse(self, matrices: Array) -> Array:
        if self._solves_serially():
            return super().inverse(matrices)
        return torch.linalg.inv_ex(matrices).inverse

    def cholesky(self, matrices: Array) -> Array:
        return torch.linalg.cholesky_ex(matrices).L

    def take(self, array: Array, indices: Array) -> Array:
        return array.index_select(0, indices)

    def gather(self, values: Array, indices: Array) -> Array:
        if values.ndim == 3:
            indices = indices[..., None].expand(-1, -1, values.shape[-1])
        return values.gather(1, indices)

    def scatter(self, indices: Array, values: Array, size: int) -> Array:
        return values.new_zeros((*indices.shape[:-1], size)).scatter_add(-1, indices, values)

    def top_k(self, values: Array, count: int) -> Array:
        return torch.topk(values, count, sorted=False).indices

    def ranked(self, values: Array, count: int) -> Array:
        return torch.topk(values, count).indices

    def largest(self, blocks: Iterable[Array], count: int) -> tuple[Array, Array]:
        if not self.on_cpu:
            return super().largest(blocks, count)
        # NumPy selects several times faster, and reads CPU tensors where they lie.
        indices, values = HOST.largest(map(self.to_host, blocks), count)
        return torch.from_numpy(indices), torch.from_numpy(values)

    def split(self, values: Array) -> tuple[Array, float, Array]:
        if self.on_cpu:
            return super().split(values)
        middle = values.shape[0] // 2
        low = torch.topk(values, middle, largest=False, sorted=False).values
        high = torch.topk(values, values.shape[0] - middle - 1, sorted=False).values
        return low, float(torch.kthvalue(values, middle + 1).values), high

    def detach(self, array: Array) -> Array:
        return array.detach()

    def tracks(self, *arrays: Array | None) -> bool:
        return any(torch_autograd.is_tracked(array) for array in arrays)

    def attach(
        self, outputs: Sequence[Array], inputs: Sequence[Array | None], pullback: Pullback
    ) -> tuple[Array, ...]:
        def guarded(saved: Sequence[Array], cotangents: Sequence[Array]) -> Sequence[Array | None]:
            with self.guard():
                return pullback(saved, cotangents)

        with _no_autocast(self.device):
            return torch_autograd.attach(outputs, inputs, guarded)


_CPU = TorchBackend(torch.device("cpu"))


def backend_on(device: torch.device) -> TorchBackend:
    return _CPU if device == _CPU.device else TorchBackend(device)
