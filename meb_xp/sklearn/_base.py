"""What the two estimators share."""

import contextlib
import inspect
import time
from typing import Any

import numpy as np
from sklearn import exceptions, get_config
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from .. import _errors
from .._array import Array, as_array, backend_of, is_array
from .._checks import as_integer
from .._points.kernel_rows import as_rows, home_of
from .._points.kernel_settings import KernelSettings
from .._problems.kernel.expansion import Expansion
from .._solvers.stopping import Options

# What max_iter=-1 stands for. A solver that stops gaining ends long before.
_NO_LIMIT = 10**9
# Progress is printed at most this often, in seconds. Excessive gap takes thousands of steps.
_REPORT_INTERVAL = 0.5


class ConvergenceWarning(_errors.ConvergenceWarning, exceptions.ConvergenceWarning):
    """A fit stopped short of its tolerance. Our filter silences it, and so does scikit-learn's."""


class Reporter:
    """Prints a fit's progress if it is `verbose`: the first line, the last, and some between."""

    def __init__(self, name: str, verbose: Any) -> None:
        if not isinstance(verbose, bool | np.bool_):
            as_integer(verbose, "verbose", at_least=0)
        self._name, self._verbose = name, verbose
        self._start, self._last = time.monotonic(), -np.inf

    def say(self, text: str, *, always: bool = True) -> None:
        now = time.monotonic()
        if self._verbose and (always or self._verbose > 1 or now - self._last >= _REPORT_INTERVAL):
            print(f"[{self._name}] {now - self._start:.1f} s: {text}", flush=True)
            self._last = now

    def bracket(self, n_iter: int, lower: float, upper: float) -> None:
        gap = (upper - lower) / upper if upper else 0.0
        self.say(f"iteration {n_iter}, relative gap {gap:.1e}", always=False)

    def residual(self, n_iter: int, residual: float) -> None:
        self.say(f"iteration {n_iter}, worst margin error {residual:.1e}", always=False)


def as_counts(sample_weight: Any, size: int) -> np.ndarray:
    """How many times each row counts, on the host."""
    if sample_weight is None:
        return np.ones(size)
    weights = as_array(sample_weight, "sample_weight")
    backend = backend_of(weights)
    with backend.guard():
        counts = backend.to_host(backend.cast(weights, backend.wide)).astype(np.float64)
    if counts.shape not in ((), (size,)):
        raise ValueError(
            f"sample_weight must have one entry for each row, shape ({size},), got {counts.shape}"
        )
    counts = np.broadcast_to(counts, (size,))
    bad = np.flatnonzero(~((counts >= 0) & (counts < np.inf)))
    if len(bad):
        raise ValueError(
            f"sample_weight must be finite and not negative, got {counts[bad[0]]} in row {bad[0]}"
        )
    if not counts.any():
        raise ValueError("sample_weight is zero for every row; at least one must be positive")
    if counts.max() > np.finfo(float).max / size:
        raise ValueError("sample_weight is too large to add up; scale it down")
    return counts


class KernelEstimator(BaseEstimator):
    """After `fit` it holds an `Expansion` as plain attributes, and no other training point."""

    kernel: Any
    gamma: float | str
    degree: int
    coef0: float
    method: str
    rtol: float | None
    max_iter: int | None
    verbose: bool | int

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.array_api_support = True
        tags.input_tags.pairwise = self.kernel == "precomputed"
        tags.input_tags.sparse = self.kernel != "precomputed"
        return tags

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An estimator that an earlier release stored lacks the parameters that came later.
        parameters = inspect.signature(type(self)).parameters.values()
        defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
        super().__setstate__(defaults | state)

    def _settings(self) -> KernelSettings:
        return KernelSettings(self.kernel, self.gamma, self.degree, self.coef0)

    def _options(self, reporter: Reporter) -> Options:
        max_iter = _NO_LIMIT if self.max_iter == -1 else self.max_iter
        return Options(
            self.method, self.rtol, 0.0, max_iter, reporter.bracket if self.verbose else None
        )

    def _validate(self, X: Any, y: Any = "no_validation", *, reset: bool = True) -> Any:
        sparse = self.kernel != "precomputed" and "csr"
        # scikit-learn would copy a CuPy array to the current device.
        is_placed = get_config()["array_api_dispatch"] and is_array(X)
        with backend_of(X).guard() if is_placed else contextlib.nullcontext():
            return validate_data(self, X, y, reset=reset, accept_sparse=sparse)

    def _training_rows(self, X: Any) -> Array:
        """`X`, validated. scikit-learn's search for data frames would be a third of a small fit."""
        is_plain = type(X) is np.ndarray and X.ndim == 2 and X.dtype in (np.float64, np.float32)
        if not (is_plain and X.size and np.isfinite(X).all()):
            return as_rows(self._validate(X))
        self.n_features_in_ = X.shape[1]
        self.__dict__.pop("feature_names_in_", None)
        return X

    def _keep(
        self, kernel: dict[str, Any], support: Array, rows: Array, coefficients: Array
    ) -> None:
        backend = home_of(rows)
        self._kernel, self._coefficients = kernel, coefficients
        self.support_ = support
        self.dual_coef_ = backend.cast(coefficients.T, backend.float_dtype(rows.dtype))
        # A precomputed kernel has no vectors. Its rows are its diagonal.
        self._diagonal = rows if rows.ndim == 1 else None
        self.support_vectors_ = rows if rows.ndim == 2 else backend.full((0, 0), 0.0, rows.dtype)

    def _read(self, X: Any, method: str) -> tuple[Expansion, Array]:
        check_is_fitted(self)
        X = self._validate(X, reset=False)
        rows = self.support_vectors_ if self._diagonal is None else self._diagonal
        expansion = Expansion(self._kernel, self.support_, rows, self._coefficients)
        if not expansion.backend.is_same(home_of(X)):
            raise ValueError(
                f"Inputs passed to {type(self).__name__}.{method}() must use the same namespace "
                "and the same device as those passed to fit()"
            )
        return expansion, expansion.read(X)
