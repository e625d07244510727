"""The optimal weights of a few lifted points q = (1, z), for a stack of sets on any device.

    maximise log det M(u) − Σ uᵢ over u ≥ 0,    M(u) = Σ uᵢqᵢqᵢᵀ.

The leverages κᵢ = qᵢᵀM⁻¹qᵢ are the gradient of the first term, and the entries of QM⁻¹Qᵀ, squared,
are its negated Hessian. At the optimum κᵢ + sᵢ = 1 with s ≥ 0 and uᵢsᵢ = 0, and Σ uᵢ is the rank
plus 1. A primal-dual method follows uᵢsᵢ = μ towards zero. It needs no special case for ties or
repeated points.
"""

import math
from typing import Any, NamedTuple

from ... import _compiled
from ..._array import Array, Backend
from ..._compiled.ellipsoid import follow_paths

# It takes 10 to 20 steps.
_MOST_STEPS = 60
# A step goes this share of the way to the nearest bound at least, and more as μ falls.
_LEAST_FRACTION = 0.95
# Roundings added to the diagonal, since tied points make the Hessian singular.
_RIDGE = 16
# Newton's method converges quadratically once the support is known.
_POLISHING_STEPS = 2
# For more points than this, LAPACK's factorization outweighs the cost of NumPy's calls.
_MOST_COMPILED = 400


class Design(NamedTuple):
    """Lifted points (B, m, k). A row of zeros is no point.

    `padding` (B, k, k) has ones on the diagonal for the columns beyond a set's rank, which keeps
    M invertible. `order` (B, 1) is the rank plus 1.
    """

    points: Array
    padding: Array
    order: Array


def largest_support(rank: Any) -> Any:
    """The number of parameters of an ellipsoid. Only ties put more points on the least one."""
    return rank * (rank + 3) // 2


def inverse_moments(backend: Backend, design: Design, weights: Array) -> Array:
    """M⁻¹ for weights (B, m)."""
    xp, points = backend.xp, design.points
    moments = backend.matmul(xp.matrix_transpose(points * weights[..., None]), points)
    return backend.inverse(moments + design.padding)


def optimal_weights(
    backend: Backend, design: Design, start: Array, target: float, enough: float
) -> Array:
    """Weights (B, m) with sum 1, whose excess is at most `target` if rounding allows.

    The excess is max κᵢ·Σuᵢ/(rank + 1) − 1, which bounds the relative gap of the radius. The
    `start` has sum 1, and the points that it gives weight span the flat. Where points tie, a
    smaller support may raise the excess to `enough`.
    """
    xp, size = backend.xp, start.shape[1]
    identity = xp.eye(size, dtype=start.dtype, device=backend.device)

    # The nearer the start is to the optimum, the nearer to the bounds it may stay.
    weights = start * design.order
    excess = _excess(backend, design, weights, _leverages(backend, design, weights))
    margin = _between(backend, excess, target**0.5, 1.0)
    weights = (1 - margin / 2) * weights + margin / 2 * design.order / size
    slacks = backend.positive_part(1 - _leverages(backend, design, weights)) + margin / 2
    if size <= _MOST_COMPILED and _compiled.serves(backend):
        inner = weights, slacks
        weights, slacks = follow_paths(design.points, design.order, *inner, target, _MOST_STEPS)
    else:
        weights, slacks = _follow_path(backend, design, weights, slacks, target)
    excess = _excess(backend, design, weights, _leverages(backend, design, weights))

    def if_as_good(sparser: Array, limit: float) -> Array:
        left = _excess(backend, design, sparser, _leverages(backend, design, sparser))
        return xp.where((left <= limit) | (left <= excess), sparser, weights)

    polished = _polish(backend, design, xp.where(weights > slacks, weights, 0.0), identity)
    weights = if_as_good(polished, target) * design.points[..., 0]
    count = backend.cast(xp.count_nonzero(weights, axis=1, keepdims=True), weights.dtype)
    is_crowded = (count > largest_support(design.order - 1)) & (count > 1)
    if bool(xp.any(is_crowded)):
        weights = if_as_good(_untie(backend, design, weights, is_crowded, identity), enough)
    return weights / xp.sum(weights, axis=1, keepdims=True)


def _follow_path(
    backend: Backend, design: Design, weights: Array, slacks: Array, target: float
) -> tuple[Array, Array]:
    """Move positive weights and slacks on, until the excess and μ both meet `target`."""
    xp, ridge = backend.xp, _RIDGE * backend.eps(weights.dtype)
    identity = xp.eye(weights.shape[1], dtype=weights.dtype, device=backend.device)
    products, leverages = _products(backend, design, weights)
    centering = xp.full_like(design.order, 0.2)
    for _ in range(_MOST_STEPS):
        barrier = xp.mean(weights * slacks, axis=1, keepdims=True)
        excess = _excess(backend, design, weights, leverages)
        running = (excess > target) | (barrier > target)
        if not bool(xp.any(running)):
            break
        pull, ratios = centering * barrier / weights, slacks / weights
        system = products * products + identity * (ratios + ridge)[:, None, :]
        step = backend.solve(system, leverages - 1 + pull)
        slack_step = pull - slacks - ratios * step
        shrinking = xp.max(xp.maximum(-step / weights, -slack_step / slacks), axis=1, keepdims=True)
        fraction = 1 - _between(backend, barrier, ridge**0.5, 1 - _LEAST_FRACTION)
        length = fraction / xp.maximum(shrinking, fraction)
        moves = running & (length > 0)  # A singular system gives NaN, and no move.
        weights = xp.where(moves, weights + length * step, weights)
        slacks = xp.where(moves, slacks + length * slack_step, slacks)
        products, leverages = _products(backend, design, weights)
        # The barrier falls fast only while steps are long, and the leverages follow their model.
        residual = xp.max(xp.abs(leverages + slacks - 1), axis=1, keepdims=True)
        centering = _between(backend, (1 - length) ** 2 + residual, 1e-3, 0.5)
    return weights, slacks


def _untie(
    backend: Backend, design: Design, weights: Array, chosen: Array, identity: Array
) -> Array:
    """Weights with the same M on fewer points, for the `chosen` sets (Carathéodory's theorem).

    Tied points share their weight. Each step trades it along a null vector of the Hessian until
    one point has none, and takes that point out of the projector onto the null space.
    """
    xp, used, size = backend.xp, (weights > 0) & chosen, weights.shape[1]
    products, _ = _products(backend, design, weights)
    both, ridge = used[:, :, None] & used[:, None, :], backend.eps(weights.dtype) ** 0.75
    inverse = backend.inverse(xp.where(both, products * products, 0.0) + ridge * identity)
    # Each column of an inverse solves its system well, so those become the rows to combine.
    null = xp.where(both, ridge * xp.matrix_transpose(inverse), 0.0)
    for _ in range(size):
        diagonal = xp.linalg.diagonal(null)
        tied = xp.max(diagonal, axis=1, keepdims=True) > 0.5 / size
        if not bool(xp.any(tied)):
            break
        trade = backend.gather(null, xp.argmax(diagonal, axis=1, keepdims=True))[:, 0, :]
        room = xp.where(used & (trade > ridge**0.5), weights / trade, math.inf)
        leaving = xp.argmin(room, axis=1, keepdims=True)
        traded = backend.positive_part(weights - backend.gather(room, leaving) * trade)
        used = used & (backend.arange(size) != leaving)
        weights = xp.where(tied, xp.where(used, traded, 0.0), weights)
        row, column = (backend.gather(a, leaving) for a in (null, xp.matrix_transpose(null)))
        pivot = xp.where(tied, backend.gather(diagonal, leaving), math.inf)
        null = null - xp.matrix_transpose(column) * (row / pivot[..., None])
    return weights


def _polish(backend: Backend, design: Design, weights: Array, identity: Array) -> Array:
    """Newton's method on the points that have weight, so that the others have exactly none."""
    xp, used = backend.xp, weights > 0
    support = design._replace(points=xp.where(used[..., None], design.points, 0.0))
    # This ridge keeps the step short along the directions in which tied points trade weight.
    ridge = backend.eps(weights.dtype) ** 0.5 * identity
    for _ in range(_POLISHING_STEPS):
        products, leverages = _products(backend, support, weights)
        step = backend.solve(products * products + ridge, xp.where(used, leverages - 1, 0.0))
        weights = backend.positive_part(weights + step)
    return weights


def _products(backend: Backend, design: Design, weights: Array) -> tuple[Array, Array]:
    """QM⁻¹Qᵀ and its diagonal."""
    images = backend.matmul(design.points, inverse_moments(backend, design, weights))
    products = backend.matmul(images, backend.xp.matrix_transpose(design.points))
    return products, backend.dots(images, design.points)


def _leverages(backend: Backend, design: Design, weights: Array) -> Array:
    images = backend.matmul(design.points, inverse_moments(backend, design, weights))
    return backend.dots(images, design.points)


def _excess(backend: Backend, design: Design, weights: Array, leverages: Array) -> Array:
    xp = backend.xp
    total = xp.sum(weights, axis=1, keepdims=True)
    return xp.max(xp.abs(leverages), axis=1, keepdims=True) * total / design.order - 1


def _between(backend: Backend, values: Array, low: float, high: float) -> Array:
    """`clip` with no synchronization, in which NaN becomes `high`."""
    xp = backend.xp
    return xp.where(values < high, xp.where(values > low, values, low), high)
