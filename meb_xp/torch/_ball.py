"""The ball as a function and as a module."""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from .._array import backend_of
from .._checks import as_flags, as_points, per_point
from .._solvers.stopping import Options
from ._distributed import ball_of_union
from ._operators import Solve, as_floats, result_dtype


class CenterRadius(NamedTuple):
    """A ball's `center` (..., d) and `radius` (...)."""

    center: Tensor
    radius: Tensor


CenterRadius.__module__ = "meb_xp.torch"


def enclosing_ball(
    points: Tensor,
    *,
    radii: Tensor | float | None = None,
    mask: Tensor | None = None,
    method: str = "auto",
    rtol: float | None = None,
    atol: float = 0.0,
    max_iter: int | None = None,
    group: Any = None,
) -> CenterRadius:
    """Find the smallest ball around `points` (..., n, d), as an operator.

    Parameters
    ----------
    points, radii, mask, method, rtol, atol, max_iter
        As for `meb_xp.enclosing_ball`, which also returns the lower bound.
    group : torch.distributed.ProcessGroup, optional
        Every rank of the group calls this with its own shard (n, d), which may be empty, and gets
        the same ball of the union. `torch.distributed.group.WORLD` is all ranks. Backward needs no
        communication: each rank gets the gradient of its own loss in its own points.

    Returns
    -------
    CenterRadius
        Both are differentiable once, in reverse mode, in `points` and `radii`.

    Examples
    --------
    >>> points = torch.tensor([[0.0, 0.0], [2.0, 0.0], [1.0, 0.5]])
    >>> torch.func.grad(lambda x: enclosing_ball(x).radius)(points)[:, 0]
    tensor([-0.5000,  0.5000,  0.0000])
    """
    if group is not None:
        return CenterRadius(
            *ball_of_union(points, radii, mask, (method, rtol, atol, max_iter), group)
        )
    points = as_floats(points, "points")
    if not torch.compiler.is_compiling():  # The operator checks again when it runs.
        Options(method, rtol, atol, max_iter, None)
        backend, shape = backend_of(as_points(points)), tuple(points.shape[:-1])
        radii = None if radii is None else per_point(radii, "radii", backend, shape)
        mask = None if mask is None else as_flags(mask, backend, shape)
    elif isinstance(radii, float | int):
        radii = torch.full((), radii, dtype=result_dtype(points), device=points.device)
    radii = radii.expand(points.shape[:-1]) if isinstance(radii, Tensor) else radii
    mask = None if mask is None else mask.expand(points.shape[:-1])
    center, radius, _ = Solve.apply(points, radii, mask, method, rtol, atol, max_iter)
    return CenterRadius(center, radius)


class EnclosingBall(torch.nn.Module):
    """A layer without parameters that calls `enclosing_ball` with the options given here.

    Examples
    --------
    >>> import torch
    >>> EnclosingBall()(torch.tensor([[[0.0], [4.0]], [[1.0], [3.0]]])).center
    tensor([[2.],
            [2.]])
    """

    __module__ = "meb_xp.torch"

    def __init__(
        self,
        *,
        method: str = "auto",
        rtol: float | None = None,
        atol: float = 0.0,
        max_iter: int | None = None,
        group: Any = None,
    ) -> None:
        super().__init__()
        Options(method, rtol, atol, max_iter, None)
        self.method, self.rtol, self.atol, self.max_iter = method, rtol, atol, max_iter
        self.group = group

    def forward(
        self, points: Tensor, mask: Tensor | None = None, radii: Tensor | None = None
    ) -> CenterRadius:
        return enclosing_ball(
            points,
            radii=radii,
            mask=mask,
            method=self.method,
            rtol=self.rtol,
            atol=self.atol,
            max_iter=self.max_iter,
            group=self.group,
        )

    def extra_repr(self) -> str:
        return (
            f"method={self.method!r}, rtol={self.rtol}, atol={self.atol}, max_iter={self.max_iter}"
        )
