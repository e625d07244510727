"""A kernel ball's radius and bracket, from weights and their products."""

import math
from typing import NamedTuple

import numpy as np

from ..._array import HOST, DType
from ..._points.kernel import Features
from ..._points.kernel_checks import indefinite
from ..._points.kernel_rows import Groups
from ..._rounding import round_up
from ..._solvers.stopping import Bracket
from ..._solvers.subproblem import EPS, Solution
from .dual import product_error


class Certificate(NamedTuple):
    radius: float
    center_square: float
    bracket: Bracket


class Certifier:
    """Certifies weights on groups of equal rows, of which a share `nu` may lie outside."""

    def __init__(self, features: Features, groups: Groups, nu: float, dtype: DType) -> None:
        self._features, self._counts = features, groups.counts
        # 0.29·100 is 28.999999999999996, and means 29.
        outliers = nu * float(self._counts.sum())
        whole = round(outliers)
        #: The count that may lie outside.
        self.outliers = whole if abs(outliers - whole) <= 2 * EPS * whole else outliers
        self._is_soft = self.outliers > self._counts.min()
        self.caps = self._counts / self.outliers if self._is_soft else self._counts * math.inf
        # The result spreads a group's weight over its rows, which adds terms to its sums.
        self._repeats = len(groups.members) - len(groups.starts) if nu else 0
        backend = features.backend
        self._eps, self._dtype = backend.eps(backend.wide), backend.host_dtype(dtype)
        self._last: tuple[Solution, Certificate] | None = None

    def __call__(self, solution: Solution) -> Bracket:
        return self.certify(solution).bracket

    def certify(self, solution: Solution) -> Certificate:
        # The result asks again for the solver's last certificate.
        if self._last is None or self._last[0] is not solution:
            self._last = solution, self._certify(solution)
        return self._last[1]

    def _certify(self, solution: Solution) -> Certificate:
        weights, products = solution
        features = self._features
        center_square = float(weights @ products)
        squares = features.diagonal - 2 * products + center_square
        error = 4 * product_error(features, weights, self._eps, self._repeats)
        if not features.is_trusted and squares.min() < -max(error, 1e-4 * features.largest):
            row = features.rows[squares.argmin()]
            raise indefinite(f"row {row} has a negative squared distance from the center")
        radius = round_up(
            HOST, np.sqrt(max(self._threshold(squares), 0.0) + 2 * error), self._dtype
        )
        objective = float(radius) ** 2
        if self._is_soft:
            objective += (self.caps * np.maximum(squares + error - objective, 0.0)).sum()
        upper = float(round_up(HOST, np.float64(objective), self._dtype))
        bound = np.float64(max(weights @ features.diagonal - center_square - error, 0.0))
        slack = 8 * error + 8 * HOST.eps(self._dtype) * upper
        # Only the result rounds the bound. In float32 its last gains would look like a stall.
        return Certificate(float(radius), center_square, Bracket(float(bound), upper, slack))

    def _threshold(self, squares: np.ndarray) -> np.float64:
        """The squared radius with the least objective, for these squared distances."""
        if not self._is_soft:
            return squares.max()
        order = np.argsort(-squares)
        beyond = np.cumsum(self._counts[order])
        outside = int(np.searchsorted(beyond, self.outliers, side="right"))
        if outside == len(order):
            return squares.min()
        last_in = squares[order[outside]]
        # If whole points make up the count, every radius between two points is as good.
        if outside and beyond[outside - 1] == self.outliers:
            return (last_in + squares[order[outside - 1]]) / 2
        return last_in
