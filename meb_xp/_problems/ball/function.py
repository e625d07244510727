"""The public function."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from ..._array import Array, backend_of
from ..._checks import as_mask, as_points, as_radii
from ..._points.opening import open_foreign, open_hull
from ..._points.stack import Stack
from ..._solvers.stopping import Callback, Options
from .gradient import ball_pullback, check_center_derivative
from .result import Ball
from .solve import solve_source, solve_stack


def enclosing_ball(
    points: Any,
    *,
    radii: Any = None,
    mask: Any = None,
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
    points : array (..., n, d)
        A NumPy, PyTorch or CuPy array, a list or a data frame. Leading axes are a batch. One
        problem may also be a memory map, a SciPy sparse matrix or a Dask array.
    radii : array (..., n), optional
        Enclose balls of these radii around the points.
    mask : bool array (..., n), optional
        True where a point counts. The other rows may hold anything.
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
    """
    options = Options(method, rtol, atol, max_iter, callback)
    source = open_foreign(points, radii=radii, mask=mask, first_order=options.first_order)
    if source is not None:
        with source.backend.guard():
            return solve_source(source, options, init)

    array = as_points(points)
    backend = backend_of(array)
    with backend.precise():
        shape = tuple(array.shape[:-1])
        mask = None if mask is None else as_mask(mask, backend, shape)
        radii = None if radii is None else as_radii(radii, backend, shape, mask)
    with backend.guard():
        fixed, fixed_radii = backend.detach(array), None if radii is None else backend.detach(radii)
        if array.ndim == 2 and not options.first_order:
            source = open_hull(fixed, mask=mask, radii=fixed_radii)
            ball = solve_source(source, options, init)
        else:
            ball = solve_stack(Stack(fixed, mask=mask, radii=fixed_radii), options, init)
    if not backend.tracks(array, radii):
        return ball

    def pullback(inputs: Sequence[Array], cotangents: Sequence[Array]) -> Sequence[Array | None]:
        if cotangents[0] is not None:
            check_center_derivative(method)
        return ball_pullback(inputs[0], inputs[1], ball.weights, cotangents[0], cotangents[1])

    center, radius = backend.attach((ball.center, ball.radius), (array, radii), pullback)
    return dataclasses.replace(ball, center=center, radius=radius)
