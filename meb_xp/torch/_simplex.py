"""The simplex projection as an operator."""

from typing import Any

import torch
from torch import Tensor

from .. import _projection
from .._checks import as_number, check_choice
from .._projection.common import METHODS, as_values
from ._operators import as_real, batch_rule, result_dtype


@torch.library.custom_op("meb_xp::project_simplex", mutates_args=())
def _project(values: Tensor, total: float = 1.0, method: str = "auto") -> Tensor:
    with torch.no_grad():
        projected = _projection.project_simplex(values, total=total, method=method)
    return projected.to(result_dtype(values)).contiguous()


@_project.register_fake
def _project_shape(values: Tensor, *_: Any) -> Tensor:
    return values.new_empty(values.shape, dtype=result_dtype(values))


@torch.compiler.allow_in_graph
class _Project(torch.autograd.Function):
    generate_vmap_rule = True

    @staticmethod
    def forward(values: Tensor, total: float, method: str) -> Tensor:
        return _project(values, total, method)

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Tensor) -> None:
        ctx.save_for_backward(output)

    @staticmethod
    def backward(ctx: Any, cotangent: Tensor) -> tuple[Tensor, None, None]:
        # On its support the projection subtracts the mean. Elsewhere it is constant.
        support = ctx.saved_tensors[0] > 0
        kept = torch.where(support, cotangent, 0.0)
        mean = kept.sum(-1, keepdim=True) / support.sum(-1, keepdim=True).clamp(min=1)
        return torch.where(support, kept - mean, 0.0), None, None


_project.register_autograd(_Project.backward, setup_context=_Project.setup_context)
_project.register_vmap(batch_rule(_project))


def project_simplex(
    values: Tensor, *, total: float = 1.0, axis: int = -1, method: str = "auto"
) -> Tensor:
    """`meb_xp.project_simplex` as an operator. With `total=1` it is also known as sparsemax.

    Examples
    --------
    >>> torch.vmap(project_simplex)(torch.tensor([[1.0, 0.5], [9.0, 0.0]]))
    tensor([[0.7500, 0.2500],
            [1.0000, 0.0000]])
    """
    values = as_real(values, "values")
    if not torch.compiler.is_compiling():
        as_values(values, axis)
        total = as_number(total, "total", at_least=0.0)
        check_choice(method, "method", METHODS)
    return _Project.apply(values.movedim(axis, -1), total, method).movedim(-1, axis)
