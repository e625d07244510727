"""Newton's method for squared-hinge machines with many support vectors.

With β the coefficients, f = (K + 1)β and r the ridge 1/C, the optimum has f + rβ = y on the active
points, where y·f < 1, and β = 0 on the others. A step solves that system for a guess of the active
set, by preconditioned conjugate gradients, and then corrects the guess. From the model's start that
takes a few steps. Nothing makes it converge from afar, so it gives up on a class that stops
gaining. Arrays are (classes, n), so that classes can share their kernel values.
"""

from collections.abc import Callable

import numpy as np

from ..._points.kernel import Features
from .model import Model
from .signed import FLOAT32_EPS, fill_values

# A step shrinks the residual by this factor. More would be lost on an active set that still moves.
_FORCING = 0.2
_MOST_STEPS, _MOST_PRODUCTS = 80, 300
# A class is given up after this many steps that do not halve its residual.
_PATIENCE = 6
# A step is taken to move no value by more than this many times its typical move. A point that is
# farther from its margin is not evaluated. The last evaluation is of all points, and finds misses.
_LARGEST_MOVE = 10
# Kernel values may be in float32 where their noise is below this share of what is measured.
_NOISE_SHARE = 0.02


class Newton:
    """`goal` is the residual to reach. `beta` and `values` are the answer."""

    def __init__(
        self, features: Features, signs: np.ndarray, ridge: np.ndarray, model: Model, goal: float
    ) -> None:
        self._features, self._signs, self._ridge, self._model = features, signs, ridge, model
        self._goal, self.beta = goal, model.coefficients()
        #: Up to date on the support, and elsewhere within `_drift`.
        self.values, self._drift = model.values.copy(), np.tile(model.uncertainty, (len(signs), 1))
        self.n_iter = np.zeros(len(signs), dtype=np.int64)
        self._noise = FLOAT32_EPS * features.largest
        self._coarse_products = self._noise * np.linalg.norm(1 / ridge) < _NOISE_SHARE
        self._residuals = np.ones((len(signs), 2))
        self._is_exact = np.zeros(len(signs), dtype=bool)

    def solve(
        self, live: np.ndarray, most_steps: int, report: Callable[[int, float], None]
    ) -> None:
        """Step the `live` classes. All end with y·β ≥ 0, and values in full precision."""
        start = np.zeros(self.beta.shape)
        start[live] = self.beta[live]
        fill_values(self._features, self.values, start != 0, start, coarse=self._coarse_products)
        best, last_gain = np.full(len(self.beta), np.inf), self.n_iter.copy()
        hopeful = live
        for step in range(min(most_steps, _MOST_STEPS)):
            if not len(live):
                self._finish(hopeful)
                live = hopeful[~self._is_solved(hopeful)]
                best[live] = np.inf
            if not len(live):
                break
            try:
                self._step(live)
            except np.linalg.LinAlgError:  # Rounding, or a kernel that is not positive.
                break
            worst, sizes = self._residuals[live].T
            report(step + 1, float(worst.max()))
            gained = sizes < best[live] / 2
            best[live[gained]], last_gain[live[gained]] = sizes[gained], self.n_iter[live[gained]]
            hopeful = hopeful[(self.n_iter - last_gain)[hopeful] < _PATIENCE]
            live = np.intersect1d(live[~self._is_solved(live)], hopeful)
        self._finish(np.arange(len(self.beta)))

    def _finish(self, classes: np.ndarray) -> None:
        """Make the coefficients feasible, and evaluate them at every point in full precision."""
        classes = classes[~self._is_exact[classes]]
        beta = np.where(self._signs[classes] * self.beta[classes] > 0, self.beta[classes], 0.0)
        values, everywhere = np.zeros(beta.shape), np.ones(beta.shape, dtype=bool)
        fill_values(self._features, values, everywhere, beta, coarse=False)
        self.values[classes], self._residuals[classes] = (
            values,
            self._measure(classes, beta, values),
        )
        self.beta[classes], self._drift[classes], self._is_exact[classes] = beta, 0.0, True

    def _measure(self, classes: np.ndarray, beta: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The largest residual of each class, and their norm."""
        signs = self._signs[classes]
        residuals = np.abs(self._ridge * signs * beta - np.maximum(1 - signs * values, 0.0))
        return np.stack([residuals.max(axis=1), np.sqrt(np.vecdot(residuals, residuals))], axis=1)

    def _is_solved(self, classes: np.ndarray) -> np.ndarray:
        is_feasible = (self._signs[classes] * self.beta[classes] >= 0).all(axis=1)
        return is_feasible & (self._residuals[classes, 0] <= self._goal)

    def _step(self, live: np.ndarray) -> None:
        signs, old, before = self._signs[live], self.beta[live], self.values[live]
        active = (signs * old > 0) | ((old == 0) & (signs * before < 1 - self._goal / 2))
        goals = np.maximum(_FORCING * np.minimum(self._residuals[live, 0], 1.0), 0.7 * self._goal)
        beta, lost = active * old, np.zeros(old.shape)
        fill_values(self._features, lost, active, old - beta, coarse=self._coarse_products)
        values = before - lost
        rows = np.flatnonzero(active.any(axis=0))
        flags = active[:, rows]
        residuals = flags * (signs - values - self._ridge * beta)[:, rows]
        precondition = self._model.preconditioner(live, active, rows)
        move, change = self._conjugate_gradients(rows, flags, residuals, precondition, goals)
        beta[:, rows] += move
        values[:, rows] += change
        change -= lost[:, rows]
        moves = np.sqrt(np.vecdot(change, change) / np.maximum(flags.sum(axis=1), 1))[:, None]

        drift = self._drift[live] + _LARGEST_MOVE * moves
        near = ~active & ((old != 0) | (signs * values - 1 < drift))
        coarse = bool((self._noise * np.sqrt(np.vecdot(beta, beta)) < _NOISE_SHARE * goals).all())
        fill_values(self._features, values, near, beta, coarse=coarse)
        self.beta[live], self.values[live] = beta, values
        self._drift[live], self._is_exact[live] = drift * ~(active | near), False
        self._residuals[live] = self._measure(live, beta, values)
        self.n_iter[live] += 1

    def _conjugate_gradients(
        self,
        rows: np.ndarray,
        active: np.ndarray,
        residuals: np.ndarray,
        precondition: Callable[[np.ndarray], np.ndarray],
        goals: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The changes of β and f on the points `rows` that bring the residuals to their goals."""
        move, change, direction = (np.zeros(residuals.shape) for _ in range(3))
        ridge, energy = self._ridge[rows], np.ones(len(goals))
        for _ in range(_MOST_PRODUCTS):
            busy = np.abs(residuals).max(axis=1, initial=0.0) > goals
            if not busy.any():
                break
            search = precondition(residuals)
            energy, previous = np.where(busy, np.vecdot(search, residuals), 1.0), energy
            direction = (search + (energy / previous)[:, None] * direction) * busy[:, None]
            if not (np.isfinite(direction).all() and energy.min() > 0):
                raise np.linalg.LinAlgError
            product = np.zeros(direction.shape)
            product[busy] = self._products(rows, active[busy], direction[busy])
            image = product + ridge * direction
            curvature = np.where(busy, np.vecdot(image, direction), 1.0)
            if not curvature.min() > 0:
                raise np.linalg.LinAlgError
            length = (energy / curvature)[:, None]
            move += length * direction
            change += length * product
            residuals -= length * image
        return move, change

    def _products(self, rows: np.ndarray, active: np.ndarray, beta: np.ndarray) -> np.ndarray:
        """(K + 1)β on the active points, and zero on the others. All arrays are on `rows`."""
        shape = len(beta), len(self._ridge)
        values, spread, wanted = np.zeros(shape), np.zeros(shape), np.zeros(shape, dtype=bool)
        spread[:, rows], wanted[:, rows] = beta, active
        fill_values(self._features, values, wanted, spread, coarse=self._coarse_products)
        return values[:, rows]
