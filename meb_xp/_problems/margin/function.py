"""The public function."""

from typing import Any, Unpack, overload

import numpy as np

from ..._array import HOST, backend_of, is_sparse, untraced
from ..._checks import as_points
from ..._keywords import MethodKeywords
from ..._points.opening import as_matrices
from ..._solvers.stopping import Callback, Monitor, Options
from ..._weights import Weights
from ..labels import two_classes
from .gradient import with_gradient
from .result import Margin
from .solve import solve


@overload
def max_margin(
    points: np.ndarray, labels: Any, *, fit_intercept: bool = ..., **options: Unpack[MethodKeywords]
) -> Margin[np.ndarray]: ...
@overload
def max_margin(
    points: Any, labels: Any, *, fit_intercept: bool = ..., **options: Unpack[MethodKeywords]
) -> Margin[Any]: ...
@untraced
def max_margin(
    points: Any,
    labels: Any,
    *,
    fit_intercept: bool = True,
    method: str = "auto",
    rtol: float | None = None,
    atol: float = 0.0,
    max_iter: int | None = None,
    callback: Callback | None = None,
) -> Margin:
    """Find the hyperplane that separates two classes by the widest margin.

    The widest margin lies between the result's `margin` and `upper_bound`.

    Parameters
    ----------
    points : array (n, d)
        It may be a SciPy sparse matrix.
    labels : array (n,)
        Any two values: numbers, booleans or text.
    fit_intercept : bool
        If false, the hyperplane passes through the origin.
    method, rtol, atol, max_iter, callback
        As for `enclosing_ball`, with tolerances on the margin.

    Returns
    -------
    Margin
        For tensors, `margin` is differentiable once in `points`.

    Raises
    ------
    NotSeparableError
        If no hyperplane separates the classes by more than the rounding of each column in float64.
    ValueError
        If the classes can be separated, but by no hyperplane that the result's dtype was found to
        hold. That takes a margin near the spacing of the coordinates.

    Examples
    --------
    >>> found = max_margin([[0, 0], [0, 1], [4, 0]], ["no", "no", "yes"])
    >>> found.normal, round(float(found.intercept), 9), round(float(found.margin), 9)
    (array([1., 0.]), -2.0, 2.0)
    """
    options = Options(method, rtol, atol, max_iter, callback)
    if not isinstance(fit_intercept, bool | np.bool_):
        raise TypeError(f"fit_intercept must be True or False, got {fit_intercept!r:.40}")
    if is_sparse(points):
        backend, (array,) = HOST, as_matrices({"points": points}, options.first_order)
    else:
        array = as_points(points)
        backend = backend_of(array)
    if array.ndim != 2:
        raise ValueError(
            f"points must have shape (n, d), got {tuple(array.shape)}; max_margin takes no batch"
        )
    dtype = backend.float_dtype(array.dtype)
    share = 0.5 if fit_intercept else 1.0

    with backend.guard():
        classes, positive = two_classes(labels, backend, array.shape[0])
        signs = 2 * backend.cast(positive, dtype) - 1
        monitor = Monitor(options, backend, dtype, scale=share, needs_sign=True)
        plane, upper, weights = solve(backend, backend.detach(array), signs, fit_intercept, monitor)
        normal, intercept, margin, upper_bound = (
            backend.publish(backend.from_host(value, dtype))
            for value in (plane.normal, plane.intercept, plane.margin, upper)
        )
        support = Weights(None, weights, array.shape[0]).support()
        converged, n_iter = monitor.finish("margin")
    result = Margin(
        normal, intercept, margin, upper_bound, weights, support, classes, converged, n_iter
    )
    return with_gradient(result, array, share * signs) if backend.tracks(array) else result
