"""Sparsemax: the simplex projection, with the conventions of softmax."""

import math
from typing import Any

import torch
from torch import Tensor

from .. import _compiled
from .._array import backend_of
from .._compiled.sparsemax import fill_sparsemax
from .._projection.simplex import simplex_projection
from ._operators import batch_rule, result_dtype


def _portable(scores: Tensor) -> Tensor:
    """Along the last axis, on any device, with no synchronization."""
    if scores.numel() == 0:
        return scores.new_empty(scores.shape)
    backend = backend_of(scores)
    with backend.guard():
        rows = scores.to(result_dtype(scores))
        peak = rows.amax(-1, keepdim=True)
        is_regular = peak.isfinite()
        projected = simplex_projection(backend, torch.where(is_regular, rows, 0.0))
        otherwise = torch.where(peak == -math.inf, 0.0, math.nan)
        return torch.where(is_regular, projected, otherwise).to(scores.dtype).contiguous()


_sparsemax = torch.library.custom_op("meb_xp::sparsemax", _portable, mutates_args=())


@_sparsemax.register_kernel("cpu")
def _sparsemax_on_cpu(scores: Tensor) -> Tensor:
    if scores.numel() == 0 or not _compiled.available():
        return _portable(scores)
    rows = scores.detach().to(result_dtype(scores)).contiguous()
    results = torch.empty_like(rows, memory_format=torch.contiguous_format)
    fill_sparsemax(rows.numpy(force=True).reshape(-1, rows.shape[-1]), results.numpy())
    return results.to(scores.dtype)


@_sparsemax.register_fake
def _sparsemax_shape(scores: Tensor) -> Tensor:
    return scores.new_empty(scores.shape)


def _times_jacobian(probabilities: Tensor, vectors: Tensor) -> Tensor:
    """On the support the Jacobian subtracts the mean. It is zero elsewhere, and symmetric."""
    probabilities = probabilities.detach()
    # This is `where(probabilities <= 0, 0, vectors)`, several times faster on a CPU.
    on_support = torch.ops.aten.threshold_backward
    wide = result_dtype(probabilities)
    size = probabilities.sign().sum(-1, keepdim=True, dtype=wide).clamp(min=1)
    mean = on_support(vectors, probabilities, 0).sum(-1, keepdim=True, dtype=wide) / size
    mean = mean + 0 * probabilities[..., :1]  # NaN in a row that is NaN
    return on_support((vectors - mean).to(probabilities.dtype), probabilities, 0)


@torch.compiler.allow_in_graph
class _Sparsemax(torch.autograd.Function):
    generate_vmap_rule = True

    @staticmethod
    def forward(scores: Tensor) -> Tensor:
        return _sparsemax(scores)

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Tensor) -> None:
        ctx.save_for_backward(output)
        ctx.save_for_forward(output)

    @staticmethod
    def backward(ctx: Any, cotangent: Tensor) -> Tensor:
        return _times_jacobian(ctx.saved_tensors[0], cotangent)

    @staticmethod
    def jvp(ctx: Any, tangent: Tensor) -> Tensor:
        return _times_jacobian(ctx.saved_tensors[0], tangent)


_sparsemax.register_autograd(_Sparsemax.backward, setup_context=_Sparsemax.setup_context)
_sparsemax.register_vmap(batch_rule(_sparsemax))


def sparsemax(input: Tensor, dim: int = -1) -> Tensor:
    """Turn scores into probabilities, as softmax does, but with exact zeros for low scores.

    Each vector along `dim` is projected onto the unit simplex (Martins and Astudillo, 2016).

    Parameters
    ----------
    input : Tensor
        The scores, of any float dtype. A score of −inf gets zero.
    dim : int
        The axis that sums to 1.

    Returns
    -------
    Tensor
        With the shape and dtype of `input`, and differentiable in it. A vector that is all −inf
        gives zeros. One that holds NaN or +inf gives NaN, also in its gradient.

    Examples
    --------
    >>> sparsemax(torch.tensor([[1.0, 0.5, -2.0], [-torch.inf, -torch.inf, -torch.inf]]))
    tensor([[0.7500, 0.2500, 0.0000],
            [0.0000, 0.0000, 0.0000]])
    """
    if not isinstance(input, Tensor):
        raise TypeError(f"input must be a tensor, got {type(input).__name__}")
    if not input.is_floating_point():
        raise TypeError(f"input must hold floats, got dtype {input.dtype}")
    if input.ndim == 0:
        return sparsemax(input[None], dim)[0]
    if dim in (-1, input.ndim - 1):
        return _Sparsemax.apply(input)
    return _Sparsemax.apply(input.movedim(dim, -1)).movedim(-1, dim).contiguous()
