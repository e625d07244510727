"""The ball as a function and as a module."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor

from .._array import allow_in_torch_load
from .._problems.ball import enclosing_ball as plain_ball
from ._ball_operator import SolveBall
from ._distributed import ball_of_union
from ._operands import Operands, call_on_sets, check_options
from ._operators import can_skip_operator


class CenterRadius(NamedTuple):
    """A ball's `center` (..., d) and `radius` (...)."""

    center: Tensor
    radius: Tensor


CenterRadius.__module__ = "meb_xp.torch"
allow_in_torch_load(CenterRadius)


def enclosing_ball(
    points: Tensor | Sequence[Tensor],
    *,
    radii: Tensor | Sequence[Tensor] | float | None = None,
    mask: Tensor | Sequence[Tensor] | None = None,
    labels: Tensor | None = None,
    n_labels: int | None = None,
    nan_policy: str = "raise",
    method: str = "auto",
    rtol: float | None = None,
    atol: float = 0.0,
    max_iter: int | None = None,
    group: Any = None,
) -> CenterRadius:
    """Find the smallest ball around `points` (..., n, d), as an operator.

    Parameters
    ----------
    points : Tensor (..., n, d), a list of tensors (nᵢ, d), or a nested tensor
    radii, mask, labels, nan_policy, method, rtol, atol, max_iter
        As for `meb_xp.enclosing_ball`, which also returns the lower bound.
    n_labels : int, optional
        The number of balls. It is required under `torch.compile` and `torch.export`, and when
        `torch.vmap` maps over `labels`.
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
    >>> enclosing_ball(points, labels=torch.tensor([2, 2, 0])).center[:, 0]
    tensor([1., 0., 1.])
    """
    settings = method, rtol, atol, max_iter
    if group is not None:
        if labels is not None or n_labels is not None or nan_policy != "raise":
            raise ValueError("group finds one ball, and takes no labels, n_labels or nan_policy")
        return CenterRadius(*ball_of_union(points, radii, mask, settings, group))
    if radii is None and mask is None and can_skip_operator(points, labels):
        ball = plain_ball(
            points,
            labels=labels,
            n_labels=n_labels,
            nan_policy=nan_policy,
            method=method,
            rtol=rtol,
            atol=atol,
            max_iter=max_iter,
        )
        return CenterRadius(ball.center, ball.radius)
    if not torch.compiler.is_compiling():  # The operator checks again when it runs.
        check_options(*settings, n_labels, nan_policy)

    def solve(sets: Operands) -> tuple[Tensor, ...]:
        return SolveBall.apply(
            sets.points, sets.radii, sets.mask, *settings, sets.labels, sets.n_labels, nan_policy
        )

    center, radius, _ = call_on_sets(solve, points, radii, mask, labels, n_labels)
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
    # For modules that were stored before these options existed.
    n_labels: int | None = None
    nan_policy = "raise"

    def __init__(
        self,
        *,
        n_labels: int | None = None,
        nan_policy: str = "raise",
        method: str = "auto",
        rtol: float | None = None,
        atol: float = 0.0,
        max_iter: int | None = None,
        group: Any = None,
    ) -> None:
        super().__init__()
        check_options(method, rtol, atol, max_iter, n_labels, nan_policy)
        self.n_labels, self.nan_policy = n_labels, nan_policy
        self.method, self.rtol, self.atol, self.max_iter = method, rtol, atol, max_iter
        self.group = group

    def forward(
        self,
        points: Tensor | Sequence[Tensor],
        mask: Tensor | None = None,
        radii: Tensor | None = None,
        *,
        labels: Tensor | None = None,
    ) -> CenterRadius:
        return enclosing_ball(
            points,
            radii=radii,
            mask=mask,
            labels=labels,
            n_labels=None if labels is None else self.n_labels,
            nan_policy=self.nan_policy,
            method=self.method,
            rtol=self.rtol,
            atol=self.atol,
            max_iter=self.max_iter,
            group=self.group,
        )

    def extra_repr(self) -> str:
        names = "method", "rtol", "atol", "max_iter", "n_labels", "nan_policy"
        return ", ".join(f"{name}={getattr(self, name)!r}" for name in names)
