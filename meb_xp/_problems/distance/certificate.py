"""The distance's formulas, for one problem on the host or for a batch on a device.

Any two points of the hulls bound the distance from above. The empty slab between the hulls, along
any direction, bounds it from below.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ..._array import Array, Backend, DType
from ..._points.measure import Moments
from ..._rounding import norms, squared_error, subnormal_step
from ..._solvers.pivoting import noise_roundings


class Nearest(NamedTuple):
    """A point of each hull, a bound on their distance, and the length that its error scales by."""

    point: Array
    other_point: Array
    upper: Array
    size: Array
    error: float


def nearest(backend: Backend, origins: Sequence[Array], moments: Sequence[Moments]) -> Nearest:
    """The weighted means of two hulls, from their moments about one origin each."""
    xp = backend.xp
    first, second = (side.mean * side.scale[..., None] for side in moments)
    gap = origins[0] - origins[1]
    size = norms(backend, gap) + sum(xp.sqrt(side.square) * side.scale for side in moments)
    error = max(side.error for side in moments)
    upper = norms(backend, gap + (first - second)) * (1 + error) + error * size
    upper = xp.where(size > 0, upper + 2 * subnormal_step(backend, gap.dtype), upper)
    return Nearest(origins[0] + first, origins[1] + second, upper, size, error)


def unit_direction(backend: Backend, vector: Array, dtype: DType) -> Array:
    """`vector` at unit length, as `dtype` holds it. Zero gives the first axis."""
    xp = backend.xp
    length = norms(backend, vector)[..., None]
    axis = backend.cast(backend.arange(vector.shape[-1]) == 0, vector.dtype)
    unit = xp.where(length > 0, vector / length, axis)
    return backend.cast(backend.cast(unit, dtype), vector.dtype)


def slab_width(backend: Backend, floor: Array, ceiling: Array, direction: Array) -> Array:
    """The first hull's lowest height less the second's highest, rounded down. Overlap is < 0.

    A direction has unit length only to rounding. The bound holds whether or not one divides by it.
    """
    width = backend.xp.minimum((floor - ceiling) / norms(backend, direction), floor - ceiling)
    return width - squared_error(backend, direction.shape[-1], width.dtype) * backend.xp.abs(width)


def slack(backend: Backend, found: Nearest, lever: Array, dtype: DType) -> Array:
    """The gap that rounding may leave.

    A direction that is off by one rounding moves a point by that times its `lever`, which is its
    distance from where heights are measured.
    """
    wide = found.size.dtype
    noise = 8 * noise_roundings(backend, wide) * backend.eps(wide)
    return (4 * found.error + noise + backend.eps(dtype)) * (found.size + lever)
