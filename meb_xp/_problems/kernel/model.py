"""Squared-hinge machines on a low-rank model of the kernel.

The model is ZZᵀ, plus what that misses of the diagonal. Its machines give the true ones a start,
and its linear systems precondition theirs. Arrays are (classes, n).
"""

import math
from collections.abc import Callable

import numpy as np

from ..._points.kernel import Features
from .nystrom import PIVOTS, ActiveSystem, Nystrom
from .signed import FLOAT32_EPS, product_cost

# The rank starts here, and grows at most threefold before the active sets are found again.
_FIRST_RANK, _GROWTH, _MOST_STAGES = 48, 3, 8
# So many vectors of n numbers are small beside those that a solve holds anyway.
_LEAST_RANK = 8
# Conjugate gradients take about this many products in all, times the root of the condition number.
_PRODUCTS = 5
# The cost of a multiplication in the model's float32 matrix products, in kernel values.
_MULTIPLY_COST = 0.06
# The preconditioner cancels by the ratio of the kernel's trace to the ridge. It may work in float32
# while that ratio times a rounding stays below this.
_MOST_CANCELLATION = 0.1
# The model's machines are only a guess, so this share of an active set may still be changing.
_SETTLED = 0.25
_MOST_STEPS = 30


class Model:
    """For labels `signs` and the `ridge` (n,). Its arrays take at most about `room` bytes.

    Raises `LinAlgError` where rounding spoils it, as with a huge C.
    """

    def __init__(self, features: Features, signs: np.ndarray, ridge: np.ndarray, room: int) -> None:
        backend, (classes, size) = features.backend, signs.shape
        self._signs, self._ridge = signs, ridge
        cancellation = FLOAT32_EPS * ((features.diagonal + 1) / ridge).sum()
        coarse = cancellation < _MOST_CANCELLATION and not backend.product_eps(backend.xp.float32)
        factor = self._factor = Nystrom(features, coarse=coarse)
        #: The machines' values at the points.
        self.values, self._coordinates = np.zeros(signs.shape), np.zeros((classes, 0))
        # Half of the room goes to Z, and a quarter each to copies of its parts and to the systems.
        bytes_per_rank = 2 * size * backend.itemsize(factor.dtype)
        largest = min(room // bytes_per_rank, math.isqrt(room // (64 * (classes + 1))))
        wanted, largest = _FIRST_RANK, max(largest, _LEAST_RANK)
        for _ in range(_MOST_STAGES):
            if not self._grow(min(wanted, max(_GROWTH * factor.rank, _FIRST_RANK), largest)):
                break
            self._fit()
            wanted = self._balanced_rank(_MULTIPLY_COST * backend.itemsize(factor.dtype) / 4)
            if wanted < 1.3 * factor.rank:  # So little more would not pay for another fit.
                break
        if not factor.rank:
            raise np.linalg.LinAlgError("the kernel is all noise")

    @property
    def uncertainty(self) -> np.ndarray:
        """How far each point lies from the model's subspace, and so how wrong its values may be."""
        return np.sqrt(self._factor.missing)

    @property
    def active(self) -> np.ndarray:
        return self._signs * self.values < 1

    def coefficients(self) -> np.ndarray:
        return self.active * (self._signs - self.values) * self._weights

    def _grow(self, rank: int) -> bool:
        factor, before = self._factor, self._factor.rank
        # Points that are not active yet keep a small chance.
        importance = (self.active.sum(axis=0) + 0.02) / self._ridge
        for start in range(before, rank, PIVOTS):
            if not factor.grow(min(PIVOTS, rank - start), importance):
                break
        return factor.rank > before

    def _balanced_rank(self, multiply_cost: float) -> int:
        """The rank at which the model costs about as much as the products that it would leave."""
        factor, active = self._factor, self.active
        # What the model misses is spread over about as many directions as it holds.
        condition = 1 + 2 * (active @ (factor.missing / self._ridge)).mean() / factor.rank
        products = _PRODUCTS * math.sqrt(condition) * product_cost(active, active)
        rows = factor.size + 2 * np.count_nonzero(active)
        return int(math.sqrt(products / (multiply_cost * rows)))

    def _fit(self) -> None:
        """Newton's method on the primal, in the model's coordinates."""
        factor = self._factor
        self._weights = 1 / (self._ridge + factor.missing)
        self._systems = [ActiveSystem(factor, self._weights) for _ in self._signs]
        added = factor.rank - self._coordinates.shape[1]
        self._coordinates = np.pad(self._coordinates, [(0, 0), (0, added)])
        live = np.arange(len(self._signs))
        for _ in range(_MOST_STEPS):
            signs, values, old = self._signs[live], self.values[live], self._coordinates[live]
            active = signs * values < 1
            self._activate(live, active)
            move = self._solve(live, factor.project(active * signs * self._weights)) - old
            changes = factor.expand(move)
            lengths = self._step_lengths(old, move, 1 - signs * values, signs * changes)[:, None]
            values += lengths * changes
            self._coordinates[live], self.values[live] = old + lengths * move, values
            changed = np.count_nonzero(active != (signs * values < 1), axis=1)
            live = live[(changed > _SETTLED * active.sum(axis=1)) | (lengths[:, 0] < 1)]
            if not len(live):
                break

    def _step_lengths(
        self, old: np.ndarray, move: np.ndarray, slack: np.ndarray, gains: np.ndarray
    ) -> np.ndarray:
        """For each class, the first of 1, ½, ¼, … that does not raise the objective."""

        def objective(coordinates: np.ndarray, slack: np.ndarray) -> np.ndarray:
            return (coordinates**2).sum(axis=1) + np.maximum(slack, 0.0) ** 2 @ self._weights

        # At the optimum, rounding alone may raise it.
        limit = objective(old, slack) * (1 + 1e-4)
        lengths = np.ones(len(old))
        for _ in range(_MOST_STEPS):
            step = lengths[:, None]
            is_worse = objective(old + step * move, slack - step * gains) > limit
            if not is_worse.any():
                break
            lengths[is_worse] /= 2
        return lengths

    def _activate(self, classes: np.ndarray, active: np.ndarray) -> None:
        """Make the systems of some classes those of these active sets."""
        for number, flags in zip(classes, active, strict=True):
            self._systems[number].move_to(flags)

    def _solve(self, classes: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        pairs = zip(classes, vectors, strict=True)
        return np.stack([self._systems[number].solve(vector) for number, vector in pairs])

    def preconditioner(
        self, classes: np.ndarray, active: np.ndarray, rows: np.ndarray
    ) -> Callable[[np.ndarray], np.ndarray]:
        """A solver of the model's systems on the `active` sets, for vectors on `rows`."""
        self._activate(classes, active)
        weights = active[:, rows] * self._weights[rows]
        # A copy of a small part of Z is faster to read than the whole.
        is_small = 4 * len(rows) < self._factor.size
        factor = self._factor.take(rows) if is_small else self._factor
        places = slice(None) if is_small else rows

        def solve(residuals: np.ndarray) -> np.ndarray:  # By Woodbury's identity
            scaled = np.zeros((len(classes), factor.size))
            scaled[:, places] = weights * residuals
            fitted = factor.expand(self._solve(classes, factor.project(scaled)))
            return weights * (residuals - fitted[:, places])

        return solve
