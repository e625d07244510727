"""The soft ball as a function and as a module."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from .._array import allow_in_torch_load
from .._problems.soft_ball import soft_ball as plain_soft_ball
from .._problems.soft_ball.quota import check_nu
from ._operands import Operands, call_on_sets, check_options
from ._operators import can_skip_operator
from ._soft_ball_operator import SolveSoftBall


class CenterRadiusObjective(NamedTuple):
    """A soft ball's `center` (..., d), `radius` (...) and `objective` (...)."""

    center: Tensor
    radius: Tensor
    objective: Tensor


CenterRadiusObjective.__module__ = "meb_xp.torch"
allow_in_torch_load(CenterRadiusObjective)


def soft_ball(
    points: Tensor | Sequence[Tensor],
    nu: float,
    *,
    mask: Tensor | Sequence[Tensor] | None = None,
    labels: Tensor | None = None,
    n_labels: int | None = None,
    nan_policy: str = "raise",
    rtol: float | None = None,
    atol: float = 0.0,
    max_iter: int | None = None,
) -> CenterRadiusObjective:
    """Find the ball that leaves out at most a share `nu` of `points`, as an operator.

    Its `objective` is the loss of soft-boundary Deep SVDD, at the best center and radius.

    Parameters
    ----------
    points : Tensor (..., n, d), a list of tensors (nᵢ, d), or a nested tensor
    nu, mask, labels, nan_policy, rtol, atol, max_iter
        As for `meb_xp.soft_ball`, which also returns the lower bound.
    n_labels : int, optional
        The number of balls. It is required under `torch.compile` and `torch.export`, and when
        `torch.vmap` maps over `labels`.

    Returns
    -------
    CenterRadiusObjective
        All three are differentiable once, in reverse mode, in `points`.

    Examples
    --------
    >>> points = torch.tensor([[0.0], [1.0], [2.0], [9.0]])
    >>> torch.func.grad(lambda x: soft_ball(x, nu=1.0).objective)(points)[:, 0]
    tensor([-1.5000, -1.0000, -0.5000,  3.0000])
    """
    if mask is None and can_skip_operator(points, labels):
        ball = plain_soft_ball(
            points,
            nu,
            labels=labels,
            n_labels=n_labels,
            nan_policy=nan_policy,
            rtol=rtol,
            atol=atol,
            max_iter=max_iter,
        )
        return CenterRadiusObjective(ball.center, ball.radius, ball.objective)
    if not torch.compiler.is_compiling():
        nu = check_nu(nu)
        check_options("auto", rtol, atol, max_iter, n_labels, nan_policy)

    def solve(sets: Operands) -> tuple[Tensor, ...]:
        return SolveSoftBall.apply(
            sets.points, nu, sets.labels, sets.n_labels, sets.mask, nan_policy, rtol, atol, max_iter
        )

    return CenterRadiusObjective(*call_on_sets(solve, points, None, mask, labels, n_labels)[:3])


class SoftBall(torch.nn.Module):
    """A layer without parameters that calls `soft_ball` with the options given here.

    Examples
    --------
    >>> import torch
    >>> points, labels = torch.tensor([[0.0], [4.0], [1.0], [3.0]]), torch.tensor([0, 0, 2, 2])
    >>> SoftBall(nu=0.5, n_labels=3)(points, labels=labels).objective
    tensor([4.0000, 0.0000, 1.0000])
    """

    __module__ = "meb_xp.torch"

    def __init__(
        self,
        nu: float,
        *,
        n_labels: int | None = None,
        nan_policy: str = "raise",
        rtol: float | None = None,
        atol: float = 0.0,
        max_iter: int | None = None,
    ) -> None:
        super().__init__()
        check_options("auto", rtol, atol, max_iter, n_labels, nan_policy)
        self.nu, self.n_labels, self.nan_policy = check_nu(nu), n_labels, nan_policy
        self.rtol, self.atol, self.max_iter = rtol, atol, max_iter

    def forward(
        self,
        points: Tensor | Sequence[Tensor],
        mask: Tensor | None = None,
        *,
        labels: Tensor | None = None,
    ) -> CenterRadiusObjective:
        return soft_ball(
            points,
            self.nu,
            mask=mask,
            labels=labels,
            n_labels=None if labels is None else self.n_labels,
            nan_policy=self.nan_policy,
            rtol=self.rtol,
            atol=self.atol,
            max_iter=self.max_iter,
        )

    def extra_repr(self) -> str:
        names = "nu", "n_labels", "nan_policy", "rtol", "atol", "max_iter"
        return ", ".join(f"{name}={getattr(self, name)!r}" for name in names)
