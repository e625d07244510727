"""The derivative of a kernel ball's objective.

The objective is the maximum over the weights u of u·diag(K) − uᵀKu. So its derivative is that of
this expression, with u held at the maximum.
"""

from collections.abc import Sequence

from ..._array import Array, Backend, parts
from ..._errors import warn
from ..._points.kernel_function import COLUMNS, Kernel
from ..._points.kernel_rows import home_of
from ..._weights import scatter_rows
from .result import KernelBall


def attach_gradient(ball: KernelBall, points: Array, *, scaled: bool) -> Array:
    """The objective, differentiable in `points`. If `scaled`, gamma followed their variance."""
    backend, kernel = home_of(points), Kernel(**ball._kernel)
    if not backend.tracks(points):
        return ball.objective
    if callable(kernel.function):
        warn(
            "kernel_ball has no gradient with a callable kernel. For one, pass "
            'kernel(points, points) with kernel="precomputed"; otherwise pass points.detach()'
        )
        return ball.objective

    def pullback(inputs: Sequence[Array], cotangents: Sequence[Array]) -> tuple[Array]:
        given = backend.cast(inputs[0], backend.wide)
        weights, support = ball._coefficients, ball.support
        if kernel.function == "precomputed":
            dense = backend.scatter(support, weights[:, 0], given.shape[0])
            identity = backend.xp.eye(given.shape[0], dtype=given.dtype, device=backend.device)
            gradient = (identity - dense[:, None]) * dense
        else:
            rows = backend.take(given, support)
            if kernel.function != "poly":
                rows = rows - backend.combine(weights[:, 0], rows)
            moves = _support_gradient(backend, kernel, rows, weights)
            gradient = scatter_rows(support[None, :], moves[None, ...], given.shape[0])[0, ...]
            if scaled and kernel.function != "linear":
                gradient = gradient + _through_gamma(backend, given, backend.xp.sum(rows * moves))
        return (backend.cast(gradient * backend.cast(cotangents[0], given.dtype), inputs[0].dtype),)

    return backend.attach([ball.objective], [points], pullback)[0]


def _support_gradient(backend: Backend, kernel: Kernel, rows: Array, weights: Array) -> Array:
    """For the support's rows (s, d) and weights (s, 1). Rows are centered unless it matters."""
    if kernel.function == "linear":
        return 2 * weights * rows
    xp = backend.xp
    kernel, factor = kernel._replace(origin=None), 4 * kernel.gamma
    if kernel.function == "poly":
        # The derivative of a power has the kernel of one degree less.
        kernel, factor = kernel._replace(degree=kernel.degree - 1), 2 * kernel.gamma * kernel.degree
        if kernel.degree == 0:
            return factor * weights * (rows - backend.combine(weights[:, 0], rows))
    lifted, terms = kernel.lift(backend, rows), xp.concat([weights, weights * rows], axis=1)
    pieces = (lifted[part, :] for part in parts(rows.shape[0], COLUMNS))
    sums = xp.concat([backend.matmul(kernel.matrix(backend, p, lifted), terms) for p in pieces])
    own = sums[:, :1] if kernel.function == "rbf" else kernel.diagonal(backend, lifted)[:, None]
    return factor * weights * (own * rows - sums[:, 1:])


def _through_gamma(backend: Backend, points: Array, stretch: Array) -> Array:
    """The part that comes from γ = 1/(d·variance).

    The objective depends on √γ·x alone, so 2γ times its derivative in γ is `stretch`: its rate of
    change as all points are scaled.
    """
    xp = backend.xp
    offsets = points - xp.mean(points)
    total = xp.sum(offsets * offsets)
    return offsets * xp.where(total > 0, -stretch / total, 0.0)
