"""The ball and its pullback as custom operators, which tracing and `vmap` see as one step.

An operator alone makes `torch.func.grad` raise and `torch.func.jvp` return zero. Calling it through
an `autograd.Function` mends the first, and makes the second raise. The compiler must not trace
into that function, or it would see the bare operator again.
"""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from .._array import backend_of
from .._array.torch_autograd import FirstDerivative
from .._problems.ball import enclosing_ball
from .._problems.ball.gradient import ball_pullback, check_center_derivative


def as_floats(values: Any, name: str) -> Tensor:
    """A real tensor. Integers become float64, as they do in `meb_xp`, where a device has that."""
    if not isinstance(values, Tensor):
        raise TypeError(f"{name} must be a tensor, got {type(values).__name__}")
    if values.is_complex():
        raise TypeError(f"{name} must hold real numbers, got dtype {values.dtype}")
    return values if values.is_floating_point() else values.to(_widest(values.device))


@torch.compiler.assume_constant_result
def _widest(device: torch.device) -> torch.dtype:
    return backend_of(torch.empty(0, device=device)).wide


def result_dtype(values: Tensor) -> torch.dtype:
    """The dtype of results, which must be known without running anything."""
    return torch.float64 if values.dtype == torch.float64 else torch.float32


@torch.library.custom_op("meb_xp::enclosing_ball", mutates_args=())
def _solve(
    points: Tensor,
    radii: Tensor | None = None,
    mask: Tensor | None = None,
    method: str = "auto",
    rtol: float | None = None,
    atol: float = 0.0,
    max_iter: int | None = None,
) -> tuple[Tensor, Tensor, Tensor]:
    with torch.no_grad():
        ball = enclosing_ball(
            points, radii=radii, mask=mask, method=method, rtol=rtol, atol=atol, max_iter=max_iter
        )
    center, radius, weights = (
        array.to(result_dtype(points), copy=True, memory_format=torch.contiguous_format)
        for array in (ball.center, ball.radius, ball.weights)
    )
    return center, radius, weights


@_solve.register_fake
def _solve_shapes(points: Tensor, *_: Any) -> tuple[Tensor, ...]:
    *batch, size, dimension = points.shape
    shapes = (*batch, dimension), tuple(batch), (*batch, size)
    return tuple(points.new_empty(shape, dtype=result_dtype(points)) for shape in shapes)


@torch.library.custom_op("meb_xp::enclosing_ball_backward", mutates_args=())
def _pull(
    points: Tensor,
    radii: Tensor | None,
    weights: Tensor,
    center: Tensor,
    radius: Tensor,
    method: str,
) -> tuple[Tensor, Tensor]:
    backend = backend_of(points)
    with backend.guard():
        # A compiled backward passes zeros for an output that was not used.
        unused = not bool(center.any())
        if not unused:
            check_center_derivative(method)
        moved, grown = ball_pullback(points, radii, weights, None if unused else center, radius)
    grown = torch.zeros_like(weights) if grown is None else grown.to(weights.dtype)
    return moved.to(weights.dtype).contiguous(), grown.contiguous()


@_pull.register_fake
def _pull_shapes(
    points: Tensor, radii: Tensor | None, weights: Tensor, *_: Any
) -> tuple[Tensor, Tensor]:
    return weights.new_empty(points.shape), weights.new_empty(weights.shape)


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


class _Pull(FirstDerivative):
    generate_vmap_rule = True

    @staticmethod
    def forward(
        points: Tensor,
        radii: Tensor | None,
        weights: Tensor,
        center: Tensor,
        radius: Tensor,
        method: str,
    ) -> tuple[Tensor, Tensor]:
        return _pull(points, radii, weights, center, radius, method)


@torch.compiler.allow_in_graph
class Solve(torch.autograd.Function):
    generate_vmap_rule = True

    @staticmethod
    def forward(
        points: Tensor,
        radii: Tensor | None,
        mask: Tensor | None,
        method: str,
        rtol: float | None,
        atol: float,
        max_iter: int | None,
    ) -> tuple[Tensor, Tensor, Tensor]:
        return _solve(points, radii, mask, method, rtol, atol, max_iter)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: tuple[Tensor, ...]) -> None:
        points, radii, _, ctx.method = inputs[:4]
        ctx.save_for_backward(points, radii, output[2])
        ctx.mark_non_differentiable(output[2])

    @staticmethod
    def backward(ctx: Any, center: Tensor, radius: Tensor, _: Tensor) -> tuple[Tensor | None, ...]:
        points, radii, weights = ctx.saved_tensors
        moved, grown = _Pull.apply(points, radii, weights, center, radius, ctx.method)
        return moved, None if radii is None else grown, None, None, None, None, None


_solve.register_autograd(Solve.backward, setup_context=Solve.setup_context)
_solve.register_vmap(batch_rule(_solve))
_pull.register_vmap(batch_rule(_pull))
