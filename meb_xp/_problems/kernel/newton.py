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
from .signed import FLOAT32_EPS, machine_values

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
        self.values, self._drift = np.zeros(signs.shape), np.full(signs.shape, np.inf)
        self.n_iter = np.zeros(len(signs), dtype=np.int64)
        self._noise = FLOAT32_EPS * features.largest
        self._coarse_products = self._noise * np.linalg.norm(1 / ridge) < _NOISE_SHARE
        self._is_exact = np.zeros(len(signs), dtype=bool)

    def solve(
        self, live: np.ndarray, most_steps: int, report: Callable[[int, float], None]
    ) -> None:
        """Step the `live` classes. All end with y·β ≥ 0, and values in full precision."""
        support = self.beta[live] != 0
        self.values[live] = self._evaluate(
            support, support, self.beta[live], coarse=self._coarse_products
        )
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
            residuals = self._residuals(live)
            report(step + 1, float(residuals.max()))
            sizes = np.linalg.norm(residuals, axis=1)
            gained = sizes < best[live] / 2
            best[live[gained]], last_gain[live[gained]] = sizes[gained], self.n_iter[live[gained]]
            hopeful = hopeful[(self.n_iter - last_gain)[hopeful] < _PATIENCE]
            live = np.intersect1d(live[~self._is_solved(live)], hopeful)
        self._finish(np.arange(len(self.beta)))

    def _evaluate(
        self, wanted: np.ndarray, used: np.ndarray, beta: np.ndarray, *, coarse: bool
    ) -> np.ndarray:
        return machine_values(self._features, wanted, used, beta, coarse=coarse)

    def _finish(self, classes: np.ndarray) -> None:
        """Make the coefficients feasible, and evaluate them at every point in full precision."""
        classes = classes[~self._is_exact[classes]]
        beta = np.where(self._signs[classes] * self.beta[classes] > 0, self.beta[classes], 0.0)
        everywhere = np.ones(beta.shape, dtype=bool)
        self.values[classes] = self._evaluate(everywhere, beta != 0, beta, coarse=False)
        self.beta[classes], self._drift[classes], self._is_exact[classes] = beta, 0.0, True

    def _residuals(self, classes: np.ndarray) -> np.ndarray:
        signs = self._signs[classes]
        slack = np.maximum(1 - signs * self.values[classes], 0.0)
        return np.abs(self._ridge * signs * self.beta[classes] - slack)

    def _is_solved(self, classes: np.ndarray) -> np.ndarray:
        is_feasible = (self._signs[classes] * self.beta[classes] >= 0).all(axis=1)
        return is_feasible & (self._residuals(classes).max(axis=1) <= self._goal)

    def _step(self, live: np.ndarray) -> None:
        signs, old, before = self._signs[live], self.beta[live], self.values[live]
        is_known = np.isfinite(self._drift[live])
        entering = (old == 0) & is_known & (1 - signs * before > self._goal / 2)
        active = (signs * old > 0) | entering
        self._model.activate(live, active)
        worst = (self._residuals(live) * (is_known | active)).max(axis=1)
        goals = np.maximum(_FORCING * np.minimum(worst, 1.0), 0.7 * self._goal)

        beta, dropped = active * old, ~active & (old != 0)
        coarse = self._coarse_products
        values = before - self._evaluate(active, dropped, dropped * old, coarse=coarse)
        self._conjugate_gradients(live, active, beta, values, goals)

        moves = ((active * (values - before)) ** 2).sum(axis=1) / np.maximum(active.sum(axis=1), 1)
        drift = self._drift[live] + _LARGEST_MOVE * np.sqrt(moves)[:, None]
        near = ~active & (dropped | (signs * values - 1 < drift))
        coarse = bool((self._noise * np.linalg.norm(beta, axis=1) < _NOISE_SHARE * goals).all())
        values = np.where(near, self._evaluate(near, active, beta, coarse=coarse), values)
        self.beta[live], self.values[live] = beta, values
        self._drift[live], self._is_exact[live] = np.where(active | near, 0.0, drift), False
        self.n_iter[live] += 1

    def _conjugate_gradients(
        self,
        live: np.ndarray,
        active: np.ndarray,
        beta: np.ndarray,
        values: np.ndarray,
        goals: np.ndarray,
    ) -> None:
        """Change `beta` and `values` on the active sets, until no residual is above its goal."""
        residuals = active * (self._signs[live] - values - self._ridge * beta)
        directions, energies = np.zeros(beta.shape), np.ones(len(live))
        for _ in range(_MOST_PRODUCTS):
            busy = np.flatnonzero(np.abs(residuals).max(axis=1) > goals)
            if not len(busy):
                break
            flags, residual = active[busy], residuals[busy]
            direction = self._model.precondition(live[busy], flags, residual)
            energy = np.vecdot(direction, residual)
            direction += (energy / energies[busy])[:, None] * directions[busy]
            if not np.isfinite(direction).all():
                raise np.linalg.LinAlgError
            product = self._evaluate(flags, flags, direction, coarse=self._coarse_products)
            image = product + self._ridge * direction
            curvature = np.vecdot(image, direction)
            if not ((energy > 0) & (curvature > 0)).all():
                raise np.linalg.LinAlgError
            length = (energy / curvature)[:, None]
            beta[busy] += length * direction
            values[busy] += length * product
            residuals[busy] -= length * image
            directions[busy], energies[busy] = direction, energy
