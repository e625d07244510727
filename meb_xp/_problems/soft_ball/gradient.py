"""Derivatives of a soft ball from its optimality conditions.

With yᵢ = xᵢ − c, the objective is the largest variance, so its gradient is 2uᵢyᵢ.

The center is Σ uᵢxᵢ. Weights on a bound stay there, and the free ones move so that their points
Y keep one distance. As for the hard ball, that gives for a cotangent c̄

    YYᵀa + α1 = Y c̄,    Σ aᵢ = 0,    x̄ᵢ = uᵢ(c̄ − Yᵀa) + aᵢyᵢ.

The squared radius is the mean of two squared distances from the center, and follows by the chain
rule. One of them may be that of a point with no weight, so `pull` needs every row.
"""

from functools import partial

from ..._array import Array, Backend
from ..._compiled.pullback import pull_soft_balls
from ..._points import measure
from ..._points.stack import Stack
from ..ball.gradient import center_shares
from ..sets import Derivative
from .quota import DUST, Quota


def derivative(nu: float) -> Derivative:
    names = ("center", "radius", "objective")
    return Derivative(names, partial(pull, nu=nu), partial(pull_soft_balls, nu=nu), every_row=True)


def pull(
    points: Array,
    weights: Array,
    center_cotangent: Array | None,
    radius_cotangent: Array | None,
    objective_cotangent: Array | None,
    *,
    mask: Array | None,
    nu: float,
) -> tuple[Array, None]:
    """The gradient in the points (B, n, d), as a `Pull` that sees every row."""
    stack = Stack(points, mask=mask)
    backend, xp, chunk = stack.backend, stack.backend.xp, stack.chunk()
    wide = backend.wide
    shares = backend.cast(weights, wide)
    shares = shares / xp.sum(shares, axis=1, keepdims=True)
    origin = backend.cast(backend.gather(chunk.rows, chunk.anchor)[:, 0, :], wide)
    spokes = backend.offsets(chunk.rows, origin)
    spokes -= backend.combine(shares, spokes)[:, None, :]
    # The gradient is rates·spokes + shares·shift.
    rates = xp.zeros_like(shares)
    if objective_cotangent is not None:
        rates = shares * (2 * backend.cast(objective_cotangent, wide)[:, None])
    if center_cotangent is None and radius_cotangent is None:
        spokes *= rates[..., None]
        return spokes, None

    quota, shift = Quota.of_stack(backend, nu, points, mask), xp.zeros_like(origin)
    spokes, squares, unit = measure.unit_offsets(backend, spokes, shift)
    rates = rates * unit[:, None]
    if center_cotangent is not None:
        shift = backend.cast(center_cotangent, wide)
    if radius_cotangent is not None:
        squares = squares if mask is None else xp.where(mask, squares, -1.0)
        direct = _radius_rates(backend, squares, quota)
        direct = direct * backend.cast(radius_cotangent, wide)[:, None]
        rates, shift = rates + direct, shift - backend.combine(direct, spokes)
    balance = _balance(backend, spokes, backend.cast(weights, wide), quota, shift)
    shift = shift - backend.combine(balance, spokes)
    spokes *= (rates + balance)[..., None]
    spokes += shares[..., None] * shift[:, None, :]
    return spokes, None


def _radius_rates(backend: Backend, squares: Array, quota: Quota) -> Array:
    """The multiple (B, n) of its spoke that is each point's gradient, with the center fixed."""
    xp = backend.xp
    slots = backend.gather(backend.ranked(squares, quota.width), quota.ranks)
    radius = xp.sqrt(xp.mean(backend.gather(squares, slots), axis=1, keepdims=True))
    rate = xp.where(radius > 0, 0.5 / xp.where(radius > 0, radius, 1.0), 0.0)
    return backend.scatter(slots, xp.concat([rate, rate], axis=1), squares.shape[1])


def _balance(backend: Backend, spokes: Array, weights: Array, quota: Quota, shift: Array) -> Array:
    """The solution a (B, n), which is zero unless a set has two free points."""
    xp, (_, size, dimension) = backend.xp, spokes.shape
    room = xp.minimum(weights, backend.cast(quota.largest_weight, weights.dtype) - weights)
    # A weight this near to a bound counts as on it. The roundings of the weights' sum add up.
    dust = DUST * backend.eps(backend.wide) / xp.sqrt(quota.outliers)
    width = min(int(xp.max(xp.count_nonzero(room > dust, axis=1))), dimension + 1)
    if width < 2:
        return xp.zeros_like(weights)
    slots = backend.ranked(room, width)
    used = (backend.gather(room, slots) > dust) | (backend.arange(width) == 0)
    free = xp.where(used[..., None], backend.gather(spokes, slots), 0.0)
    shares = center_shares(backend, free, backend.cast(used, weights.dtype), used, shift)
    return backend.scatter(slots, shares, size)
