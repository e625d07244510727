"""The problem on a working set, held on the host in float64."""

import math
from typing import NamedTuple, Protocol, SupportsInt

import numpy as np

from .._array import HOST

EPS = 2.0**-52


class Gram(Protocol):
    """The k vectors X of a subproblem, known through their inner products.

    A center is a NumPy vector in whatever form the class finds convenient, linear in the weights.
    """

    #: The length of the vectors, or k if they have none.
    dimension: int

    def coordinates(self, indices: np.ndarray) -> np.ndarray:
        """Some vectors as rows of `dimension` numbers. Asked only of more vectors than that."""

    def embed(self, indices: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The weighted sum of some vectors."""

    def products(self, center: np.ndarray) -> np.ndarray:
        """Each vector's product with a center."""

    def squared(self, indices: np.ndarray, weights: np.ndarray, center: np.ndarray) -> float:
        """The squared norm of `center`, which is `embed(indices, weights)`."""

    def product_sizes(self, center: np.ndarray) -> np.ndarray:
        """The magnitudes that the rounding of `products` is relative to."""

    def block(self, indices: np.ndarray) -> np.ndarray:
        """The Gram matrix of some vectors, as a new array."""


class RowGram:
    def __init__(self, rows: np.ndarray) -> None:
        self._rows = rows
        self.dimension = rows.shape[1]
        self.diagonal = HOST.dots(rows, rows)
        self._norms = np.sqrt(self.diagonal)

    def coordinates(self, indices: np.ndarray) -> np.ndarray:
        return self._rows[indices]

    def embed(self, indices: np.ndarray, weights: np.ndarray) -> np.ndarray:
        if 2 * len(indices) < len(self._rows):
            return weights.dot(self._rows.take(indices, 0))
        return np.bincount(indices, weights, len(self._rows)).dot(self._rows)

    def products(self, center: np.ndarray) -> np.ndarray:
        return self._rows.dot(center)

    def squared(self, indices: np.ndarray, weights: np.ndarray, center: np.ndarray) -> float:
        return float(center.dot(center))

    def product_sizes(self, center: np.ndarray) -> np.ndarray:
        # Rows are scaled to about unit length, so a center shorter than EPS is noise.
        return self._norms * (math.sqrt(center.dot(center)) + EPS)

    def block(self, indices: np.ndarray) -> np.ndarray:
        rows = self._rows.take(indices, 0)
        return rows.dot(rows.T)


class MatrixGram:
    """An explicit Gram matrix. A center is the vector of its products."""

    def __init__(self, matrix: np.ndarray) -> None:
        self._matrix = matrix
        self.dimension = len(matrix)
        self._sizes = np.full(len(matrix), np.diagonal(matrix).max())

    def coordinates(self, indices: np.ndarray) -> np.ndarray:
        return factor(self.block(indices), self.dimension)

    def embed(self, indices: np.ndarray, weights: np.ndarray) -> np.ndarray:
        if 4 * len(indices) < len(self._matrix):
            return weights @ self._matrix[indices]
        return self._matrix @ np.bincount(indices, weights, len(self._matrix))

    def products(self, center: np.ndarray) -> np.ndarray:
        return center

    def squared(self, indices: np.ndarray, weights: np.ndarray, center: np.ndarray) -> float:
        return float(weights @ center[indices])

    def product_sizes(self, center: np.ndarray) -> np.ndarray:
        return self._sizes

    def block(self, indices: np.ndarray) -> np.ndarray:
        return self._matrix.take(indices, 0).take(indices, 1)


class Subproblem(NamedTuple):
    """Maximise linear·u − ‖center‖² with 0 ≤ u ≤ cap, keeping each group's sum as it is.

    `groups` (g, k) has a row of zeros and ones for each simplex. `cap` is one number, which may be
    infinite, or a finite positive one for each point.
    """

    gram: Gram
    linear: np.ndarray
    groups: np.ndarray
    cap: float | np.ndarray = math.inf

    @property
    def is_capped(self) -> bool:
        return isinstance(self.cap, np.ndarray) or self.cap < math.inf

    def caps_of(self, indices: np.ndarray) -> float | np.ndarray:
        return self.cap[indices] if isinstance(self.cap, np.ndarray) else self.cap

    @property
    def basis_size(self) -> int:
        """The most weights that an optimum needs strictly between their bounds."""
        return self.gram.dimension + len(self.groups)

    def part(self, indices: np.ndarray, gram: Gram) -> "Subproblem":
        """The problem on some points, whose vectors are `gram`."""
        return Subproblem(
            gram, self.linear[indices], self.groups[:, indices], self.caps_of(indices)
        )

    def scores(self, center: np.ndarray) -> np.ndarray:
        return self.linear - 2 * self.gram.products(center)


class Solution(NamedTuple):
    """Weights and their center.

    Solvers update the center by increments and never recompute it. A center much shorter than
    the vectors, as between hulls that almost touch, so keeps digits that the weights cannot hold.
    """

    weights: np.ndarray
    center: np.ndarray

    def moved_to(self, gram: Gram, weights: np.ndarray) -> "Solution":
        change = weights - self.weights
        changed = np.flatnonzero(change)
        return Solution(weights, self.center + gram.embed(changed, change[changed]))


def factor(gram: np.ndarray, rank: int) -> np.ndarray:
    """Rows of `rank` numbers that have this Gram matrix."""
    values, vectors = np.linalg.eigh(gram)
    return vectors[:, -rank:] * np.sqrt(np.maximum(values[-rank:], 0.0))


def one_group(size: int) -> np.ndarray:
    return np.ones((1, size))


def is_crowded(support: SupportsInt, dimension: int) -> bool:
    """Whether a support is near a full basis, and large enough for that to slow pivoting."""
    return int(support) > 0.8 * dimension > 20


def solve_cost(size: int) -> float:
    """About how many microseconds a linear solve takes, with the NumPy calls around it.

    Only ratios of these costs matter. They decide between solvers, and do so the same way on
    every run, which a clock would not.
    """
    return 60 + 0.015 * size**2 + 2e-5 * size**3
