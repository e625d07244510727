"""Kernel functions, evaluated between blocks of rows on any backend."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from .. import _compiled
from .._array import Array, Backend, as_array, evenly, is_sparse, parts
from .._compiled.kernel import Sides, gaussian_sums, gaussian_values
from .._rounding import folded_sum

#: Columns in one block of kernel values, which then is about square.
COLUMNS = 256
# A callable's error is taken as this many times the scatter that a sample shows.
_SCATTER = 2
# On longer rows the product is nearly all of the work, and BLAS does it faster.
_LONGEST_FUSED_ROW = 256
# The compiled kernel squares before it scales. Within this factor of 1, gamma leaves that safe.
_FUSED_GAMMA_RANGE = 1e200


class Kernel(NamedTuple):
    """A kernel with its parameters settled. Results store it as a plain dict."""

    function: str | Callable[[Array, Array], Any]
    gamma: float = 1.0
    degree: int = 3
    coef0: float = 0.0
    #: Linear and RBF kernels see points from here, which changes no ball and spares cancellation.
    origin: Array | None = None
    #: Whether the RBF exponent is computed from differences, and not from products.
    subtracts: bool = False
    #: Whether it subtracts each number as a float and a remainder, as long integers need.
    splits: bool = False
    #: Whether rows stay sparse matrices, as in `SparseKernel`.
    sparse: bool = False

    @property
    def is_trusted(self) -> bool:
        """Whether the kernel is positive semidefinite by construction."""
        return self.function in ("linear", "rbf") or (self.function == "poly" and self.coef0 >= 0)

    def is_fused(self, backend: Backend, lifted: Array) -> bool:
        """Whether the compiled kernels compute the values of these rows."""
        return (
            self.function == "rbf"
            and not (self.splits or self.sparse)
            and (self.subtracts or lifted.shape[1] <= _LONGEST_FUSED_ROW)
            and 1 / _FUSED_GAMMA_RANGE < self.gamma < _FUSED_GAMMA_RANGE
            and backend.wide == backend.xp.float64
            and _compiled.available()
            and backend.host_view(lifted) is not None
        )

    def lift(self, backend: Backend, rows: Array) -> Array:
        """Rows in the form that the other methods take."""
        xp = backend.xp
        rows = backend.from_host(rows.toarray()) if is_sparse(rows) else rows
        if not isinstance(self.function, str):
            return backend.cast(rows, backend.float_dtype(rows.dtype))
        if self.splits:
            rounded = backend.cast(rows, backend.wide)
            return xp.concat([rounded, backend.subtract(rows, rounded)], axis=1)
        if self.origin is None:
            rows = backend.cast(rows, backend.wide)
        else:
            rows = backend.offsets(rows, backend.cast(self.origin, backend.wide))
        if self.function != "rbf" or self.subtracts:
            return rows
        # With these two columns, one product gives the whole exponent.
        rows = rows * math.sqrt(2 * self.gamma)
        halves = -0.5 * backend.dots(rows, rows)[:, None]
        return xp.concat([rows, halves, xp.ones_like(halves)], axis=1)

    def _as_right(self, backend: Backend, lifted: Array) -> Array:
        """Lifted rows as the right factor of that product."""
        if self.function != "rbf" or self.subtracts:
            return lifted
        return backend.xp.concat([lifted[:, :-2], lifted[:, -1:], lifted[:, -2:-1]], axis=1)

    def against(self, backend: Backend, right: Array) -> Callable[[Array], Array]:
        """The function from lifted rows to their kernel values with the lifted rows `right`."""
        xp, function = backend.xp, self.function
        if not isinstance(function, str):
            return lambda left: _called(function, backend, left, right)
        if self.subtracts:
            return lambda left: xp.exp(self._exponents(backend, left, right))
        columns = xp.matrix_transpose(self._as_right(backend, right))
        return lambda left: self.of_products(xp, backend.matmul(left, columns))

    def _exponents(self, backend: Backend, left: Array, right: Array) -> Array:
        blocks, half = [], right.shape[1] // 2
        for part in parts(left.shape[0], 4 * backend.block_size // math.prod(right.shape)):
            offsets = left[part, None, :] - right
            offsets = offsets[..., :half] + offsets[..., half:] if self.splits else offsets
            offsets = offsets * math.sqrt(self.gamma)
            blocks.append(-backend.dots(offsets, offsets))
        return backend.xp.concat(blocks)

    def of_products(self, xp: Any, products: Array) -> Array:
        """Kernel values from the products of lifted rows."""
        if self.function == "poly":
            base = self.gamma * products + self.coef0
            # `pow` is many times slower than a few products.
            return (
                math.prod([base] * (self.degree - 1), start=base)
                if self.degree < 6
                else base**self.degree
            )
        return xp.exp(products) if self.function == "rbf" else products

    def diagonal(self, backend: Backend, lifted: Array) -> Array:
        """k(x, x) for each row."""
        xp = backend.xp
        if self.function == "rbf":
            return backend.full((lifted.shape[0],), 1.0, backend.wide)
        if isinstance(self.function, str):
            return self.of_products(xp, backend.dots(lifted, lifted))
        blocks = (lifted[part, :] for part in parts(lifted.shape[0], COLUMNS // 4))
        return xp.concat(
            [xp.linalg.diagonal(self.against(backend, block)(block)) for block in blocks]
        )

    def error(self, backend: Backend, lifted: Array) -> float:
        """A bound on the error of a value, relative to the largest on the diagonal."""
        roundings = (lifted.shape[1] + 4) * backend.eps(lifted.dtype) / 2
        if self.function == "rbf" and not self.subtracts:
            return roundings * (1 - 4 * float(backend.xp.min(lifted[:, -2])))
        if not isinstance(self.function, str):
            return backend.eps(lifted.dtype) + _SCATTER * self._scatter(backend, lifted)
        return roundings * (self.degree if self.function == "poly" else 1)

    def _scatter(self, backend: Backend, lifted: Array) -> float:
        """How much a callable's values change with the shape of the block that is asked for."""
        xp = backend.xp
        sample = lifted[evenly(lifted.shape[0], 64), :]
        evaluate = self.against(backend, sample)
        whole = evaluate(sample)
        rows = xp.concat(
            [evaluate(sample[row : row + 1, :]) for row in range(min(16, sample.shape[0]))]
        )
        largest = float(xp.max(xp.abs(whole)))
        return float(xp.max(xp.abs(rows - whole[: rows.shape[0], :]))) / largest if largest else 0.0

    def blocks(self, backend: Backend, left: Array, right: Array) -> Iterator[Array]:
        """The kernel matrix of two sets of lifted rows, a few of its rows at a time."""
        evaluate = self.against(backend, right)
        rows = backend.block_size // right.shape[0]
        return (evaluate(left[part, :]) for part in parts(left.shape[0], rows))

    def matrix(self, backend: Backend, left: Array, right: Array) -> Array:
        """The whole kernel matrix of two sets of lifted rows."""
        if self.is_fused(backend, left):
            return backend.from_host(gaussian_values(*self.fused_sides(backend, left, right)))
        return backend.xp.concat(list(self.blocks(backend, left, right)))

    def fused_sides(self, backend: Backend, left: Array, right: Array) -> Sides:
        """Two sets of lifted rows, as the compiled kernels take them."""
        rows = backend.to_host(left), backend.to_host(self._as_right(backend, right))
        return *rows, self.gamma if self.subtracts else 0.0

    def apply(self, backend: Backend, left: Array, right: Array, coefficients: Array) -> Array:
        """That matrix times `coefficients` (s, m), without holding it."""
        xp = backend.xp
        if self.is_fused(backend, left):
            factors = backend.to_host(coefficients)
            return backend.from_host(
                gaussian_sums(*self.fused_sides(backend, left, right), factors, left is right)
            )
        total = 0.0
        for part in parts(right.shape[0], COLUMNS):
            blocks = self.blocks(backend, left, right[part, :])
            total = total + xp.concat(
                [weighted_sums(backend, b, coefficients[part, :]) for b in blocks]
            )
        return total


def weighted_sums(backend: Backend, values: Array, coefficients: Array) -> Array:
    """Kernel values (a, b) times `coefficients` (b, m)."""
    if backend.wide == backend.xp.float64:
        return backend.matmul(values, backend.cast(coefficients, values.dtype))
    # In float32, the worst error of a sum in the library's own order would pass the tolerance.
    columns = range(coefficients.shape[1])
    return backend.xp.stack(
        [folded_sum(backend, values * coefficients[:, c]) for c in columns], axis=1
    )


def _called(
    function: Callable[[Array, Array], Any], backend: Backend, left: Array, right: Array
) -> Array:
    values = function(left, right)
    values = values.toarray() if is_sparse(values) else values
    values = as_array(values, "kernel's result", like=backend)
    expected = left.shape[0], right.shape[0]
    if tuple(values.shape) != expected:
        raise ValueError(
            f"kernel(a, b) must return one value for each pair of rows, shape {expected}, "
            f"got {tuple(values.shape)}"
        )
    return backend.cast(values, backend.wide)
