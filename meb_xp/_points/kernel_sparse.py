"""Kernel functions on the rows of SciPy sparse matrices. Only blocks of values are dense."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from .._array import Array, Backend, is_sparse, parts
from .kernel_function import COLUMNS, Kernel

# An RBF value with a lower exponent is far below a rounding of 1, whatever its own error.
_NEGLIGIBLE_EXPONENT = -50.0


def squared_rows(matrix: Any) -> np.ndarray:
    return np.asarray(matrix.multiply(matrix).sum(axis=1)).ravel()


class SparseKernel(Kernel):
    """Lifted rows are the rows themselves. An origin would fill them."""

    __slots__ = ()

    def lift(self, backend: Backend, rows: Array) -> Array:
        rows = rows if is_sparse(rows) else backend.to_host(rows)
        return sparse.csr_array(rows).astype(np.float64, copy=False)

    def against(self, backend: Backend, right: Array) -> Callable[[Array], Array]:
        if callable(self.function):
            return super().against(backend, right)
        columns, squares = right.T.tocsr(), squared_rows(right)

        def evaluate(left: Array) -> np.ndarray:
            products = (left @ columns).toarray()
            if self.function != "rbf":
                return self.of_products(np, products)
            lengths = self.gamma * (squared_rows(left)[:, None] + squares)
            exponents = 2 * self.gamma * products - lengths
            if self.subtracts:
                errors = self._roundings(backend, left, right) * lengths
                rows, others = np.nonzero(~(exponents + errors < _NEGLIGIBLE_EXPONENT))
                for part in parts(len(rows), 16 * COLUMNS):
                    offsets = (left[rows[part]] - right[others[part]]) * self.gamma**0.5
                    exponents[rows[part], others[part]] = -squared_rows(offsets)
            return np.exp(exponents)

        return evaluate

    def diagonal(self, backend: Backend, lifted: Array) -> Array:
        if self.function in ("linear", "poly"):
            return self.of_products(np, squared_rows(lifted))
        return super().diagonal(backend, lifted)

    def error(self, backend: Backend, lifted: Array) -> float:
        if callable(self.function):
            return super().error(backend, lifted)
        roundings = self._roundings(backend, lifted, lifted)
        if self.function == "rbf" and not self.subtracts:
            return roundings * (1 + 2 * self.gamma * squared_rows(lifted).max())
        return roundings * (self.degree if self.function == "poly" else 1)

    @staticmethod
    def _roundings(backend: Backend, *matrices: Any) -> float:
        """The relative error of a sum over the stored entries of two rows."""
        longest = max(int(np.diff(matrix.indptr).max()) for matrix in matrices)
        return (longest + 4) * backend.eps(np.float64)
