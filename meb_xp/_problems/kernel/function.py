"""The public function and its result."""

import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from ..._array import HOST, Array, backend_of
from ..._checks import as_number, as_points, check_finite
from ..._points.kernel import Features, open_features
from ..._points.kernel_function import Kernel, settle_kernel
from ..._result import Result
from ..._rounding import round_down
from ..._solvers.stopping import Callback, Monitor, Options
from . import search
from .certificate import Judge
from .expansion import Expansion

# Distances then are right to about a thousandth of the radius, since ‖c − c*‖² ≤ gap. No
# prediction depends on more.
_RTOL = 1e-6


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class KernelBall(Result):
    """A ball in a kernel's feature space, centered on Σ weightsᵢ·φ(xᵢ).

    Attributes
    ----------
    radius : array ()
        Rounded outward. With `nu`, at most that share of the points is farther from the center.
    objective : array ()
        radius², plus Σ max(distance² − radius², 0)/(nu·n) with `nu`.
    lower_bound : array ()
        No ball has a smaller objective. It is weights·diag(K) − weightsᵀ·K·weights, rounded down.
    weights : array (n,)
        Nonnegative, with sum 1, and at most 1/(nu·n).
    support : array
        The indices of the points with weight.
    converged : bool
    n_iter : int

    No field carries a gradient.
    """

    __module__ = "meb_xp"
    _shown: ClassVar = ("radius", "objective", "lower_bound", "support", "converged", "n_iter")

    radius: Array
    objective: Array
    lower_bound: Array
    weights: Array
    support: Array
    converged: Any
    n_iter: Any
    # The arguments of `Expansion`, and the center's squared norm.
    _kernel: dict[str, Any]
    _rows: Array
    _coefficients: Array
    _center_square: float

    def distance(self, points: Any, *, diagonal: Any = None) -> Array:
        """The distance in feature space from each of `points` (m, d) to the center.

        With a precomputed kernel, `points` (m, n) are kernel values with the training points, and
        `diagonal` (m,) gives k(x, x). That can be left out for the training matrix itself, and if
        the kernel's diagonal is constant.
        """
        expansion = Expansion(self._kernel, self.support, self._rows, self._coefficients)
        backend = expansion.backend
        with backend.guard():
            squares = expansion.squared_distances(
                expansion.read(points), self._center_square, diagonal
            )
            return backend.cast(backend.xp.sqrt(squares), self.radius.dtype)

    def contains(self, points: Any, *, diagonal: Any = None) -> Array:
        """Whether each of `points` is in the ball. The arguments are those of `distance`."""
        with backend_of(self.radius).guard():
            return self.distance(points, diagonal=diagonal) <= self.radius


def kernel_ball(
    points: Any,
    *,
    kernel: str | Callable[[Array, Array], Any] = "rbf",
    gamma: float | str = "scale",
    degree: int = 3,
    coef0: float = 0.0,
    nu: float | None = None,
    method: str = "auto",
    rtol: float | None = None,
    atol: float = 0.0,
    max_iter: int | None = None,
    callback: Callback | None = None,
    memory_limit: int = search.MEMORY_LIMIT,
) -> KernelBall:
    """Find the smallest ball around the points in a kernel's feature space.

    The least objective lies between the result's `lower_bound` and `objective`. The n × n kernel
    matrix is never formed.

    Parameters
    ----------
    points : array (n, d)
        With `kernel="precomputed"`, the kernel matrix (n, n).
    kernel : {"rbf", "linear", "poly", "precomputed"} or callable
        exp(−γ‖x − y‖²), x·y or (γ·x·y + coef0)^degree. A callable takes rows (a, d) and (b, d),
        and returns their kernel values (a, b).
    gamma : float, "scale" or "auto"
        γ. "scale" is 1/(d·points.var()), and "auto" is 1/d.
    degree, coef0
        For "poly".
    nu : float in (0, 1], optional
        The largest share of the points that may lie outside. By default none does.
    method, rtol, atol, max_iter, callback
        As for `enclosing_ball`, with tolerances on the objective. `rtol` defaults to 1e-6.
    memory_limit : int
        Bytes for the kernel matrix of the working set. The cache takes at most a quarter more.

    Returns
    -------
    KernelBall

    Raises
    ------
    MemoryError
        If the points on the ball's boundary are too many for `memory_limit`.

    Examples
    --------
    >>> ball = kernel_ball([[0.0], [1.0], [2.0], [3.0]], gamma=0.1)
    >>> ball.support, ball.contains([[1.5], [9.0]])
    (array([0, 3]), array([ True, False]))
    """
    options = Options(method, rtol, atol, max_iter, callback)
    if nu is not None and not 0 < as_number(nu, "nu") <= 1:
        raise ValueError(
            f"nu must be in (0, 1], or None for a ball that holds every point; got {nu}"
        )
    memory_limit = search.check_memory_limit(memory_limit)
    array = as_points(points)
    if array.ndim != 2:
        raise ValueError(
            f"points must have shape (n, d), got {tuple(array.shape)}; kernel_ball takes no batch"
        )
    backend = backend_of(array)
    dtype = backend.float_dtype(array.dtype)
    with backend.guard():
        array = backend.detach(array)
        check_finite(array, "points")
        settled = settle_kernel(array, kernel, gamma, degree, coef0)
        features = open_features(array, settled, memory_limit // 4)
        judge = Judge(features, 0.0 if nu is None else nu * array.shape[0], backend, dtype, settled)
        monitor = Monitor(options, backend, dtype, rtol=_RTOL)
        solution = search.solve(
            features, features.diagonal, judge.cap, judge, monitor, memory_limit
        )
        ball = judge.measure(solution)
        bound = round_down(HOST, np.float64(ball.bracket.lower), backend.host_dtype(dtype))
        fields = ball.radius, ball.bracket.upper, bound, solution.weights
        radius, objective, lower, weights = (
            backend.publish(backend.from_host(f, dtype)) for f in fields
        )
        bearing = solution.weights.nonzero()[0]
        support = backend.from_host(bearing)
        return KernelBall(
            radius,
            objective,
            lower,
            weights,
            support,
            *monitor.finish("objective"),
            settled._asdict(),
            kept_rows(array, support, settled, features),
            backend.from_host(solution.weights[bearing, None], backend.wide),
            ball.center_square,
        )


def kept_rows(points: Array, support: Array, kernel: Kernel, features: Features) -> Array:
    """All that an `Expansion` needs of the training points."""
    backend = backend_of(points)
    dtype = backend.float_dtype(points.dtype)
    if kernel.function == "precomputed":
        return backend.from_host(features.diagonal, dtype)
    return backend.cast(backend.take(points, support), dtype)
