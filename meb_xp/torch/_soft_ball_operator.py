"""The soft ball and its pullback as custom operators.

Exported programs name these operators, so new arguments go last and have defaults.
"""

from typing import Any

import torch
from torch import Tensor

from .._problems.soft_ball import soft_ball
from .._problems.soft_ball.gradient import derivative
from . import _sets
from ._operands import Operands
from ._operators import batch_rule, call_pullback


@torch.library.custom_op("meb_xp::soft_ball", mutates_args=())
def _solve(
    points: Tensor,
    nu: float,
    labels: Tensor | None = None,
    n_labels: int | None = None,
    mask: Tensor | None = None,
    nan_policy: str = "raise",
    rtol: float | None = None,
    atol: float = 0.0,
    max_iter: int | None = None,
) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    sets = Operands(points, None, mask, labels, n_labels)
    options = {"nu": nu, "nan_policy": nan_policy, "rtol": rtol, "atol": atol, "max_iter": max_iter}
    center, radius, objective, weights = _sets.solve(soft_ball, derivative(nu), sets, options)
    return center, radius, objective, weights


@_solve.register_fake
def _solve_shapes(
    points: Tensor, nu: float, labels: Tensor | None = None, n_labels: int | None = None, *_: Any
) -> tuple[Tensor, ...]:
    return _sets.empty_outputs(points, n_labels, scalars=2)


@torch.library.custom_op("meb_xp::soft_ball_backward", mutates_args=())
def _pull(
    points: Tensor,
    nu: float,
    weights: Tensor,
    labels: Tensor | None,
    center: Tensor,
    radius: Tensor,
    objective: Tensor,
) -> Tensor:
    return _sets.pull_back(derivative(nu), points, weights, labels, (center, radius, objective))[0]


@_pull.register_fake
def _pull_shape(points: Tensor, nu: float, weights: Tensor, *_: Any) -> Tensor:
    return weights.new_empty(points.shape)


@torch.compiler.allow_in_graph
class SolveSoftBall(torch.autograd.Function):
    """It takes all the arguments of the operator, in their order."""

    generate_vmap_rule = True

    @staticmethod
    def forward(*arguments: Any) -> tuple[Tensor, ...]:
        return _solve(*arguments)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: tuple[Tensor, ...]) -> None:
        points, ctx.nu, labels = inputs[:3]
        ctx.save_for_backward(points, output[3], labels)
        ctx.mark_non_differentiable(output[3])

    @staticmethod
    def backward(ctx: Any, *cotangents: Tensor) -> tuple[Tensor | None, ...]:
        points, weights, labels = ctx.saved_tensors
        moved = call_pullback(_pull, points, ctx.nu, weights, labels, *cotangents[:3])
        return moved, *[None] * 8


_solve.register_autograd(SolveSoftBall.backward, setup_context=SolveSoftBall.setup_context)
_solve.register_vmap(batch_rule(_solve))
_pull.register_vmap(batch_rule(_pull))
