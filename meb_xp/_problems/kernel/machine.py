"""The Core Vector Machine: a squared-hinge SVM, solved as a ball.

The SVM minimises ½‖w‖² + ½b² + (C/2)·Σ max(1 − yᵢf(xᵢ), 0)². Its dual, scaled to the simplex,
minimises uᵀK̃u with K̃ = yᵢyⱼ(kᵢⱼ + 1) + δᵢⱼ/C. That is the ball's dual when the diagonal of K̃ is
constant. Dropping the ball's linear term makes it right for any diagonal. Then
f = Σ uᵢyᵢ(k(·, xᵢ) + 1)/uᵀK̃u.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._array import Backend
from ..._points.kernel import Features, LabelledFeatures, indefinite
from ..._solvers.stopping import Bracket, Monitor, Options
from ..._solvers.subproblem import Solution
from . import search

# The relative gap is twice the worst violation of the margin, which libsvm lets be 1e-3.
_RTOL = 1e-3


class Machine(NamedTuple):
    """f = Σ coefficientsᵢ·k(·, xᵢ) + Σ coefficientsᵢ."""

    coefficients: np.ndarray
    n_iter: int


def fit_machine(
    features: Features,
    signs: np.ndarray,
    penalty: float,
    backend: Backend,
    options: Options,
    memory_limit: int,
) -> Machine:
    labelled = LabelledFeatures(features, signs, penalty)

    def judge(solution: Solution) -> Bracket:
        square = float(solution.weights @ solution.center)
        error = search.product_error(labelled, solution.weights, backend.eps(backend.wide))
        if square < -error:
            raise indefinite("the center has a negative squared norm")
        lowest = max(solution.center.min() - error, 0.0)
        return Bracket(lowest**2 / (square + error), square + error, 8 * error)

    monitor = Monitor(options, backend, backend.wide, rtol=_RTOL)
    weights, products = search.solve(
        labelled, np.zeros(len(signs)), math.inf, judge, monitor, memory_limit
    )
    return Machine(weights * signs / (weights @ products), monitor.finish("dual objective")[1])
