"""Support vector data description."""

from typing import Any, Self

from sklearn.base import OutlierMixin

from .._array import Array, backend_of
from .._errors import warn
from .._problems.kernel.dual import MEMORY_LIMIT, Memory
from .._problems.kernel.solve import solve_ball
from ._base import ConvergenceWarning, KernelEstimator, Reporter, as_counts


class SVDD(OutlierMixin, KernelEstimator):
    """Detect outliers as the points outside a soft ball in a kernel's feature space.

    With an RBF kernel this is the model of `OneClassSVM` for the same `nu`.

    Parameters
    ----------
    kernel, gamma, degree, coef0, method, rtol, memory_limit
        As for `meb_xp.kernel_ball`.
    nu : float in (0, 1], or None
        At most this share of the training points is outside, and at least this share is in the
        support. None holds every point.
    max_iter : int, optional
        The most iterations. -1 sets no limit.
    verbose : bool or int
        Whether to print progress. From 2 on, every iteration is printed.

    Attributes
    ----------
    support_ : array (s,)
        The indices of the support vectors.
    support_vectors_ : array (s, d)
    dual_coef_ : array (1, s)
        Their weights, which sum to 1.
    radius_ : float
    offset_ : float
        −radius², so that `decision_function` is `score_samples − offset_`.
    objective_, lower_bound_ : float
        The least objective lies between these.
    n_iter_ : int

    Examples
    --------
    >>> detector = SVDD(nu=0.1, gamma=0.1).fit([[0.0], [1.0], [2.0], [3.0]])
    >>> detector.predict([[1.5], [9.0]])
    array([ 1, -1])
    """

    __module__ = "meb_xp.sklearn"

    def __init__(
        self,
        kernel: Any = "rbf",
        gamma: float | str = "scale",
        nu: float | None = 0.5,
        *,
        degree: int = 3,
        coef0: float = 0.0,
        method: str = "auto",
        rtol: float | None = None,
        max_iter: int | None = None,
        memory_limit: int = MEMORY_LIMIT,
        verbose: bool | int = False,
    ) -> None:
        self.kernel = kernel
        self.gamma = gamma
        self.nu = nu
        self.degree = degree
        self.coef0 = coef0
        self.method = method
        self.rtol = rtol
        self.max_iter = max_iter
        self.memory_limit = memory_limit
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Find the ball around `X` (n, d), which may be sparse. `y` is ignored.

        A row with a `sample_weight` of 3 counts as three rows.
        """
        reporter = Reporter(type(self).__name__, self.verbose)
        options, memory = self._options(reporter), Memory.checked(self.memory_limit)
        points = self._training_rows(X)
        counts = as_counts(sample_weight, points.shape[0])
        reporter.say(f"fitting {points.shape[0]:,} rows")
        ball, complaint = solve_ball(points, counts, self._settings(), self.nu, options, memory)
        self._keep(ball._kernel, ball.support, ball._rows, ball._coefficients)
        self._center_square = ball._center_square
        self.radius_ = float(ball.radius)
        self.offset_ = -(self.radius_**2)
        self.objective_, self.lower_bound_ = float(ball.objective), float(ball.lower_bound)
        self.n_iter_ = ball.n_iter
        reporter.say(f"done, with {ball.support.shape[0]:,} support vectors")
        if complaint is not None:
            warn(complaint, ConvergenceWarning)
        return self

    def score_samples(self, X: Any, *, diagonal: Any = None) -> Array:
        """Minus the squared distance from the center. `diagonal` is as in `KernelBall.distance`."""
        return self._scores(X, diagonal, 0.0, "score_samples")

    def decision_function(self, X: Any, *, diagonal: Any = None) -> Array:
        """radius² less the squared distance from the center: negative for outliers."""
        return self._scores(X, diagonal, None, "decision_function")

    def predict(self, X: Any, *, diagonal: Any = None) -> Array:
        """+1 inside the ball, and −1 outside."""
        scores = self._scores(X, diagonal, None, "predict")
        backend = backend_of(scores)
        with backend.guard():
            return 2 * backend.cast(scores >= 0, backend.index_dtype) - 1

    def _scores(self, X: Any, diagonal: Any, offset: float | None, method: str) -> Array:
        expansion, points = self._read(X, method)
        backend = expansion.backend
        with backend.guard():
            squares = expansion.squared_distances(points, self._center_square, diagonal)
            scores = -squares - (self.offset_ if offset is None else offset)
            return backend.cast(scores, backend.float_dtype(points.dtype))
