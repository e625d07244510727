"""The public functions."""

from typing import Any, Unpack, overload

import numpy as np

from ..._array import backend_of, is_sparse, untraced
from ..._keywords import SetKeywords
from ..._solvers.stopping import Callback, Options
from ..sets import open_sets
from . import globe, gradient
from .charts import Degrees, Vectors
from .result import Cap, GeoCircle
from .small import small_cap
from .solve import solve


@overload
def enclosing_cap(directions: np.ndarray, **options: Unpack[SetKeywords]) -> Cap[np.ndarray]: ...
@overload
def enclosing_cap(directions: Any, **options: Unpack[SetKeywords]) -> Cap[Any]: ...
@untraced
def enclosing_cap(
    directions: Any,
    *,
    mask: Any = None,
    labels: Any = None,
    n_labels: int | None = None,
    nan_policy: str = "raise",
    rtol: float | None = None,
    atol: float = 0.0,
    max_iter: int | None = None,
    callback: Callback | None = None,
) -> Cap:
    """Find the smallest spherical cap, or circular cone, that holds every direction.

    Every direction is within `angle` of the result's `center`, exactly, even after an early stop.
    The smallest possible angle lies between `lower_bound` and that. Where no open hemisphere holds
    the directions this is still so, but the bracket stays open: `converged` is false there, and
    one `ConvergenceWarning` is issued.

    Parameters
    ----------
    directions : array (..., n, d), or a list of arrays (nᵢ, d)
        Vectors of any length but zero, as a NumPy, PyTorch or CuPy array, a list or a data frame.
        Leading axes are a batch, and so is a list of sets of any sizes or a nested tensor. One set
        may also be a memory map or a Dask array.
    mask : bool array (..., n), optional
        True where a direction counts. The other rows may hold anything.
    labels : integer array (n,), optional
        Find a cap for each label: result k is that of the rows with label k. A negative label
        leaves its row out. A label with no row gets a center of zeros and an angle of 0.
    n_labels : int, optional
        The number of results, by default the largest label plus 1.
    nan_policy : {"raise", "propagate", "omit"}
        What NaN or inf in a row does: raise an error, make that set's cap and gradient NaN, or
        leave the row out.
    rtol, atol : float
        Stop when `angle − lower_bound ≤ atol + rtol·lower_bound`, or when only rounding is left.
        `rtol` defaults to 1e-10 in float64, and 1e-5 in float32.
    max_iter : int, optional
        At this limit the result has `converged` false, and a `ConvergenceWarning` is issued.
    callback : callable, optional
        Called as `callback(n_iter, lower, upper)` after each iteration. A true return stops.

    Returns
    -------
    Cap
        With arrays of the input's library, device and float dtype. For tensors, `angle` and
        `center` are differentiable once in `directions`.

    Examples
    --------
    >>> cap = enclosing_cap([[5, 0], [1, 1], [0, 0.1]])
    >>> cap.center.round(4), float(np.degrees(cap.angle).round(9)), cap.support
    (array([0.7071, 0.7071]), 45.0, array([0, 2]))
    """
    if (
        type(directions) is np.ndarray
        and mask is labels is n_labels is rtol is max_iter is callback is None
        and (nan_policy, atol) == ("raise", 0.0)
        and (cap := small_cap(directions)) is not None
    ):
        return cap
    options = Options("auto", rtol, atol, max_iter, callback)
    if is_sparse(directions):
        raise TypeError("directions cannot be a sparse matrix here; pass directions.toarray()")
    sets = open_sets(
        directions,
        name="directions",
        mask=mask,
        labels=labels,
        n_labels=n_labels,
        nan_policy=nan_policy,
    )
    with sets.backend.guard():
        cap = Cap(*solve(sets, options, Vectors()))
    return sets.attach(cap, gradient.CAP, [cap.angle])


@overload
def geo_circle(
    longitude: np.ndarray, latitude: Any, **options: Unpack[SetKeywords]
) -> GeoCircle[np.ndarray]: ...
@overload
def geo_circle(longitude: Any, latitude: Any, **options: Unpack[SetKeywords]) -> GeoCircle[Any]: ...
@untraced
def geo_circle(
    longitude: Any,
    latitude: Any,
    *,
    mask: Any = None,
    labels: Any = None,
    n_labels: int | None = None,
    nan_policy: str = "raise",
    rtol: float | None = None,
    atol: float = 0.0,
    max_iter: int | None = None,
    callback: Callback | None = None,
) -> GeoCircle:
    """Find the smallest circle on the globe that holds every place.

    This is `enclosing_cap` on a sphere of 6,371,008.8 m, with the same guarantee. The date line
    and the poles are nothing special. Distances on the sphere are within 0.6% of those on the
    WGS 84 ellipsoid.

    Parameters
    ----------
    longitude, latitude : array (..., n), or lists of arrays (nᵢ,)
        In degrees. Any longitude is taken modulo 360, and a latitude beyond ±90 is an error.
        Leading axes are a batch, and so are lists of sets of any sizes.
    mask, labels, n_labels, nan_policy, rtol, atol, max_iter, callback
        As for `enclosing_cap`, with `atol` and the callback's bounds in metres.

    Returns
    -------
    GeoCircle
        With arrays of the input's library, device and float dtype. For tensors, its center,
        `angle` and `radius` are differentiable once in `longitude` and `latitude`.

    Examples
    --------
    >>> circle = geo_circle([179, -177], [0, 0])
    >>> round(float(circle.longitude), 9), round(circle.radius / 1000)
    (-179.0, 222)
    >>> circle.contains([180, 0], [1, 0])
    array([ True, False])
    """
    options = Options("auto", rtol, atol, max_iter, callback)
    places = globe.pairs(longitude, latitude)
    if not isinstance(places, list):
        with backend_of(places).precise():
            places = places[None, :] if places.ndim == 1 else places
        if mask is None and places.shape[-2] == 1:
            mask = True  # Sets of one place are meant, though they look like an OpenCV contour.
    sets = open_sets(
        places,
        name="longitude or latitude",
        mask=mask,
        labels=labels,
        n_labels=n_labels,
        nan_policy=nan_policy,
    )
    with sets.backend.guard():
        circle = GeoCircle(*solve(sets, options, Degrees()))
    return sets.attach(circle, gradient.CIRCLE, (circle.longitude, circle.latitude, circle.angle))
