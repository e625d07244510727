"""The ball and its pullback as custom operators.

Exported programs name these operators, so new arguments go last and have defaults.
"""

from typing import Any

import torch
from torch import Tensor

from .._problems.ball import enclosing_ball
from .._problems.ball.gradient import derivative
from . import _sets
from ._operands import Operands
from ._operators import batch_rule, call_pullback


@torch.library.custom_op("meb_xp::enclosing_ball", mutates_args=())
def _solve(
    points: Tensor,
    radii: Tensor | None = None,
    mask: Tensor | None = None,
    method: str = "auto",
    rtol: float | None = None,
    atol: float = 0.0,
    max_iter: int | None = None,
    labels: Tensor | None = None,
    n_labels: int | None = None,
    nan_policy: str = "raise",
) -> tuple[Tensor, Tensor, Tensor]:
    sets = Operands(points, radii, mask, labels, n_labels)
    options = {"method": method, "rtol": rtol, "atol": atol, "max_iter": max_iter}
    options["nan_policy"] = nan_policy
    center, radius, weights = _sets.solve(enclosing_ball, derivative(method), sets, options)
    return center, radius, weights


@_solve.register_fake
def _solve_shapes(
    points: Tensor,
    radii: Tensor | None = None,
    mask: Tensor | None = None,
    method: str = "auto",
    rtol: float | None = None,
    atol: float = 0.0,
    max_iter: int | None = None,
    labels: Tensor | None = None,
    n_labels: int | None = None,
    nan_policy: str = "raise",
) -> tuple[Tensor, ...]:
    return _sets.empty_outputs(points, n_labels, scalars=1)


@torch.library.custom_op("meb_xp::enclosing_ball_backward", mutates_args=())
def _pull(
    points: Tensor,
    radii: Tensor | None,
    weights: Tensor,
    center: Tensor,
    radius: Tensor,
    method: str,
    labels: Tensor | None = None,
) -> tuple[Tensor, Tensor]:
    return _sets.pull_back(
        derivative(method), points, weights, labels, (center, radius), radii is not None
    )


@_pull.register_fake
def _pull_shapes(
    points: Tensor, radii: Tensor | None, weights: Tensor, *_: Any
) -> tuple[Tensor, Tensor]:
    return weights.new_empty(points.shape), weights.new_empty(weights.shape)


@torch.compiler.allow_in_graph
class SolveBall(torch.autograd.Function):
    """It takes all the arguments of the operator, in their order."""

    generate_vmap_rule = True

    @staticmethod
    def forward(*arguments: Any) -> tuple[Tensor, Tensor, Tensor]:
        return _solve(*arguments)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: tuple[Tensor, ...]) -> None:
        points, radii, _, ctx.method, _, _, _, labels, _, _ = inputs
        ctx.save_for_backward(points, radii, output[2], labels)
        ctx.mark_non_differentiable(output[2])

    @staticmethod
    def backward(ctx: Any, center: Tensor, radius: Tensor, _: Tensor) -> tuple[Tensor | None, ...]:
        points, radii, weights, labels = ctx.saved_tensors
        moved, grown = call_pullback(
            _pull, points, radii, weights, center, radius, ctx.method, labels
        )
        return moved, None if radii is None else grown, *[None] * 8


_solve.register_autograd(SolveBall.backward, setup_context=SolveBall.setup_context)
_solve.register_vmap(batch_rule(_solve))
_pull.register_vmap(batch_rule(_pull))
