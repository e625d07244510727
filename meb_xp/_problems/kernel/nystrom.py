"""A low-rank model ZZᵀ of the classifier's kernel k + 1, and linear systems with it.

Z is a partial Cholesky factor, whose pivots are drawn in proportion to what it still misses of each
point (Chen, Epperly, Tropp and Webber, 2022). It stays on the points' device.
"""

import numpy as np
from scipy.linalg import cho_solve

from ..._array import Array, Backend, parts
from ..._points.kernel import Features

#: Pivots that are drawn at once. Fewer would leave the matrix products inefficient.
PIVOTS = 128
# A direction whose variance is below this many roundings of the kernel is noise.
_NOISE = 200
# Rows of Z that are copied at once, to stay in the cache for their product.
_ROWS = 1024


class Factor:
    """Z, in blocks of columns. Vectors come and go as rows (k, n) or (k, rank), on the host."""

    def __init__(self, backend: Backend, size: int, blocks: list[Array]) -> None:
        self.backend, self.size, self.blocks = backend, size, blocks

    @property
    def rank(self) -> int:
        return sum(block.shape[1] for block in self.blocks)

    def take(self, rows: np.ndarray) -> "Factor":
        backend, indices = self.backend, self.backend.from_host(rows)
        taken = backend.xp.concat([backend.take(block, indices) for block in self.blocks], axis=1)
        return Factor(backend, len(rows), [taken])

    def project(self, vectors: np.ndarray) -> np.ndarray:
        """Zᵀ times each vector."""
        backend = self.backend
        left = backend.from_host(vectors, self.blocks[0].dtype)
        return self._download(backend.xp.concat([left @ block for block in self.blocks], axis=1))

    def expand(self, coordinates: np.ndarray) -> np.ndarray:
        """Z times each vector."""
        return self._download(self.times(self.backend.from_host(coordinates, self.blocks[0].dtype)))

    def times(self, coordinates: Array) -> Array:
        total, start = 0.0, 0
        for block in self.blocks:
            total = total + coordinates[:, start : start + block.shape[1]] @ block.T
            start += block.shape[1]
        return total

    def moments(self, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Σ weightsᵢ·zᵢzᵢᵀ over some rows, for positive weights."""
        total = np.zeros((self.rank,) * 2)
        for part in parts(len(rows), min(_ROWS, self.size // 8)):
            (block,) = self.take(rows[part]).blocks
            block *= self.backend.from_host(np.sqrt(weights[part, None]), block.dtype)
            total += self.backend.to_host(block.T @ block)
        return total

    def _download(self, array: Array) -> np.ndarray:
        return self.backend.to_host(array).astype(np.float64)


class Nystrom(Factor):
    """A factor that can grow. `coarse` allows float32."""

    def __init__(self, features: Features, *, coarse: bool) -> None:
        backend = features.backend
        super().__init__(backend, len(features.rows), [])
        self._features, self._coarse = features, coarse
        self.dtype = backend.xp.float32 if coarse else backend.wide
        #: The diagonal of k + 1 − ZZᵀ.
        self.missing = features.diagonal + 1
        self._noise = _NOISE * max(backend.eps(self.dtype) * self.missing.max(), features.error)
        # A fixed seed keeps the answer the same on every run.
        self._random = np.random.default_rng(0)

    def grow(self, count: int, importance: np.ndarray) -> bool:
        """Draw up to `count` pivots, and say whether they added to the rank."""
        backend = self.backend
        chances = np.where(self.missing > self._noise, importance * self.missing, 0.0)
        count = min(count, int(np.count_nonzero(chances)))
        if count < 1:
            return False
        pivots = self._random.choice(self.size, count, replace=False, p=chances / chances.sum())
        columns = self._features.block(pivots, np.arange(self.size), coarse=self._coarse)
        columns = backend.cast(columns, self.dtype) + 1
        if self.blocks:
            columns = columns - self.times(self.take(pivots).blocks[0])
        core = self._download(backend.xp.take(columns, backend.from_host(pivots), axis=1))
        if not np.isfinite(core).all():
            raise ValueError("kernel gave NaN or inf")
        variances, directions = np.linalg.eigh(core)
        kept = variances > self._noise
        if not kept.any():
            return False
        whitening = backend.from_host(directions[:, kept] / np.sqrt(variances[kept]), self.dtype)
        self.blocks.append(columns.T @ whitening)
        found = self._download(backend.squared_rows(self.blocks[-1]))
        self.missing = np.maximum(self.missing - found, 0.0)
        return True


class ActiveSystem:
    """I + Σ weightsᵢ·zᵢzᵢᵀ over one class's active points, kept up to date as those change."""

    def __init__(self, factor: Factor, weights: np.ndarray) -> None:
        self._factor, self._weights = factor, weights
        self._active = np.zeros(factor.size, dtype=bool)
        self._matrix: np.ndarray = np.eye(factor.rank)
        self._cholesky = self._matrix.copy()

    def move_to(self, active: np.ndarray) -> None:
        """Raises `LinAlgError` if rounding has spoilt the matrix."""
        changed = np.count_nonzero(active != self._active)
        if changed == 0:
            return
        if changed >= np.count_nonzero(active):
            self._active, self._matrix = np.zeros_like(active), np.eye(self._factor.rank)
        for update, flags in [
            (np.add, active > self._active),
            (np.subtract, active < self._active),
        ]:
            if flags.any():
                rows = np.flatnonzero(flags)
                update(self._matrix, self._factor.moments(rows, self._weights[rows]), self._matrix)
        self._active, self._cholesky = active.copy(), np.linalg.cholesky(self._matrix)

    def solve(self, vector: np.ndarray) -> np.ndarray:
        return cho_solve((self._cholesky.T, False), vector, check_finite=False)
