"""Derivatives of an ellipsoid's radius and volume.

The optimal log radius is the largest value of log det(kS)/2k over the weights, so its derivative
is that at fixed weights: uᵢ(kS)⁻¹(xᵢ − c) for the point xᵢ, within the flat.
"""

from ..._array import Array, backend_of
from ..._points import measure
from ..._weights import scatter_rows
from ..sets import Derivative


def pull(
    points: Array,
    weights: Array,
    radius_cotangent: Array | None,
    volume_cotangent: Array | None,
    *fields: Array,
) -> tuple[Array, None]:
    """The gradient in points (B, n, d). `fields` are radius, volume, rank, axes and semi-axes."""
    backend = backend_of(points)
    xp, wide = backend.xp, backend.wide
    radius, volume, rank, axes, semi_axes = (backend.cast(field, wide) for field in fields)
    slots = backend.top_k(weights, int(xp.max(xp.count_nonzero(weights, axis=1))))
    weights = measure.normalised(backend, backend.cast(backend.gather(weights, slots), wide))

    # Rows with no weight may hold NaN, so they are replaced before any arithmetic.
    rows = backend.cast(backend.gather(points, slots), wide)
    heaviest = backend.gather(rows, xp.argmax(weights, axis=1, keepdims=True))
    rows = xp.where(weights[..., None] > 0, rows, heaviest) - heaviest
    offsets = backend.offsets(rows, backend.combine(weights, rows))

    rate = xp.zeros_like(radius)
    if radius_cotangent is not None:
        rate = rate + backend.cast(radius_cotangent, wide) * radius
    if volume_cotangent is not None:
        rate = rate + backend.cast(volume_cotangent, wide) * volume * rank
    flat = backend.cast(backend.arange(axes.shape[-1]), wide) < rank[:, None]
    inverse = xp.where(flat, 1 / semi_axes, 0.0)[:, None, :]
    # The semi-axes are never squared, which could overflow.
    normals = backend.matmul(offsets, axes * inverse) * (rate[:, None, None] * inverse)
    moves = weights[..., None] * backend.matmul(normals, xp.matrix_transpose(axes))
    moves = backend.cast(moves, backend.float_dtype(points.dtype))
    return scatter_rows(slots, moves, points.shape[1]), None


DERIVATIVE = Derivative(("radius", "volume"), pull)
