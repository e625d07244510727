"""What the custom operators share. Tracing and `vmap` see each operator as one step.

An operator alone makes `torch.func.grad` raise and `torch.func.jvp` return zero. Calling it through
an `autograd.Function` mends the first, and makes the second raise. The compiler must not trace
into that function, or it would see the bare operator again.
"""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch.utils._python_dispatch import is_in_torch_dispatch_mode

from .._array import backend_of
from .._array.torch_autograd import FirstDerivative
from .._array.torch_backend import is_plain


def as_real(values: Any, name: str) -> Tensor:
    if not isinstance(values, Tensor):
        raise TypeError(f"{name} must be a tensor, got {type(values).__name__}")
    if values.is_complex():
        raise TypeError(f"{name} must hold real numbers, got dtype {values.dtype}")
    return values


@torch.compiler.assume_constant_result
def _widest(device: torch.device) -> torch.dtype:
    return backend_of(torch.empty(0, device=device)).wide


def result_dtype(values: Tensor) -> torch.dtype:
    """The dtype of results, which must be known without running anything."""
    if not values.is_floating_point():
        return _widest(values.device)
    return torch.float64 if values.dtype == torch.float64 else torch.float32


def can_skip_operator(points: Any, labels: Any) -> bool:
    """Whether labelled points may go straight to a function of `meb_xp`.

    They may if nothing records or transforms the call. The dispatcher would add a fifth to a small
    network's training step.
    """
    return (
        not torch.compiler.is_compiling()
        and is_plain(points)
        and is_plain(labels)
        and not torch.jit.is_tracing()
        and not torch.overrides.has_torch_function((points,))
        and not is_in_torch_dispatch_mode()
    )


def call_pullback(operator: Callable[..., Any], *arguments: Any) -> Any:
    """Call an operator in a backward pass, so that a derivative of its result raises."""
    return _Pull.apply(operator, *arguments) if torch.is_grad_enabled() else operator(*arguments)


class _Pull(FirstDerivative):
    generate_vmap_rule = True

    @staticmethod
    def forward(operator: Callable[..., Any], *arguments: Any) -> Any:
        return operator(*arguments)


def batch_rule(operator: Callable[..., Any]) -> Callable[..., Any]:
    """The `vmap` rule of an operator whose tensors all take leading batch axes."""

    def rule(info: Any, axes: tuple[int | None, ...], *arguments: Any) -> tuple[Any, int]:
        def leading(value: Any, axis: int | None) -> Any:
            if not isinstance(value, Tensor):
                return value
            return (
                value.expand(info.batch_size, *value.shape)
                if axis is None
                else value.movedim(axis, 0)
            )

        return operator(*map(leading, arguments, axes)), 0

    return rule
