"""The public function."""

import functools
from typing import Any, Unpack, overload

import numpy as np

from ..._array import untraced
from ..._keywords import SetKeywords
from ..._solvers.stopping import Callback, Options
from ..sets import open_sets
from ..short_path import solve_labelled
from .gradient import derivative
from .result import Ball
from .small import labelled_balls, small_ball
from .solve import solve


@overload
def enclosing_ball(
    points: np.ndarray,
    *,
    radii: Any = ...,
    method: str = ...,
    init: Ball | None = ...,
    **options: Unpack[SetKeywords],
) -> Ball[np.ndarray]: ...
@overload
def enclosing_ball(
    points: Any,
    *,
    radii: Any = ...,
    method: str = ...,
    init: Ball | None = ...,
    **options: Unpack[SetKeywords],
) -> Ball[Any]: ...
@untraced
def enclosing_ball(
    points: Any,
    *,
    radii: Any = None,
    mask: Any = None,
    labels: Any = None,
    n_labels: int | None = None,
    nan_policy: str = "raise",
    method: str = "auto",
    rtol: float | None = None,
    atol: float = 0.0,
    max_iter: int | None = None,
    callback: Callback | None = None,
    init: Ball | None = None,
) -> Ball:
    """Find the smallest ball that holds every point.

    Every point is inside the result, exactly, even after an early stop. The smallest possible
    radius lies between its `lower_bound` and its `radius`.

    Parameters
    ----------
    points : array (..., n, d), or a list of arrays (nᵢ, d)
        A NumPy, PyTorch or CuPy array, a list or a data frame. Leading axes are a batch, and so
        is a list of sets of any sizes or a nested tensor. One set may also be a memory map, a
        SciPy sparse matrix or a Dask array.
    radii : array (..., n), optional
        Enclose balls of these radii around the points.
    mask : bool array (..., n), optional
        True where a point counts. The other rows may hold anything.
    labels : integer array (n,), optional
        Find a ball for each label: result k is that of the rows with label k. A negative label
        leaves its row out. A label with no row gets a center of zeros and a radius of 0.
    n_labels : int, optional
        The number of results, by default the largest label plus 1.
    nan_policy : {"raise", "propagate", "omit"}
        What NaN or inf in a row does: raise an error, make that set's ball and gradient NaN, or
        leave the row out.
    method : {"auto", "excessive-gap"}
        The working-set solver, or Algorithm 1 of Saha, Vishwanathan and Zhang on all points.
    rtol, atol : float
        Stop when `radius − lower_bound ≤ atol + rtol·lower_bound`, or when only rounding is left.
        `rtol` defaults to 1e-10 in float64, 1e-5 in float32, and 1e-4 for "excessive-gap".
    max_iter : int, optional
        At this limit the result has `converged` false, and a `ConvergenceWarning` is issued.
    callback : callable, optional
        Called as `callback(n_iter, lower, upper)` after each iteration. A true return stops.
    init : Ball, optional
        An earlier result on similar points, to start from.

    Returns
    -------
    Ball
        With arrays of the input's library, device and float dtype. For tensors, `radius` and
        `center` are differentiable once in `points` and `radii`.

    Examples
    --------
    >>> ball = enclosing_ball([[0, 0], [6, 8], [3, 3]])
    >>> ball.center, ball.support
    (array([3., 4.]), array([0, 1]))
    >>> bool(ball.lower_bound <= 5 <= ball.radius <= 5 + 1e-12)
    True
    >>> enclosing_ball([[0], [2], [10], [16]], labels=[0, 0, 1, 1]).center
    array([[ 1.],
           [13.]])
    """
    if (
        type(points) is np.ndarray
        and radii is mask is labels is n_labels is callback is init is None
        and nan_policy == "raise"
        and (ball := small_ball(points, method, rtol, atol, max_iter)) is not None
    ):
        return ball
    if labels is not None and radii is mask is callback is init is None:
        kernel = functools.partial(labelled_balls, (method, rtol, atol, max_iter))
        ball = solve_labelled(
            kernel, Ball, derivative("auto"), points, labels, n_labels, nan_policy
        )
        if ball is not None:
            return ball
    options = Options(method, rtol, atol, max_iter, callback)
    sets = open_sets(
        points,
        mask=mask,
        radii=radii,
        labels=labels,
        n_labels=n_labels,
        nan_policy=nan_policy,
        first_order=options.first_order,
    )
    with sets.backend.guard():
        ball = solve(sets, options, init)
    return sets.attach(ball, derivative(method))
