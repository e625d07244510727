"""The Core Vector Machine."""

from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets

from .._array import HOST, Array, backend_of
from .._checks import as_number
from .._errors import warn
from .._points.kernel import open_features
from .._points.kernel_rows import as_rows, group_rows, home_of
from .._problems.kernel.dual import MEMORY_LIMIT, Memory
from .._problems.kernel.machine import fit_machines
from .._problems.kernel.solve import kept_rows
from ._base import ConvergenceWarning, KernelEstimator, Reporter, as_counts


class CoreVectorClassifier(ClassifierMixin, KernelEstimator):
    """A support vector classifier with the squared hinge loss, solved as a kernel ball.

    It minimises ½‖w‖² + ½b² + (C/2)·Σ max(1 − yᵢf(xᵢ), 0)². With more than two classes it fits
    each against the rest.

    Parameters
    ----------
    C : float
        The positive weight of the loss.
    kernel, gamma, degree, coef0, method, memory_limit
        As for `meb_xp.kernel_ball`.
    rtol : float, optional
        The relative gap of the dual objective at which to stop; 1e-3 by default.
    class_weight : dict or "balanced", optional
        A factor on `C` for the rows of each class. "balanced" gives all classes the same total.
    max_iter : int, optional
        The most iterations. -1 sets no limit.
    verbose : bool or int
        Whether to print progress. From 2 on, every iteration is printed.

    Attributes
    ----------
    classes_ : array (k,)
    support_ : array (s,)
        The indices of the support vectors of any class. Of equal rows, one stands for all.
    support_vectors_ : array (s, d)
    dual_coef_ : array (1, s) or (k, s)
    intercept_ : array (1,) or (k,)
        The decision function is k(X, support_vectors_) @ dual_coef_.T + intercept_.
    class_weight_ : array (k,)
        The factor on `C` for each class.
    n_iter_ : int
        The most iterations that any class took.

    Examples
    --------
    >>> model = CoreVectorClassifier(C=10).fit([[0.0], [1.0], [4.0], [5.0]], ["a", "a", "b", "b"])
    >>> model.predict([[0.5], [4.5]]).tolist()
    ['a', 'b']
    """

    __module__ = "meb_xp.sklearn"

    def __init__(
        self,
        C: float = 1.0,
        kernel: Any = "rbf",
        gamma: float | str = "scale",
        *,
        degree: int = 3,
        coef0: float = 0.0,
        method: str = "auto",
        rtol: float | None = None,
        max_iter: int | None = None,
        memory_limit: int = MEMORY_LIMIT,
        class_weight: dict[Any, float] | str | None = None,
        verbose: bool | int = False,
    ) -> None:
        self.C = C
        self.kernel = kernel
        self.gamma = gamma
        self.degree = degree
        self.coef0 = coef0
        self.method = method
        self.rtol = rtol
        self.max_iter = max_iter
        self.memory_limit = memory_limit
        self.class_weight = class_weight
        self.verbose = verbose

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Learn the classes `y` (n,) of `X` (n, d), which may be sparse.

        A row with a `sample_weight` of 3 counts as three rows.
        """
        reporter = Reporter(type(self).__name__, self.verbose)
        options, memory = self._options(reporter), Memory.checked(self.memory_limit)
        if not as_number(self.C, "C") > 0:
            raise ValueError(f"C must be positive, got {self.C}")
        X, y = self._validate(X, y)
        points, counts = as_rows(X), as_counts(sample_weight, X.shape[0])
        classes, codes, factors = self._weigh_classes(backend_of(y).to_host(y), counts)
        reporter.say(f"fitting {len(codes):,} rows of {len(classes)} classes")
        backend = home_of(points)
        with backend.guard():
            points = backend.detach(points)
            groups = group_rows(None if self.kernel == "precomputed" else points, counts, codes)
            kernel = self._settings().settle(
                points, groups.rows, groups.counts, memory.cache, centered=False
            )
            penalties = self.C * factors[codes[groups.rows]] * groups.counts
            if not np.isfinite(penalties).all():
                raise ValueError("C times the weights overflows; lower them")
            # A row with a smaller share has a coefficient below the rounding of the others.
            matters = penalties > HOST.eps(np.float64) ** 2 * penalties.max()
            rows, penalties = groups.rows[matters], penalties[matters]
            features = open_features(points, rows, kernel, memory.cache)
            positives = np.arange(len(classes))[1 if len(classes) == 2 else 0 :]
            machines = list(
                fit_machines(
                    features, codes[rows], positives, penalties, options, memory, reporter.residual
                )
            )
            coefficients = np.stack([machine.coefficients for machine in machines], axis=1)
            used = np.flatnonzero(coefficients.any(axis=1))
            used = used[np.argsort(rows[used])]
            self._keep(
                kernel._asdict(),
                backend.from_host(rows[used]),
                kept_rows(points, rows[used], kernel),
                backend.from_host(coefficients[used], backend.wide),
            )
            self.intercept_ = backend.from_host(coefficients.sum(axis=0), self.dual_coef_.dtype)
            self.class_weight_ = backend.from_host(factors, self.dual_coef_.dtype)
            # Text labels cannot live on a device.
            self.classes_ = (backend if classes.dtype.kind in "fiub" else HOST).from_host(classes)
        self.n_iter_ = max(machine.n_iter for machine in machines)
        reporter.say(f"done, with {len(used):,} support vectors")
        if complaints := [machine.complaint for machine in machines if machine.complaint]:
            warn(complaints[0], ConvergenceWarning)
        return self

    def _weigh_classes(
        self, labels: np.ndarray, counts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The classes of the rows that count, each such row's class, and each class's factor."""
        check_classification_targets(labels)
        classes, codes = np.unique(labels, return_inverse=True)
        totals = np.bincount(codes, counts)
        present = totals > 0
        if np.count_nonzero(present) < 2:
            which = "" if counts.all() else " with a positive sample_weight"
            raise ValueError(
                f"y must have at least two classes{which}, got one class: "
                f"{classes[present].tolist()}"
            )
        if isinstance(self.class_weight, str) and self.class_weight == "balanced":
            factors = totals[present].mean() / totals[present]
        else:
            factors = compute_class_weight(self.class_weight, classes=classes, y=labels)[present]
        if not (((factors >= 0) & (factors < np.inf)).all() and factors.any()):
            raise ValueError(
                "class_weight must be finite, not negative and not all zero, "
                f"got {self.class_weight!r:.80}"
            )
        return classes[present], (np.cumsum(present) - 1)[codes], factors

    def decision_function(self, X: Any) -> Array:
        """One score a class (m, k); for two classes, one (m,) that is positive for the second."""
        return self._scores(X, "decision_function")

    def predict(self, X: Any) -> Array:
        """The class with the highest score."""
        scores = self._scores(X, "predict")
        backend, home = backend_of(scores), backend_of(self.classes_)
        xp = backend.xp
        with backend.guard():
            codes = (
                backend.cast(scores > 0, backend.index_dtype)
                if scores.ndim == 1
                else xp.argmax(scores, axis=1)
            )
            return home.take(
                self.classes_, codes if home.is_same(backend) else backend.to_host(codes)
            )

    def _scores(self, X: Any, method: str) -> Array:
        expansion, points = self._read(X, method)
        backend = expansion.backend
        with backend.guard():
            scores = expansion.values(points) + backend.xp.sum(self._coefficients, axis=0)
            scores = backend.cast(scores, backend.float_dtype(points.dtype))
            return scores[:, 0] if scores.shape[1] == 1 else scores
