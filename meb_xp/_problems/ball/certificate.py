"""The ball's formulas, for one problem on the host or for a batch on a device.

For weights u that sum to 1, and any center c,

    Σ uᵢ‖xᵢ − c‖² ≥ Var(x)    and    Σ uᵢ(R − rᵢ)² = (R − r̄)² + Var(r).

An enclosing ball has ‖xᵢ − c‖ ≤ R − rᵢ, so R ≥ r̄ + √(Var(x) − Var(r)). Points have r = 0.
"""

from ..._array import Array, Backend, DType
from ..._points import measure
from ..._rounding import folded_sum, norms, squared_norms, subnormal_step
from ..._solvers.pivoting import noise_roundings


def lower_bound(
    backend: Backend, moments: measure.Moments, weights: Array, radii: Array | None
) -> Array:
    """The bound that `weights` prove, rounded down."""
    xp = backend.xp
    wide = moments.square.dtype
    variance = moments.square * (1 - 4 * moments.error) - squared_norms(backend, moments.mean)
    spread = xp.sqrt(backend.positive_part(variance)) * moments.scale
    spread = backend.positive_part(spread - subnormal_step(backend, wide))
    if radii is None:
        return spread
    weights = measure.normalised(backend, backend.cast(weights, wide))
    largest = xp.max(xp.where(weights > 0, radii, 0.0), axis=-1)
    shortfalls = xp.where(weights > 0, largest[..., None] - radii, 0.0)
    shortfall = folded_sum(backend, weights * shortfalls)
    scatter = norms(backend, xp.sqrt(weights) * (shortfalls - shortfall[..., None]))
    scatter = scatter * (1 + 2 * moments.error)
    root = xp.sqrt(backend.positive_part(spread - scatter)) * xp.sqrt(spread + scatter)
    gain = root * (1 - moments.error) - shortfall * (1 + moments.error)
    return xp.where(
        (gain == 0) & measure.is_exact(backend, largest),
        largest,
        (largest + gain) * (1 - 2 * backend.eps(wide)),
    )


def slack(
    backend: Backend, moments: measure.Moments, lower: Array, moved: Array, dtype: DType
) -> Array:
    """The gap that rounding may leave, if it has `moved` the center by so much."""
    wide = moments.square.dtype
    noise = noise_roundings(backend, wide)
    floor = 4 * moments.error + 16 * noise * backend.eps(wide) + 2 * backend.eps(dtype)
    return moved + floor * (lower + moved)


def growth(backend: Backend, weights: Array, variance: Array, shortfalls: Array) -> Array:
    """The bound, unrounded, less the largest radius; `shortfalls` are that less each radius.

    The ball of balls has the growth g at which max Σ uᵢ(‖xᵢ‖² − (g + shortfallᵢ)²) − ‖Xᵀu‖² is
    zero. Solving that for u, and taking this bound as the next g, is Dinkelbach's form of
    Newton's method: g rises to the root in a few steps.
    """
    xp = backend.xp
    shortfall = backend.dots(weights, shortfalls)
    scatter = backend.dots(weights, (shortfalls - shortfall[..., None]) ** 2)
    return backend.positive_part(xp.sqrt(backend.positive_part(variance - scatter)) - shortfall)


def shortfalls(backend: Backend, radii: Array, unit: Array, diameter: Array | float) -> Array:
    """The largest radius less each, in `unit`s. Past the centers' diameter it cannot matter."""
    xp = backend.xp
    scaled = (xp.max(radii, axis=-1, keepdims=True) - radii) / unit
    return xp.where(scaled > 2 * diameter, 2 * diameter, scaled)
