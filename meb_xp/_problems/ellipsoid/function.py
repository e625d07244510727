"""The public function."""

from typing import Any, Unpack, overload

import numpy as np

from ..._array import is_sparse, untraced
from ..._keywords import SetKeywords
from ..._solvers.stopping import Callback, Options
from ..sets import open_sets
from . import gradient
from .result import Ellipsoid
from .solve import solve


@overload
def enclosing_ellipsoid(
    points: np.ndarray, **options: Unpack[SetKeywords]
) -> Ellipsoid[np.ndarray]: ...
@overload
def enclosing_ellipsoid(points: Any, **options: Unpack[SetKeywords]) -> Ellipsoid[Any]: ...
@untraced
def enclosing_ellipsoid(
    points: Any,
    *,
    mask: Any = None,
    labels: Any = None,
    n_labels: int | None = None,
    nan_policy: str = "raise",
    rtol: float | None = None,
    atol: float = 0.0,
    max_iter: int | None = None,
    callback: Callback | None = None,
) -> Ellipsoid:
    """Find the ellipsoid of least volume that holds every point.

    Every point is inside the result, exactly, even after an early stop. Its `radius` is the
    geometric mean of its semi-axes, and the least possible one lies between `lower_bound` and
    that. Points in a flat get the least ellipsoid within that flat.

    Parameters
    ----------
    points : array (..., n, d), or a list of arrays (nᵢ, d)
        A NumPy, PyTorch or CuPy array, a list or a data frame. Leading axes are a batch, and so
        is a list of sets of any sizes or a nested tensor. One set may also be a memory map or a
        Dask array. Up to about 50 dimensions are practical. More than 100 are refused, except
        that sets of up to 101 points may have 1,024.
    mask : bool array (..., n), optional
        True where a point counts. The other rows may hold anything.
    labels : integer array (n,), optional
        Find an ellipsoid for each label: result k is that of the rows with label k. A negative
        label leaves its row out. A label with no row gets a center and semi-axes of zeros.
    n_labels : int, optional
        The number of results, by default the largest label plus 1.
    nan_policy : {"raise", "propagate", "omit"}
        What NaN or inf in a row does: raise an error, make that set's ellipsoid and gradient NaN,
        or leave the row out.
    rtol, atol : float
        Stop when `radius − lower_bound ≤ atol + rtol·lower_bound`, or when only rounding is left.
        `rtol` defaults to 1e-8 in float64, and 1e-4 in float32.
    max_iter : int, optional
        At this limit the result has `converged` false, and a `ConvergenceWarning` is issued.
    callback : callable, optional
        Called as `callback(n_iter, lower, upper)` after each iteration. A true return stops.

    Returns
    -------
    Ellipsoid
        With arrays of the input's library, device and float dtype. For tensors, `radius` and
        `volume` are differentiable once in `points`.

    Examples
    --------
    >>> ellipse = enclosing_ellipsoid([[0, 0], [8, 0], [0, 2], [8, 2], [5, 1]])
    >>> ellipse.center.round(6), (ellipse.semi_axes / 2**0.5).round(6)
    (array([4., 1.]), array([4., 1.]))
    >>> ellipse.contains([[9, 1], [4, 3]])
    array([ True, False])
    >>> enclosing_ellipsoid([[0, 0, 0], [1, 2, 2]]).rank
    1
    """
    options = Options("auto", rtol, atol, max_iter, callback)
    if is_sparse(points):
        raise TypeError("points cannot be a sparse matrix here; pass points.toarray()")
    sets = open_sets(points, mask=mask, labels=labels, n_labels=n_labels, nan_policy=nan_policy)
    with sets.backend.guard():
        found = solve(sets, options)
        rank = found.rank if sets.shape else sets.backend.from_host(found.rank)
    fields = (found.radius, found.volume, rank, found.axes, found.semi_axes)
    return sets.attach(found, gradient.DERIVATIVE, fields)
