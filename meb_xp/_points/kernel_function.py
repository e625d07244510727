"""Kernel functions, evaluated between blocks of rows on any backend."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from .._array import Array, Backend, as_array, backend_of, evenly, parts
from .._checks import as_integer, as_number, check_choice
from .._rounding import magnitude

NAMES = ("linear", "rbf", "poly", "precomputed")

# The RBF exponent by products has an error of some roundings of γ‖x‖². Past this many, as with a
# far outlier or a huge γ, it is computed by subtraction.
_LARGEST_EXPONENT = 1e3
# A callable's error is taken as this many times the scatter that a sample shows.
_SCATTER = 2
# Columns in one block of kernel values, which then is about square.
COLUMNS = 256


class Kernel(NamedTuple):
    """A kernel with its parameters settled. Results store it as a plain dict.

    Linear and RBF kernels see points from `origin`, which changes no ball and spares cancellation.
    """

    function: str | Callable[[Array, Array], Any]
    gamma: float = 1.0
    degree: int = 3
    coef0: float = 0.0
    origin: Array | None = None
    subtracts: bool = False

    @property
    def is_trusted(self) -> bool:
        """Whether the kernel is positive semidefinite by construction."""
        return self.function in ("linear", "rbf") or (self.function == "poly" and self.coef0 >= 0)

    def lift(self, backend: Backend, rows: Array) -> Array:
        """Rows in the form that `against` and `diagonal` take."""
        xp = backend.xp
        if not isinstance(self.function, str):
            return backend.cast(rows, backend.float_dtype(rows.dtype))
        rows = backend.cast(rows, backend.wide)
        rows = rows if self.origin is None else rows - self.origin
        if self.function != "rbf" or self.subtracts:
            return rows
        # With these two columns, one product gives the whole exponent.
        rows = rows * math.sqrt(2 * self.gamma)
        halves = -0.5 * backend.dots(rows, rows)[:, None]
        return xp.concat([rows, halves, xp.ones_like(halves)], axis=1)

    def against(self, backend: Backend, right: Array) -> Callable[[Array], Array]:
        """The function from lifted rows to their kernel values with the lifted rows `right`."""
        xp, function = backend.xp, self.function
        if not isinstance(function, str):
            return lambda left: _called(function, backend, left, right)
        if self.subtracts:
            return lambda left: xp.exp(_exponents(backend, left, right, self.gamma))
        if function == "rbf":
            right = xp.concat([right[:, :-2], right[:, -1:], right[:, -2:-1]], axis=1)
        columns = xp.matrix_transpose(right)
        return lambda left: self._of_products(xp, backend.matmul(left, columns))

    def _of_products(self, xp: Any, products: Array) -> Array:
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
            return self._of_products(xp, backend.dots(lifted, lifted))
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

    def apply(self, backend: Backend, left: Array, right: Array, coefficients: Array) -> Array:
        """That matrix times `coefficients` (s, m), without holding it."""
        total = 0.0
        for part in parts(right.shape[0], COLUMNS):
            blocks = self.blocks(backend, left, right[part, :])
            total = total + backend.xp.concat(
                [backend.matmul(b, coefficients[part, :]) for b in blocks]
            )
        return total


def settle_kernel(
    points: Array, function: Any, gamma: Any, degree: Any, coef0: Any, *, centered: bool = True
) -> Kernel:
    """Check the parameters, and fit them to finite points. A linear kernel is `centered` or not."""
    if not callable(function):
        check_choice(function, "kernel", NAMES)
    if isinstance(gamma, str):
        check_choice(gamma, "gamma", ("scale", "auto"))
    elif as_number(gamma, "gamma", at_least=0.0) == 0:
        raise ValueError("gamma must be positive, got 0")
    kernel = Kernel(
        function, 1.0, as_integer(degree, "degree", at_least=1), as_number(coef0, "coef0")
    )
    if callable(function) or function == "precomputed":
        return kernel
    backend = backend_of(points)
    xp = backend.xp
    rows = backend.cast(points, backend.wide)
    if function != "linear":
        kernel = kernel._replace(gamma=_settle_gamma(backend, rows, gamma))
    if function == "poly" or (function == "linear" and not centered):
        return kernel
    origin = rows[0, :] + xp.mean(rows - rows[0, :], axis=0)
    kernel = kernel._replace(origin=origin)
    if function == "linear":
        return kernel
    exponent = kernel.gamma * float(xp.max(backend.squared_rows(rows - origin)))
    if backend.wide != xp.float64 or not exponent <= _LARGEST_EXPONENT:
        return kernel._replace(origin=None, subtracts=True)
    return kernel


def _settle_gamma(backend: Backend, rows: Array, gamma: str | float) -> float:
    """scikit-learn's rules: 1/d, or 1/(d·variance of all entries)."""
    if not isinstance(gamma, str):
        return float(gamma)
    if gamma == "auto":
        return 1 / rows.shape[1]
    offsets = rows - rows[0, 0]
    scale = magnitude(backend, offsets, (0, 1))
    variance = float(backend.xp.var(offsets / scale))
    if variance == 0:
        return 1.0
    settled = 1 / (rows.shape[1] * variance) / float(scale) / float(scale)
    if not 1 / (limit := float(backend.xp.finfo(rows.dtype).max)) < settled < limit:
        raise ValueError('points are too large or too small for gamma="scale"; rescale them')
    return settled


def _exponents(backend: Backend, left: Array, right: Array, gamma: float) -> Array:
    step = 4 * backend.block_size // math.prod(right.shape)
    offsets = (
        (left[part, None, :] - right) * math.sqrt(gamma) for part in parts(left.shape[0], step)
    )
    return -backend.xp.concat([backend.dots(block, block) for block in offsets])


def _called(
    function: Callable[[Array, Array], Any], backend: Backend, left: Array, right: Array
) -> Array:
    values = as_array(function(left, right), "kernel's result", like=backend)
    expected = left.shape[0], right.shape[0]
    if tuple(values.shape) != expected:
        raise ValueError(
            f"kernel(a, b) must return one value for each pair of rows, shape {expected}, "
            f"got {tuple(values.shape)}"
        )
    return backend.cast(values, backend.wide)
