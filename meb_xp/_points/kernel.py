"""Points in a kernel's feature space. They are known only through their inner products.

Kernel values are computed on the points' device, a block at a time. Vectors of one number a point
and the working set's Gram matrix come to the host.
"""

from typing import Protocol

import numpy as np

from .._array import Array, Backend, backend_of, evenly, parts
from .._checks import first_true
from .kernel_function import COLUMNS, Kernel

# Finding a matrix indefinite costs a factorisation, which is only worth it up to this order.
_CHECKED_ORDER = 512


class Features(Protocol):
    #: Each point's product with itself.
    diagonal: np.ndarray
    #: A bound on the error of one product.
    error: float

    def gram(self, indices: np.ndarray) -> np.ndarray:
        """The products of some points with each other, as a new array."""

    def products(self, indices: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Every point's product with a weighted sum of some."""


def open_features(points: Array, kernel: Kernel, cache_bytes: int) -> Features:
    features: Features
    if kernel.function == "precomputed":
        features = MatrixFeatures(points)
    else:
        features = KernelFeatures(points, kernel, cache_bytes)
    if not np.isfinite(features.diagonal).all():
        raise ValueError("kernel gave NaN or inf for a point with itself; rescale the points")
    if features.diagonal.min() < -features.error:
        raise indefinite(f"k(x, x) is negative for row {features.diagonal.argmin()}")
    if not kernel.is_trusted:
        size = len(features.diagonal)
        features.gram(np.arange(size)[evenly(size, _CHECKED_ORDER)])
    return features


def indefinite(evidence: str) -> ValueError:
    return ValueError(
        f"kernel is indefinite: {evidence}. A ball needs a positive semidefinite kernel. If "
        "rounding is the cause, compute it in float64 or add a little to its diagonal"
    )


def _check_gram(gram: np.ndarray, indices: np.ndarray, eps: float) -> None:
    """Refuse a matrix that is further from a Gram matrix than its rounding explains."""
    part = evenly(len(gram), _CHECKED_ORDER)
    gram, indices = gram[part, part], indices[part]
    if not np.isfinite(gram).all():
        raise ValueError("kernel gave NaN or inf")
    allowance = _allowance(eps, np.abs(gram).max())
    row, column = np.unravel_index(np.abs(gram - gram.T).argmax(), gram.shape)
    if abs(gram[row, column] - gram[column, row]) > allowance:
        raise _asymmetric(indices[row], indices[column])
    try:
        np.linalg.cholesky(gram + np.eye(len(gram)) * (allowance * len(gram) ** 0.5 + 1e-300))
    except np.linalg.LinAlgError:
        raise indefinite(f"a part has the eigenvalue {np.linalg.eigvalsh(gram)[0]:.3g}") from None


def _allowance(eps: float, largest: float) -> float:
    # Whoever computed the values made errors too. A third of the digits covers a careless formula.
    return float(eps ** (2 / 3) * largest)


def _asymmetric(row: int, column: int) -> ValueError:
    return ValueError(
        f"kernel is not symmetric: entries ({row}, {column}) and ({column}, {row}) differ"
    )


def _download(backend: Backend, array: Array) -> np.ndarray:
    return backend.to_host(array).astype(np.float64, copy=False)


class KernelFeatures:
    """Rows and a kernel function. Columns that are asked for twice enter a bounded cache."""

    def __init__(self, points: Array, kernel: Kernel, cache_bytes: int) -> None:
        backend = self._backend = backend_of(points)
        self._kernel, self._lifted = kernel, kernel.lift(backend, points)
        self.diagonal = _download(backend, kernel.diagonal(backend, self._lifted))
        self.error = kernel.error(backend, self._lifted) * np.abs(self.diagonal).max()
        size = len(self.diagonal)
        self._capacity = min(cache_bytes // (backend.itemsize(backend.wide) * size), size // 2)
        self._cache: list[tuple[np.ndarray, Array]] = []
        self._asked = np.zeros(size, dtype=bool)

    def _rows(self, indices: np.ndarray) -> Array:
        return self._backend.take(self._lifted, self._backend.from_host(indices))

    def gram(self, indices: np.ndarray) -> np.ndarray:
        rows, gram, start = self._rows(indices), np.empty((len(indices),) * 2), 0
        for block in self._kernel.blocks(self._backend, rows, rows):
            gram[start : start + block.shape[0]] = self._backend.to_host(block)
            start += block.shape[0]
        if not self._kernel.is_trusted:
            _check_gram(gram, indices, self._backend.eps(rows.dtype))
        return gram

    def products(self, indices: np.ndarray, weights: np.ndarray) -> np.ndarray:
        backend = self._backend
        pending = np.bincount(indices, weights, len(self.diagonal))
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
            coefficients = backend.from_host(pending[others, None], backend.wide)
            total = (
                total
                + self._kernel.apply(backend, self._lifted, self._rows(others), coefficients)[:, 0]
            )
        return _download(backend, total)

    def _admit(self, indices: np.ndarray) -> None:
        held = np.concatenate([indices[:0], *(columns for columns, _ in self._cache)])
        wanted = np.setdiff1d(indices, held)[: self._capacity - len(held)]
        # Joining a block's pieces doubles it for a moment, so one is a part of the whole.
        for part in parts(len(wanted), min(COLUMNS, self._capacity // 4)):
            pieces = self._kernel.blocks(self._backend, self._lifted, self._rows(wanted[part]))
            self._cache.append((wanted[part], self._backend.xp.concat(list(pieces))))


class MatrixFeatures:
    """A finite kernel matrix that the caller holds."""

    def __init__(self, matrix: Array) -> None:
        backend = self._backend = backend_of(matrix)
        if matrix.shape[0] != matrix.shape[1]:
            raise ValueError(
                f'kernel="precomputed" needs a square matrix, got shape {tuple(matrix.shape)}'
            )
        self._matrix, self._eps = matrix, backend.eps(backend.float_dtype(matrix.dtype))
        self._step = 4 * backend.block_size // matrix.shape[0]
        squares = (self._wide(matrix[part, part]) for part in parts(matrix.shape[0], COLUMNS))
        self.diagonal = _download(
            backend, backend.xp.concat([backend.xp.linalg.diagonal(s) for s in squares])
        )
        self.error = self._eps * np.abs(self.diagonal).max()
        self._check_symmetry()

    def _wide(self, block: Array) -> Array:
        return self._backend.cast(block, self._backend.wide)

    def _check_symmetry(self) -> None:
        xp, matrix = self._backend.xp, self._matrix
        for part in parts(matrix.shape[0], self._step):
            rows = self._wide(matrix[part, :])
            largest = max(float(xp.max(xp.abs(rows))), np.abs(self.diagonal).max())
            differences = xp.abs(rows - self._wide(matrix[:, part]).T)
            entry = first_true(differences > _allowance(self._eps, largest))
            if entry is not None:
                raise _asymmetric(entry[0] + part.start, entry[1])

    def _rows(self, indices: np.ndarray) -> Array:
        return self._wide(self._backend.take(self._matrix, self._backend.from_host(indices)))

    def gram(self, indices: np.ndarray) -> np.ndarray:
        backend = self._backend
        columns, gram = backend.from_host(indices), np.empty((len(indices),) * 2)
        for part in parts(len(indices), self._step):
            gram[part] = backend.to_host(
                backend.xp.take(self._rows(indices[part]), columns, axis=1)
            )
        _check_gram(gram, indices, self._eps)
        return gram

    def products(self, indices: np.ndarray, weights: np.ndarray) -> np.ndarray:
        backend = self._backend
        total = backend.full((len(self.diagonal),), 0.0, backend.wide)
        for part in parts(len(indices), self._step):
            shares = backend.from_host(weights[part], backend.wide)
            total = total + backend.combine(shares, self._rows(indices[part]))
        return _download(backend, total)


class LabelledFeatures:
    """The space in which the squared-hinge SVM is a ball: yᵢyⱼ(kᵢⱼ + 1) + δᵢⱼ/C."""

    def __init__(self, features: Features, signs: np.ndarray, penalty: float) -> None:
        self._features, self._signs, self._ridge = features, signs, 1 / penalty
        self.diagonal = features.diagonal + 1 + self._ridge
        self.error = features.error

    def gram(self, indices: np.ndarray) -> np.ndarray:
        gram, signs = self._features.gram(indices), self._signs[indices]
        gram += 1
        gram *= signs
        gram *= signs[:, None]
        gram[np.diag_indices_from(gram)] += self._ridge
        return gram

    def products(self, indices: np.ndarray, weights: np.ndarray) -> np.ndarray:
        signed = weights * self._signs[indices]
        products = self._signs * (self._features.products(indices, signed) + signed.sum())
        products[indices] += self._ridge * weights
        return products
