"""The results of `enclosing_cap` and `geo_circle`."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

from ..._array import Array, Backend, backend_of, is_dask, untraced
from ..._points.queries import map_chunks, map_rows
from ..._result import SetResult, Values
from . import globe
from .sphere import angle_error, angles, unit_rows


class CapFields(NamedTuple):
    """What a solver finds for each set of directions."""

    center: Array
    angle: Array
    lower_bound: Array


class CircleFields(NamedTuple):
    """What a solver finds for each set of places."""

    longitude: Array
    latitude: Array
    angle: Array
    radius: Array
    lower_bound: Array


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Cap(SetResult[Values]):
    """All directions within an angle of a center, with proof that no such cap is much smaller.

    Attributes
    ----------
    center : array (..., d)
        A unit vector.
    angle : array (...)
        From `center` to the farthest direction, in radians, rounded outward.
    lower_bound : array (...)
        No enclosing cap has a smaller angle. It is the arcsine of the unit vectors' standard
        deviation under `weights`, rounded inward.
    weights : array (..., n)
        Nonnegative, with sum 1 in each set. Built on first use. With `labels` it has shape (n,),
        and for a list of sets it is padded to the largest.
    support : array or None
        The indices of the directions with weight; None for a batch.
    counts : int or array (...)
        How many directions each set has.
    converged : bool or array (...)
        Whether `angle − lower_bound` met the tolerance. It is false where no open hemisphere holds
        the directions.
    n_iter : int or array (...)

    Only `center` and `angle` carry gradients. A batch can be indexed, as in `cap[3]`.
    """

    __module__ = "meb_xp"
    _shown: ClassVar = ("angle", "lower_bound", "center", "converged", "n_iter")

    center: Values
    angle: Values
    lower_bound: Values
    converged: Any
    n_iter: Any
    _weights: tuple[Any, ...]
    _counts: Any = None
    _columns: tuple[str, ...] | None = None

    @untraced
    def contains(self, points: Any) -> Array:
        """Whether each direction of `points` (..., m, d), or one (d,), is in the cap.

        It is true for every direction that the cap was built on, and false for NaN and for a zero
        vector. The cap of an empty set contains nothing. A list of unequal sets gives a list.
        """
        return self._ask(lambda cap, x: _at_most(cap._distances(x), cap.angle), points)

    @untraced
    def distance(self, points: Any) -> Array:
        """The angle of each direction from the center, in radians. They are taken as by `contains`.

        It is NaN for a zero vector, and for an empty set. For tensors it is differentiable in
        `points`, and through `center`.
        """
        return self._ask(Cap._distances, points)

    def _distances(self, points: Any) -> Array:
        if is_dask(points):
            kind = backend_of(self.center).host_dtype(self.center.dtype)
            return map_chunks(self._distances, points, self.center, kind)
        return _arcs(points, self.center, self.angle, unit_rows)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class GeoCircle(SetResult[Values]):
    """A circle on the globe, with proof that none is much smaller.

    The globe is a sphere of 6,371,008.8 m, and distances are along great circles.

    Attributes
    ----------
    longitude, latitude : array (...)
        The center, in degrees. The longitude is between −180 and 180.
    angle : array (...)
        The radius as seen from the middle of the globe, in radians.
    radius : array (...)
        The distance from the center to the farthest place, in metres, rounded outward.
    lower_bound : array (...)
        No enclosing circle has a smaller radius. It is that of a `Cap`, in metres.
    weights, support, counts, converged, n_iter
        As in a `Cap`.

    All but `lower_bound` of the first five carry gradients. A batch can be indexed.
    """

    __module__ = "meb_xp"
    _shown: ClassVar = ("radius", "lower_bound", "longitude", "latitude", "converged", "n_iter")

    longitude: Values
    latitude: Values
    angle: Values
    radius: Values
    lower_bound: Values
    converged: Any
    n_iter: Any
    _weights: tuple[Any, ...]
    _counts: Any = None
    _columns: tuple[str, ...] | None = None

    @untraced
    def contains(self, longitude: Any, latitude: Any) -> Array:
        """Whether each place is in the circle. Both have shape (..., m), or are numbers.

        It is true for every place that the circle was built on, and false for NaN. The circle of
        an empty set contains nothing. Lists of unequal sets give a list.
        """

        def inside(circle: GeoCircle, places: Array) -> Array:
            return circle._unless_empty(_at_most(circle._distances(places), circle.radius))

        backend = backend_of(self.radius)
        with backend.guard():
            return self._ask(inside, globe.pairs(longitude, latitude, backend))

    @untraced
    def distance(self, longitude: Any, latitude: Any) -> Array:
        """The distance of each place from the center, in metres. They are taken as by `contains`.

        For tensors it is differentiable in the places, and through the center.
        """
        places = globe.pairs(longitude, latitude, backend_of(self.radius))
        return self._ask(GeoCircle._distances, places)

    def _distances(self, places: Array) -> Array:
        backend = backend_of(self.radius)
        with backend.precise():
            globe.check_latitudes(backend, places)
            center = backend.xp.stack([self.longitude, self.latitude], axis=-1)
        roundings, radian = 2 * globe.CONVERSION_ROUNDINGS, globe.EARTH_RADIUS
        return _arcs(places, center, self.radius, globe.vectors, radian, roundings)


def _arcs(
    points: Any,
    center: Array,
    limit: Array,
    to_units: Callable[[Backend, Array], Array],
    radian: float = 1.0,
    roundings: int = 0,
) -> Array:
    """`radian` times the angles from `center`, in its dtype.

    One that is above `limit` by no more than its error becomes `limit`. So a point that is inside
    in exact arithmetic passes, in whatever order a device sums.
    """
    backend, dtype = backend_of(center), center.dtype
    xp, wide = backend.xp, backend.wide
    with backend.precise():
        axis, limit = to_units(backend, center), backend.detach(limit)[..., None]
        dimension = axis.shape[-1]

        def measured(rows: Array) -> Array:
            found = angles(backend, to_units(backend, rows), axis)
            fixed = backend.detach(found)
            least = fixed - angle_error(backend, dimension, fixed) - roundings * backend.eps(wide)
            inside = radian * least <= backend.cast(limit, wide)
            arcs = backend.cast(radian * found, dtype)
            fixed, beyond = backend.detach(arcs), xp.nextafter(limit, xp.full_like(limit, math.inf))
            change = xp.where(inside, xp.minimum(fixed, limit), xp.maximum(fixed, beyond)) - fixed
            return arcs + change

        return map_rows(measured, points, center, dimension)


def _at_most(distances: Array, limit: Array) -> Array:
    """Flags for distances (...) or (..., m), and a limit (...)."""
    if is_dask(distances):
        return distances <= float(limit)
    with backend_of(limit).guard():
        return distances <= (limit[..., None] if distances.ndim > limit.ndim > 0 else limit)
