"""Points in a kernel's feature space. They are known only through their inner products.

Kernel values are computed on the points' device, a block at a time. Vectors of one number a point
and the working set's Gram matrix come to the host.
"""

import abc
import functools

import numpy as np

from .._array import Array, Backend, backend_of, evenly, parts
from .._checks import first_true
from .._compiled.kernel import Sides
from .kernel_checks import CHECKED_ORDER, asymmetric, check_gram, indefinite, rounding_allowance
from .kernel_function import COLUMNS, Kernel
from .kernel_rows import home_of, take_rows

# The compiled kernels compute a value of shorter rows about as fast as memory can store it.
_LEAST_CACHED_ROW = 48
# Lifted rows of this size can be squared and summed in float32.
_FLOAT32_RANGE = 1e15


class Features(abc.ABC):
    """Some rows of the caller's points. Indices count among those."""

    backend: Backend
    #: The caller's number for each point.
    rows: np.ndarray
    #: Each point's product with itself.
    diagonal: np.ndarray
    #: A bound on the error of one product.
    error: float
    #: Whether the products are those of a true Gram matrix by construction.
    is_trusted = False
    #: The rounding of the numbers that the caller gave or computed.
    _eps: float

    @functools.cached_property
    def largest(self) -> float:
        return float(self.diagonal.max())

    @abc.abstractmethod
    def block(self, left: np.ndarray, right: np.ndarray, *, coarse: bool = False) -> Array:
        """The products of some points with others, on the device. `coarse` allows float32."""

    @abc.abstractmethod
    def sums(
        self, left: np.ndarray, right: np.ndarray, coefficients: np.ndarray, *, coarse: bool = False
    ) -> np.ndarray:
        """That matrix times `coefficients` (s, m). It may cost less if `left` is `right`."""

    def products(self, indices: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Every point's product with a weighted sum of some."""
        return self.sums(np.arange(len(self.rows)), indices, weights[:, None])[:, 0]

    def gram(self, indices: np.ndarray) -> np.ndarray:
        """The products of some points with each other, as a new array on the host."""
        gram = np.require(self._download(self.block(indices, indices)), requirements=["C", "W"])
        if not self.is_trusted:
            check_gram(gram, self.rows[indices], self._eps)
        return gram

    def fused_sides(self) -> Sides | None:
        """All points as the compiled kernels take them, if those can compute the products."""
        return None

    def _download(self, array: Array) -> np.ndarray:
        return self.backend.to_host(array).astype(np.float64, copy=False)


def open_features(points: Array, rows: np.ndarray, kernel: Kernel, cache_bytes: int) -> Features:
    features: Features
    if kernel.function == "precomputed":
        features = MatrixFeatures(points, rows)
    else:
        features = KernelFeatures(points, rows, kernel, cache_bytes)
    if not np.isfinite(features.diagonal).all():
        raise ValueError("kernel gave NaN or inf for a point with itself; rescale the points")
    if features.diagonal.min() < -features.error:
        raise indefinite(f"k(x, x) is negative for row {rows[features.diagonal.argmin()]}")
    if not features.is_trusted:
        features.gram(np.arange(len(rows))[evenly(len(rows), CHECKED_ORDER)])
    return features


class KernelFeatures(Features):
    """Rows and a kernel function. Columns that `products` uses twice enter a bounded cache."""

    def __init__(self, points: Array, rows: np.ndarray, kernel: Kernel, cache_bytes: int) -> None:
        backend = self.backend = home_of(points)
        self.rows, self._kernel, self.is_trusted = rows, kernel, kernel.is_trusted
        lifted = self._lifted = kernel.lift(backend, take_rows(points, rows))
        self._eps = backend.eps(lifted.dtype)
        self.diagonal = self._download(kernel.diagonal(backend, lifted))
        self.error = kernel.error(backend, lifted) * np.abs(self.diagonal).max()
        size = len(rows)
        self._capacity = min(cache_bytes // (backend.itemsize(backend.wide) * size), size // 2)
        if kernel.is_fused(backend, lifted) and lifted.shape[1] < _LEAST_CACHED_ROW:
            self._capacity = 0
        self._cache: list[tuple[np.ndarray, Array]] = []
        self._asked = np.zeros(size, dtype=bool)
        self._coarse: Array | None = None

    def _sides(self, left: np.ndarray, right: np.ndarray, coarse: bool) -> tuple[Array, Array]:
        if coarse and self._coarse is None:
            self._coarse = self._narrowed()
        lifted = self._coarse if coarse else self._lifted
        rows = take_rows(lifted, left)
        return rows, rows if left is right else take_rows(lifted, right)

    def fused_sides(self) -> Sides | None:
        backend, kernel, lifted = self.backend, self._kernel, self._lifted
        is_fused = kernel.is_fused(backend, lifted)
        return kernel.fused_sides(backend, lifted, lifted) if is_fused else None

    def _narrowed(self) -> Array:
        """The lifted rows in float32, where that makes values faster and leaves them near."""
        backend, kernel, lifted = self.backend, self._kernel, self._lifted
        xp = backend.xp
        if kernel.function != "rbf" or kernel.sparse or kernel.splits:
            return lifted
        if backend.product_eps(xp.float32):
            return lifted
        if kernel.subtracts:
            # Rounding the rows only moves them. That must be by little, in the kernel's units.
            lifted = lifted - xp.mean(lifted, axis=0)
            largest = float(xp.max(xp.abs(lifted)))
            is_near = largest * kernel.gamma**0.5 * backend.eps(xp.float32) < 1e-4
            if not (is_near and 1 / _FLOAT32_RANGE < largest < _FLOAT32_RANGE):
                return self._lifted
        return backend.cast(lifted, xp.float32)

    def block(self, left: np.ndarray, right: np.ndarray, *, coarse: bool = False) -> Array:
        return self._kernel.matrix(self.backend, *self._sides(left, right, coarse))

    def sums(
        self, left: np.ndarray, right: np.ndarray, coefficients: np.ndarray, *, coarse: bool = False
    ) -> np.ndarray:
        backend = self.backend
        factors = backend.from_host(coefficients, backend.wide)
        sides = self._sides(left, right, coarse)
        return self._download(self._kernel.apply(backend, *sides, factors))

    def products(self, indices: np.ndarray, weights: np.ndarray) -> np.ndarray:
        backend = self.backend
        if not self._capacity and len(indices):
            return self._download(self._computed(indices, weights))
        pending = np.bincount(indices, weights, len(self.rows))
        # A block of which little is still wanted makes room.
        self._cache = [
            (i, block) for i, block in self._cache if 8 * np.count_nonzero(pending[i]) >= len(i)
        ]
        self._admit(indices[self._asked[indices]])
        self._asked[indices] = True
        total = backend.full((len(pending),), 0.0, backend.wide)
        for columns, block in self._cache:
            total = total + backend.matvec(block, backend.from_host(pending[columns], backend.wide))
            pending[columns] = 0.0
        others = np.flatnonzero(pending)
        if len(others):
            total = total + self._computed(others, pending[others])
        return self._download(total)

    def _computed(self, indices: np.ndarray, weights: np.ndarray) -> Array:
        coefficients = self.backend.from_host(weights[:, None], self.backend.wide)
        right = take_rows(self._lifted, indices)
        return self._kernel.apply(self.backend, self._lifted, right, coefficients)[:, 0]

    def _admit(self, indices: np.ndarray) -> None:
        held = np.concatenate([indices[:0], *(columns for columns, _ in self._cache)])
        wanted = np.setdiff1d(indices, held)[: self._capacity - len(held)]
        # Joining a block's pieces doubles it for a moment, so one is a part of the whole.
        for part in parts(len(wanted), min(COLUMNS, self._capacity // 4)):
            right = take_rows(self._lifted, wanted[part])
            block = self._kernel.matrix(self.backend, self._lifted, right)
            self._cache.append((wanted[part], block))


class MatrixFeatures(Features):
    """A finite kernel matrix that the caller holds."""

    def __init__(self, matrix: Array, rows: np.ndarray) -> None:
        backend = self.backend = backend_of(matrix)
        self.rows, self._matrix = rows, matrix
        self._eps = backend.eps(backend.float_dtype(matrix.dtype))
        self._step = 4 * backend.block_size // matrix.shape[0]
        self.diagonal = self._download(matrix_diagonal(matrix))[rows]
        self.error = self._eps * np.abs(self.diagonal).max()
        self._check_symmetry()

    def _wide(self, block: Array) -> Array:
        return self.backend.cast(block, self.backend.wide)

    def _check_symmetry(self) -> None:
        xp, matrix = self.backend.xp, self._matrix
        for part in parts(matrix.shape[0], self._step):
            rows = self._wide(matrix[part, :])
            largest = max(float(xp.max(xp.abs(rows))), np.abs(self.diagonal).max())
            differences = xp.abs(rows - self._wide(matrix[:, part]).T)
            entry = first_true(differences > rounding_allowance(self._eps, largest))
            if entry is not None:
                raise asymmetric(entry[0] + part.start, entry[1])

    def _whole_rows(self, indices: np.ndarray) -> Array:
        return self._wide(take_rows(self._matrix, self.rows[indices]))

    def block(self, left: np.ndarray, right: np.ndarray, *, coarse: bool = False) -> Array:
        xp = self.backend.xp
        # By symmetry, the fewer whole rows will do.
        if len(right) < len(left):
            return xp.matrix_transpose(self.block(right, left))
        columns = self.backend.from_host(self.rows[right])
        pieces = (self._whole_rows(left[part]) for part in parts(len(left), self._step))
        return xp.concat([xp.take(piece, columns, axis=1) for piece in pieces])

    def sums(
        self, left: np.ndarray, right: np.ndarray, coefficients: np.ndarray, *, coarse: bool = False
    ) -> np.ndarray:
        backend = self.backend
        total = backend.full((coefficients.shape[1], self._matrix.shape[0]), 0.0, backend.wide)
        for part in parts(len(right), self._step):
            shares = backend.from_host(coefficients[part].T, backend.wide)
            total = total + backend.matmul(shares, self._whole_rows(right[part]))
        return self._download(total).T[self.rows[left]]


def matrix_diagonal(matrix: Array) -> Array:
    """The diagonal of a precomputed kernel, in the widest float."""
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f'kernel="precomputed" needs a square matrix, got shape {tuple(matrix.shape)}'
        )
    backend = backend_of(matrix)
    squares = (matrix[part, part] for part in parts(matrix.shape[0], COLUMNS))
    xp = backend.xp
    return xp.concat([xp.linalg.diagonal(backend.cast(s, backend.wide)) for s in squares])
