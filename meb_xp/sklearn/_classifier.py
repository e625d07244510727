"""The Core Vector Machine."""

from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from .._array import HOST, Array, backend_of
from .._checks import as_number
from .._points.kernel import open_features
from .._points.kernel_function import settle_kernel
from .._problems.kernel.function import kept_rows
from .._problems.kernel.machine import fit_machine
from .._problems.kernel.search import MEMORY_LIMIT, check_memory_limit
from .._solvers.stopping import Options
from ._base import KernelEstimator


class CoreVectorClassifier(ClassifierMixin, KernelEstimator):
    """A support vector classifier with the squared hinge loss, solved as a kernel ball.

    It minimises ½‖w‖² + ½b² + (C/2)·Σ max(1 − yᵢf(xᵢ), 0)². With more than two classes it fits
    each against the rest.

    Parameters
    ----------
    C : float
        The positive weight of the loss.
    kernel, gamma, degree, coef0, method, max_iter, memory_limit
        As for `meb_xp.kernel_ball`.
    rtol : float, optional
        The relative gap of the dual objective at which to stop; 1e-3 by default.

    Attributes
    ----------
    classes_ : array (k,)
    support_ : array (s,)
        The indices of the support vectors of any class.
    support_vectors_ : array (s, d)
    dual_coef_ : array (1, s) or (k, s)
    intercept_ : array (1,) or (k,)
        The decision function is k(X, support_vectors_) @ dual_coef_.T + intercept_.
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

    def fit(self, X: Any, y: Any) -> Self:
        """Learn the classes `y` (n,) of `X` (n, d)."""
        options = Options(self.method, self.rtol, 0.0, self.max_iter, None)
        if not as_number(self.C, "C") > 0:
            raise ValueError(f"C must be positive, got {self.C}")
        memory_limit = check_memory_limit(self.memory_limit)
        X, y = validate_data(self, X, y)
        labels = backend_of(y).to_host(y)
        check_classification_targets(labels)
        classes, codes = np.unique(labels, return_inverse=True)
        if len(classes) < 2:
            raise ValueError(f"y must have at least two classes, got one class: {classes.tolist()}")
        backend = backend_of(X)
        with backend.guard():
            X = backend.detach(X)
            kernel = settle_kernel(
                X, self.kernel, self.gamma, self.degree, self.coef0, centered=False
            )
            features = open_features(X, kernel, memory_limit // 4)
            machines = [
                fit_machine(
                    features,
                    np.where(codes == code, 1.0, -1.0),
                    self.C,
                    backend,
                    options,
                    memory_limit,
                )
                for code in ([1] if len(classes) == 2 else range(len(classes)))
            ]
            coefficients = np.stack([machine.coefficients for machine in machines], axis=1)
            bearing = np.flatnonzero(coefficients.any(axis=1))
            support = backend.from_host(bearing)
            rows = kept_rows(X, support, kernel, features)
            self._keep(
                kernel._asdict(),
                support,
                rows,
                backend.from_host(coefficients[bearing], backend.wide),
            )
            self.intercept_ = backend.from_host(coefficients.sum(axis=0), rows.dtype)
        # Text labels cannot live on a device.
        self.classes_ = (backend if classes.dtype.kind in "fiub" else HOST).from_host(classes)
        self.n_iter_ = max(machine.n_iter for machine in machines)
        return self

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
                backend.cast(scores > 0, xp.int64)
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
