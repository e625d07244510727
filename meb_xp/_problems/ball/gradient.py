"""Derivatives of a ball from its optimality conditions, at a cost that no iteration adds to.

On the support, with yᵢ = xᵢ − c and ρᵢ = R − rᵢ, the conditions are ‖yᵢ‖ = ρᵢ, c = Σ uᵢxᵢ and
Σ uᵢ = 1. Differentiating them, and transposing, gives for cotangents c̄ and R̄

    YYᵀa + α1 = Y c̄,    ρ·a = R̄,    x̄ᵢ = uᵢ(c̄ − Yᵀa) + aᵢyᵢ,    r̄ᵢ = aᵢρᵢ.

With c̄ = 0 the solution is a = R̄u/(ρ·u), which needs no solve.
"""

from ..._array import Array, Backend
from ..._compiled.pullback import pull_balls
from ..._points import measure
from ..._points.stack import Stack
from ..._weights import scatter_rows
from ..sets import Derivative

# Roundings added to the diagonal. Where the support is affinely dependent the center has no
# derivative, and this picks a finite one. One refinement removes its effect elsewhere.
_RIDGE = 64


def derivative(method: str) -> Derivative:
    names = ("center", "radius")
    return Derivative(names, pull, pull_balls) if method == "auto" else Derivative(names, _inexact)


def _inexact(
    points: Array, weights: Array, center_cotangent: Array | None, radius_cotangent: Array | None
) -> tuple[Array, Array]:
    """`pull` for the weights of a first-order method."""
    if center_cotangent is not None:
        raise NotImplementedError(
            'the derivative of center needs an exact support; use method="auto"'
        )
    return pull(points, weights, None, radius_cotangent)


def pull(
    points: Array, weights: Array, center_cotangent: Array | None, radius_cotangent: Array | None
) -> tuple[Array, Array]:
    """The gradients in the points (..., n, d) and in their radii, given dense `weights`."""
    stack = Stack(points)
    backend, xp = stack.backend, stack.backend.xp
    weights = stack.flatten(weights)
    slots = backend.top_k(weights, int(xp.max(xp.count_nonzero(weights, axis=1))))
    weights = measure.normalised(
        backend, backend.cast(backend.gather(weights, slots), backend.wide)
    )
    used = weights > 0

    # Rows with no weight may hold NaN, so they are replaced before any arithmetic.
    rows = backend.cast(backend.gather(stack.points, slots), backend.wide)
    heaviest = backend.gather(rows, xp.argmax(weights, axis=1, keepdims=True))
    rows = xp.where(used[..., None], rows, heaviest) - heaviest
    spokes, squares, _ = measure.unit_offsets(backend, rows, backend.combine(weights, rows))
    spokes = xp.where(used[..., None], spokes, 0.0)
    lengths = xp.where(used, xp.sqrt(squares), 0.0)
    # A support of one point has no spokes. The ball is that point's own, and moves with it.
    lengths = xp.where(xp.all(lengths == 0, axis=1, keepdims=True) & used, 1.0, lengths)

    def cotangent(array: Array) -> Array:
        return backend.cast(stack.flatten(array), backend.wide)

    shares, moves = xp.zeros_like(weights), xp.zeros_like(spokes)
    if center_cotangent is not None:
        pulled = cotangent(center_cotangent)
        shares = center_shares(backend, spokes, lengths, used, pulled)
        moves = weights[..., None] * (pulled - backend.combine(shares, spokes))[:, None, :]
    if radius_cotangent is not None:
        rate = cotangent(radius_cotangent) / backend.dots(weights, lengths)
        shares = shares + rate[:, None] * weights
    moves = backend.cast(moves + shares[..., None] * spokes, stack.dtype)
    gradient = xp.reshape(scatter_rows(slots, moves, stack.size), points.shape)
    grown = backend.scatter(slots, shares * lengths, stack.size)
    return gradient, xp.reshape(grown, points.shape[:-1])


def center_shares(
    backend: Backend, spokes: Array, lengths: Array, used: Array, pull: Array
) -> Array:
    """The solution a for R̄ = 0."""
    xp = backend.xp
    width = spokes.shape[1]
    identity = xp.eye(width + 1, dtype=spokes.dtype, device=backend.device)
    gram = backend.matmul(spokes, xp.matrix_transpose(spokes))
    gram = xp.where(used[:, :, None], gram, identity[:width, :width])
    zero = xp.zeros_like(lengths[:, :1])
    top = xp.concat([gram, backend.cast(used, gram.dtype)[..., None]], axis=2)
    system = xp.concat([top, xp.concat([lengths, zero], axis=1)[:, None, :]], axis=1)
    ridge = (
        _RIDGE
        * backend.eps(gram.dtype)
        * backend.cast(backend.arange(width + 1) < width, gram.dtype)
    )
    damped = system + ridge * identity
    right = xp.concat([backend.matvec(spokes, pull), zero], axis=1)
    solution = backend.solve(damped, right)
    solution = solution + backend.solve(damped, right - backend.matvec(system, solution))
    return xp.where(used, solution[:, :width], 0.0)
