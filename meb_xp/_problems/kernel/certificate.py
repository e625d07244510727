"""A kernel ball's radius and bracket, from weights and their products."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._array import HOST, Backend
from ..._points.kernel import Features, indefinite
from ..._points.kernel_function import Kernel
from ..._rounding import round_up
from ..._solvers.stopping import Bracket
from ..._solvers.subproblem import EPS, Solution
from . import search


class _Measured(NamedTuple):
    radius: float
    center_square: float
    bracket: Bracket


class Judge:
    """Certifies weights, when `outliers` = nu·n points may lie outside."""

    def __init__(
        self, features: Features, outliers: float, backend: Backend, dtype: Any, kernel: Kernel
    ) -> None:
        self._features, self._trusted = features, kernel.is_trusted
        # 0.29·100 is 28.999999999999996, and means 29.
        whole = round(outliers)
        self._outliers = whole if abs(outliers - whole) <= 2 * EPS * whole else outliers
        self.cap = 1 / self._outliers if self._outliers > 1 else math.inf
        self._eps, self._dtype = backend.eps(backend.wide), backend.host_dtype(dtype)

    def __call__(self, solution: Solution) -> Bracket:
        return self.measure(solution).bracket

    def measure(self, solution: Solution) -> _Measured:
        weights, products = solution
        diagonal = self._features.diagonal
        center_square = float(weights @ products)
        squares = diagonal - 2 * products + center_square
        error = 4 * search.product_error(self._features, weights, self._eps)
        if not self._trusted and squares.min() < -max(error, 1e-4 * diagonal.max()):
            raise indefinite(
                f"row {squares.argmin()} has a negative squared distance from the center"
            )
        radius = round_up(
            HOST, np.sqrt(max(self._threshold(squares), 0.0) + 2 * error), self._dtype
        )
        objective = float(radius) ** 2
        if self.cap < 1:
            objective += self.cap * np.maximum(squares + error - objective, 0.0).sum()
        upper = float(round_up(HOST, np.float64(objective), self._dtype))
        bound = np.float64(max(weights @ diagonal - center_square - error, 0.0))
        slack = 8 * error + 8 * HOST.eps(self._dtype) * upper
        # Only the result rounds the bound. In float32 its last gains would look like a stall.
        bracket = Bracket(float(bound), upper, slack)
        return _Measured(float(radius), center_square, bracket)

    def _threshold(self, squares: np.ndarray) -> np.float64:
        """The squared radius with the least objective, for these squared distances."""
        if self.cap > 1:
            return squares.max()
        inside = len(squares) - int(self._outliers)
        if inside == 0:
            return squares.min()
        last_in, first_out = np.partition(squares, [inside - 1, inside])[inside - 1 : inside + 1]
        # With a whole number of outliers, every radius between the two is as good.
        return (last_in + first_out) / 2 if self._outliers == int(self._outliers) else last_in
