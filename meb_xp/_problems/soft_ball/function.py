"""The public function."""

import functools
from typing import Any, Unpack, overload

import numpy as np

from ..._array import is_dask, untraced
from ..._keywords import SetKeywords
from ..._solvers.stopping import Callback, Options
from ..sets import open_sets
from ..short_path import solve_labelled
from .compiled import labelled_soft_balls
from .gradient import derivative
from .quota import check_nu
from .result import SoftBall
from .solve import solve


@overload
def soft_ball(
    points: np.ndarray, nu: float, **options: Unpack[SetKeywords]
) -> SoftBall[np.ndarray]: ...
@overload
def soft_ball(points: Any, nu: float, **options: Unpack[SetKeywords]) -> SoftBall[Any]: ...
@untraced
def soft_ball(
    points: Any,
    nu: float,
    *,
    mask: Any = None,
    labels: Any = None,
    n_labels: int | None = None,
    nan_policy: str = "raise",
    rtol: float | None = None,
    atol: float = 0.0,
    max_iter: int | None = None,
    callback: Callback | None = None,
) -> SoftBall:
    """Find the ball that best trades its size against the points that it leaves out.

    It minimises radius² + Σ max(‖x − center‖² − radius², 0)/(nu·n), which is the loss of support
    vector data description and of Deep SVDD. The least value lies between the result's
    `lower_bound` and `objective`, even after an early stop.

    Parameters
    ----------
    points : array (..., n, d), or a list of arrays (nᵢ, d)
        As for `enclosing_ball`, except that a Dask array is not taken.
    nu : float in (0, 1]
        The largest share of each set that may lie outside. Up to 1/n the ball holds every point,
        and at 1 its center is the mean.
    mask, labels, n_labels, nan_policy
        As for `enclosing_ball`. A set's n is the number of its rows that count.
    rtol, atol : float
        Stop when `objective − lower_bound ≤ atol + rtol·lower_bound`, or when only rounding is
        left. `rtol` defaults to 1e-6 in float64, and 1e-5 in float32.
    max_iter, callback
        As for `enclosing_ball`. The callback gets bounds on the objective.

    Returns
    -------
    SoftBall
        With arrays of the input's library, device and float dtype. For tensors, `objective`,
        `center` and `radius` are differentiable once in `points`.

    Notes
    -----
    If nu·n is whole, every radius from the last point inside to the first outside has the same
    objective. As in `kernel_ball`, the squared radius is then halfway between theirs. At nu = 1 the
    radius is the distance of the nearest point.

    Examples
    --------
    >>> points = [[0.0], [1.0], [2.0], [3.0], [4.0], [5.0], [6.0], [20.0]]
    >>> ball = soft_ball(points, nu=0.45)
    >>> ball.center.round(3), float(ball.radius.round(3))
    (array([6.167]), 4.167)
    >>> ball.contains(points)
    array([False, False,  True,  True,  True,  True,  True, False])
    """
    nu, options = check_nu(nu), Options("auto", rtol, atol, max_iter, callback)
    if is_dask(points):
        raise TypeError(
            "soft_ball takes no Dask array, since it keeps a weight for every row; compute() "
            "points, or store them with dask.array.store and pass a memory map"
        )
    if labels is not None and mask is callback is None:
        kernel = functools.partial(labelled_soft_balls, nu)
        ball = solve_labelled(
            kernel, SoftBall, derivative(nu), points, labels, n_labels, nan_policy
        )
        if ball is not None:
            return ball
    sets = open_sets(points, mask=mask, labels=labels, n_labels=n_labels, nan_policy=nan_policy)
    with sets.backend.guard():
        ball = solve(sets, nu, options)
    return sets.attach(ball, derivative(nu))
