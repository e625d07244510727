"""Give finished results a first derivative, and make every other derivative raise."""

import inspect
from collections.abc import Sequence
from typing import Any

import torch
from torch.autograd import forward_ad

from .backend import Pullback
from .place import Array


def is_tracked(array: Array | None) -> bool:
    if not isinstance(array, torch.Tensor):
        return False
    if forward_ad.unpack_dual(array).tangent is not None:
        return True
    return bool(array.requires_grad and torch.is_grad_enabled())


def attach(
    outputs: Sequence[Array], inputs: Sequence[Array | None], pullback: Pullback
) -> tuple[Array, ...]:
    return tuple(_Attach.apply(pullback, list(outputs), *inputs))


class _Attach(torch.autograd.Function):
    @staticmethod
    def forward(pullback: Pullback, outputs: list[Array], *inputs: Array) -> tuple[Array, ...]:
        return tuple(output.clone() for output in outputs)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Any) -> None:
        ctx.pullback = inputs[0]
        ctx.save_for_backward(*inputs[2:])
        ctx.set_materialize_grads(False)

    @staticmethod
    def backward(ctx: Any, *cotangents: Array) -> tuple[Array | None, ...]:
        inputs = ctx.saved_tensors
        if all(cotangent is None for cotangent in cotangents):
            return (None,) * (2 + len(inputs))
        if not torch.is_grad_enabled():  # No second derivative can be asked for.
            return (None, None, *ctx.pullback(inputs, cotangents))
        return (None, None, *_Pull.apply(ctx.pullback, len(inputs), *inputs, *cotangents))

    @staticmethod
    def jvp(ctx: Any, *tangents: Array) -> None:
        raise NotImplementedError("meb_xp has no forward-mode derivatives; use backward()")


# `apply` looks the signature up at every call, which takes longer than a small solve.
_Attach.forward.__signature__ = inspect.signature(_Attach.forward)  # type: ignore[attr-defined]


class FirstDerivative(torch.autograd.Function):
    """The base of a pullback that is a node of its own, and refuses to be differentiated.

    `once_differentiable` looks only at the cotangents, so it lets a second derivative with
    respect to the inputs pass as zero.
    """

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        """Nothing is kept."""

    @staticmethod
    def backward(ctx: Any, *cotangents: Array) -> None:
        raise NotImplementedError("meb_xp has no second derivatives")


class _Pull(FirstDerivative):
    @staticmethod
    def forward(pullback: Pullback, count: int, *arrays: Array) -> tuple[Array | None, ...]:
        return tuple(pullback(arrays[:count], arrays[count:]))
