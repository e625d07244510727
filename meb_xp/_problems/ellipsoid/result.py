"""The result of `enclosing_ellipsoid`."""

import dataclasses
import math
from typing import Any, ClassVar, NamedTuple

from ..._array import Array, backend_of, is_dask, untraced
from ..._points.queries import map_chunks, map_rows
from ..._result import SetResult, Values
from ..._rounding import magnitude


class Fields(NamedTuple):
    """What a solver finds for each set."""

    center: Array
    axes: Array
    semi_axes: Array
    rank: Any
    volume: Array
    radius: Array
    lower_bound: Array


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Ellipsoid(SetResult[Values]):
    """The ellipsoid {x : ‖axesᵀ(x − center)/semi_axes‖ ≤ 1}, with proof that none is much smaller.

    Attributes
    ----------
    center : array (..., d)
    axes : array (..., d, d)
        Orthonormal columns.
    semi_axes : array (..., d)
        Falling, and rounded outward. Those beyond `rank` are the thickness that rounding needs.
    rank : int or array (...)
        The dimension of the flat that the points span.
    volume : array (...)
        The volume in all d dimensions, which is nearly zero if `rank` is less than d.
    radius : array (...)
        The geometric mean of the first `rank` semi-axes, or 0 if `rank` is 0.
    lower_bound : array (...)
        No enclosing ellipsoid has a smaller radius. With S the points' covariance under `weights`
        within their flat, and k the rank, it is det(k·S)^(1/2k), rounded inward.
    weights : array (..., n)
        Nonnegative, with sum 1 in each set. Built on first use. With `labels` it has shape (n,),
        and for a list of sets it is padded to the largest.
    support : array or None
        The indices of the points with weight; None for a batch.
    counts : int or array (...)
        How many points each set has.
    converged : bool or array (...)
        Whether `radius − lower_bound` met the tolerance.
    n_iter : int or array (...)

    Only `radius` and `volume` carry gradients. A batch can be indexed, as in `ellipsoid[3]`.
    """

    __module__ = "meb_xp"
    _shown: ClassVar = ("radius", "lower_bound", "semi_axes", "rank", "converged", "n_iter")

    center: Values
    axes: Values
    semi_axes: Values
    rank: Any
    volume: Values
    radius: Values
    lower_bound: Values
    converged: Any
    n_iter: Any
    _weights: tuple[Any, ...]
    _counts: Any = None
    _columns: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        if not self._shape:
            object.__setattr__(self, "rank", int(self.rank))

    @untraced
    def contains(self, points: Any) -> Array:
        """Whether each of `points` (..., m, d), or one point (d,), is in the ellipsoid.

        It is true for every point that the ellipsoid was built on, and false for NaN. That of an
        empty set contains nothing. A list of unequal sets, one for each ellipsoid, gives a list.
        """
        with backend_of(self.center).guard():
            return self._ask(lambda ellipsoid, x: ellipsoid._distances(x) <= 1, points)

    @untraced
    def distance(self, points: Any) -> Array:
        """‖axesᵀ(x − center)/semi_axes‖ for each of `points`. They are taken as by `contains`.

        It is at most 1 just where `contains` is true, and infinite for an empty set. For tensors
        it is differentiable in `points`, with the ellipsoid held fixed.
        """
        return self._ask(Ellipsoid._distances, points)

    def _distances(self, points: Any) -> Array:
        backend = backend_of(self.center)
        if is_dask(points):
            kind = backend.host_dtype(self.center.dtype)
            return map_chunks(self._distances, points, self.center, kind)
        with backend.precise():
            return map_rows(self._measure, points, self.center, self.center.shape[-1])

    def _measure(self, rows: Array) -> Array:
        backend, dtype = backend_of(self.center), self.center.dtype
        xp, wide, dimension = backend.xp, backend.wide, self.center.shape[-1]
        center, axes = backend.cast(self.center, wide), backend.cast(self.axes, wide)
        semi_axes = backend.cast(self.semi_axes, wide)[..., None, :]
        is_empty = semi_axes == 0
        semi_axes = xp.where(is_empty, 1.0, semi_axes)
        offsets = backend.offsets(rows, center)
        coordinates = backend.matmul(offsets, axes) / semi_axes

        # A point passes if rounding leaves it open, in whatever order a device sums.
        rate, fixed = (dimension + 4) * backend.eps(wide) / 2, backend.detach(coordinates)
        errors = rate * backend.matmul(xp.abs(backend.detach(offsets)), xp.abs(axes)) / semi_axes
        least = backend.positive_part(xp.abs(fixed) - errors)
        inside = backend.dots(least, least) <= 1 + 2 * rate

        scale = magnitude(backend, fixed, -1)
        scaled = coordinates / xp.where(scale < math.inf, scale, 1.0)[..., None]
        squares = backend.dots(scaled, scaled)
        roots = xp.where(squares == 0, 0.0, xp.sqrt(xp.where(squares == 0, 1.0, squares)))
        lengths = backend.cast(roots * scale, dtype)
        fixed = backend.detach(lengths)
        agreeing = xp.where(inside, 1.0, xp.full_like(fixed, 1 + backend.eps(dtype)))
        lengths = lengths + xp.where(inside == (fixed <= 1), 0.0, agreeing - fixed)
        return xp.where(is_empty[..., 0], math.inf, lengths)
