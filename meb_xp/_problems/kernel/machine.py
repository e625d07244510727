"""The Core Vector Machine: a squared-hinge SVM, solved as a ball.

The SVM minimises ½‖w‖² + ½b² + (C/2)·Σ max(1 − yᵢf(xᵢ), 0)². Its dual, scaled to the simplex,
minimises uᵀK̃u with K̃ = yᵢyⱼ(kᵢⱼ + 1) + δᵢⱼ/C. That is the ball's dual when the diagonal of K̃ is
constant. Dropping the ball's linear term makes it right for any diagonal. Then
f = Σ uᵢyᵢ(k(·, xᵢ) + 1)/uᵀK̃u.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._array import parts
from ..._points.kernel import Features
from ..._points.kernel_checks import indefinite
from ..._solvers.stopping import Bracket, Monitor, Options
from ..._solvers.subproblem import Solution
from .dual import Dual, Memory, product_error
from .model import Model
from .newton import Newton
from .solve import PATIENCE, solve_dual

# The relative gap is twice the worst violation of the margin, which libsvm lets be 1e-3.
_RTOL = 1e-3
# Up to this many support vectors, the working set is as fast as Newton's method, and surer.
_SMALL_SUPPORT = 500
# Classes that are solved together. Each holds some twenty vectors of n numbers.
_TEAM = 32
# Newton's method aims no lower than this many times the error of a kernel value.
_LEAST_RESIDUAL = 1e3


class Machine(NamedTuple):
    """f = Σ coefficientsᵢ·k(·, xᵢ) + Σ coefficientsᵢ."""

    coefficients: np.ndarray
    n_iter: int
    #: What to warn of, if it did not converge.
    complaint: str | None


class _Labelled:
    """The matrix K̃, for a `ridge` (n,) of 1/C."""

    def __init__(self, features: Features, signs: np.ndarray, ridge: np.ndarray) -> None:
        self._features, self._signs, self._ridge = features, signs, ridge
        # A point of almost no weight has a huge ridge, but then has almost no part in any sum.
        self.largest, self.error = features.largest + 1 + ridge.min(), features.error

    def gram(self, indices: np.ndarray) -> np.ndarray:
        gram, signs = self._features.gram(indices), self._signs[indices]
        gram += 1
        gram *= signs
        gram *= signs[:, None]
        gram[np.diag_indices_from(gram)] += self._ridge[indices]
        return gram

    def products(self, indices: np.ndarray, weights: np.ndarray) -> np.ndarray:
        signed = weights * self._signs[indices]
        products = self._signs * (self._features.products(indices, signed) + signed.sum())
        products[indices] += self._ridge[indices] * weights
        return products

    def fused_sides(self) -> None:
        """The compiled kernels know no labels."""

    def certify(self, solution: Solution) -> Bracket:
        backend = self._features.backend
        square = float(solution.weights @ solution.center)
        error = product_error(self, solution.weights, backend.eps(backend.wide))
        if square < -error:
            raise indefinite("the center has a negative squared norm")
        lowest = max(solution.center.min() - error, 0.0)
        return Bracket(lowest**2 / (square + error), square + error, 8 * error)


class _Start(NamedTuple):
    solution: Solution | None = None
    n_iter: int = 0


def fit_machines(
    features: Features,
    codes: np.ndarray,
    positives: np.ndarray,
    penalties: np.ndarray,
    options: Options,
    memory: Memory,
    report: Callable[[int, float], None],
) -> Iterator[Machine]:
    """For each class in `positives`, the machine that tells it from the other `codes`.

    `penalties` (n,) are each point's C. `report` gets the number and residual of Newton's steps.
    """
    backend, ridge = features.backend, 1 / penalties
    size = len(codes)

    def new_monitor() -> Monitor:
        patience = None if options.first_order else PATIENCE
        return Monitor(options, backend, backend.wide, rtol=_RTOL, patience=patience)

    for team in parts(len(positives), _TEAM):
        labels = np.where(codes == positives[team, None], 1.0, -1.0)
        starts = _newton_starts(features, labels, ridge, new_monitor(), memory, report)
        for signs, start in zip(labels, starts, strict=True):
            space, monitor = _Labelled(features, signs, ridge), new_monitor()
            dual = Dual(space, np.zeros(size), np.full(size, math.inf), space.certify)
            monitor.n_iter += start.n_iter
            weights, products = solve_dual(
                dual, start.solution or _first_point(dual, ridge), monitor, memory
            )
            complaint = monitor.complaint("dual objective")
            yield Machine(weights * signs / (weights @ products), int(monitor.n_iter[0]), complaint)


def _first_point(dual: Dual, ridge: np.ndarray) -> Solution:
    """All the weight on the least ridge. Taking it back from a huge one would cancel."""
    weights = np.zeros(len(ridge))
    weights[ridge.argmin()] = 1.0
    return Solution(weights, dual.products(weights))


def _newton_starts(
    features: Features,
    labels: np.ndarray,
    ridge: np.ndarray,
    monitor: Monitor,
    memory: Memory,
    report: Callable[[int, float], None],
) -> list[_Start]:
    """Where the support is large, a start that is usually within the tolerance already."""
    starts = [_Start()] * len(labels)
    if monitor.options.first_order or len(ridge) <= 2 * _SMALL_SUPPORT:
        return starts
    try:
        model = Model(features, labels, ridge, memory.model)
    except np.linalg.LinAlgError:
        return starts
    # A residual of r leaves a relative gap of up to a little over 2r.
    goal = max(0.45 * monitor.rtol, _LEAST_RESIDUAL * features.error / (features.largest + 1))
    newton = Newton(features, labels, ridge, model, goal)
    is_large = model.active.sum(axis=1) > _SMALL_SUPPORT
    newton.solve(np.flatnonzero(is_large), monitor.max_iter - 1, report)
    for number, signs in enumerate(labels):
        alpha = signs * newton.beta[number]
        if (total := alpha.sum()) > 0:
            products = signs * newton.values[number] + ridge * alpha
            starts[number] = _Start(
                Solution(alpha / total, products / total), newton.n_iter[number]
            )
    return starts
