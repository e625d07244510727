"""What the two estimators share."""

from typing import Any

from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from .._array import Array, backend_of
from .._problems.kernel.expansion import Expansion


class KernelEstimator(BaseEstimator):
    """After `fit` it holds an `Expansion` as plain attributes, and no other training point."""

    kernel: Any

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.array_api_support = True
        tags.input_tags.pairwise = self.kernel == "precomputed"
        return tags

    def _keep(
        self, kernel: dict[str, Any], support: Array, rows: Array, coefficients: Array
    ) -> None:
        backend = backend_of(rows)
        self._kernel, self._coefficients = kernel, coefficients
        self.support_ = support
        self.dual_coef_ = backend.cast(coefficients.T, rows.dtype)
        # A precomputed kernel has no vectors. Its rows are its diagonal.
        self._diagonal = rows if rows.ndim == 1 else None
        self.support_vectors_ = rows if rows.ndim == 2 else backend.full((0, 0), 0.0, rows.dtype)

    def _read(self, X: Any, method: str) -> tuple[Expansion, Array]:
        check_is_fitted(self)
        X = validate_data(self, X, reset=False)
        rows = self.support_vectors_ if self._diagonal is None else self._diagonal
        expansion = Expansion(self._kernel, self.support_, rows, self._coefficients)
        if not expansion.backend.is_same(backend_of(X)):
            raise ValueError(
                f"Inputs passed to {type(self).__name__}.{method}() must use the same namespace "
                "and the same device as those passed to fit()"
            )
        return expansion, expansion.read(X)
