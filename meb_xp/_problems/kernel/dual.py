"""The problem that balls and classifiers share: maximise linear·u − uᵀKu over a capped simplex."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ..._array import evenly
from ..._checks import as_number
from ..._compiled.kernel import Sides
from ..._solvers.stopping import Bracket
from ..._solvers.subproblem import EPS, Solution

MEMORY_LIMIT = 2**30
# Enough points that their mean ranks the others about as the mean of all would. A small set
# takes one in so many, since a better start would cost it more than it saves.
_SAMPLE, _SAMPLE_STRIDE = 128, 16


class Memory(NamedTuple):
    """The shares of `memory_limit`, in bytes."""

    total: int

    @classmethod
    def checked(cls, memory_limit: float) -> "Memory":
        return cls(int(as_number(memory_limit, "memory_limit", at_least=2**20)))

    @property
    def cache(self) -> int:
        """For kernel columns."""
        return self.total // 4

    @property
    def matrix(self) -> int:
        """For a solver's largest array, which joining its pieces doubles for a moment."""
        return self.total // 3

    @property
    def model(self) -> int:
        """For the classifier's low-rank model, which is gone before a working set is made."""
        return self.total - self.cache


class Space(Protocol):
    """The matrix K, as `Features` give it."""

    #: A bound on the error of one entry.
    error: float

    @property
    def largest(self) -> float:
        """The size of the entries, which the rounding of a sum is relative to."""

    def gram(self, indices: np.ndarray) -> np.ndarray:
        """K on some points, as a new array."""

    def products(self, indices: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Ku, for weights on some points."""

    def fused_sides(self) -> Sides | None:
        """The rows from which the compiled kernels can compute K, if they can."""


class Dual(NamedTuple):
    """In its solutions, the center is the vector Ku."""

    space: Space
    linear: np.ndarray
    #: The most weight that each point may take: all finite, or all infinite.
    caps: np.ndarray
    #: Turns a solution into the bracket of the caller's own objective.
    certify: Callable[[Solution], Bracket]

    @property
    def is_capped(self) -> bool:
        return bool(self.caps[0] < math.inf)

    def products(self, weights: np.ndarray) -> np.ndarray:
        support = weights.nonzero()[0]
        products = self.space.products(support, weights[support])
        if not np.isfinite(products).all():
            raise ValueError("kernel gave NaN or inf")
        return products

    def start(self) -> Solution:
        """All the weight on the fewest points: those farthest from a sample's mean."""
        size = len(self.linear)
        sample = np.zeros(size)
        count = min(_SAMPLE, size // _SAMPLE_STRIDE + 1) if self.is_capped else 1
        sample[evenly(size, count)] = 1.0
        scores = self.linear - 2 * self.products(sample / sample.sum())
        order = np.argsort(-scores, kind="stable")
        caps = np.minimum(self.caps[order], 1.0)
        full = min(int(np.searchsorted(np.cumsum(caps), 1.0)), size - 1)
        weights = np.zeros(size)
        weights[order[:full]] = caps[:full]
        rest = 1 - weights.sum()
        weights[order[full]] = min(rest, caps[full]) if rest > 4 * EPS else 0.0
        return Solution(weights, self.products(weights))


def product_error(space: Space, weights: np.ndarray, eps: float, more_terms: int = 0) -> float:
    """An allowance for the error of Ku: that of the kernel, the sums and the weights' total.

    In float64 it is twice the worst case of a sum in any order, and several times the kernel's,
    which covers the updates by increments. That much would swamp the tolerance on a device with
    only float32. There `Kernel.apply` fixes the order, and no term meets more roundings than this.
    """
    terms, largest = int(np.count_nonzero(weights)) + more_terms, space.largest
    if eps > EPS:
        rounding = space.error + (min(terms, 512) ** 0.5 + terms / 512) * eps * largest
    else:
        rounding = 8 * space.error + (terms + 16) * eps * largest
    return float(rounding + abs(weights.sum() - 1) * largest)
