"""The dual as excessive gap sees it."""

import numpy as np

from ..._array import HOST, Array
from ..._projection import Constraints, box_projection
from ..._solvers import excessive_gap
from ..._solvers.domain import Domain
from ..._solvers.stopping import Bracket
from ..._solvers.subproblem import Solution
from .dual import Dual


class _CappedSimplex(Domain):
    def __init__(self, caps: np.ndarray) -> None:
        super().__init__(HOST, (1, len(caps)))
        self._caps = caps[None]

    def project(self, values: Array) -> Array:
        one = np.ones((1, 1))
        return box_projection(HOST, values, Constraints(0 * one, self._caps, one, one, one))


class Smooth:
    """The problem and the operator. A center is its weights a beside Ka.

    The result's weights have to give its center too, so only the dual iterate is certified.
    """

    backend, restarts = HOST, True

    def __init__(self, dual: Dual, start: Solution) -> None:
        self._dual, self._size = dual, len(dual.linear)
        self._unit = dual.space.largest or 1.0
        self.operator: excessive_gap.Operator = self
        self.linear = dual.linear[None] / self._unit
        self.domain = _CappedSimplex(dual.caps) if dual.is_capped else Domain(HOST, (1, self._size))
        self.solution, self._bracket = start, dual.certify(start)

    def fault(self) -> ValueError:
        return ValueError("kernel values overflow; rescale the points")

    def embed(self, weights: Array) -> Array:
        return np.concatenate([weights[0], self._dual.products(weights[0]) / self._unit])[None]

    def products(self, center: Array) -> Array:
        return center[:, self._size :]

    def squared(self, center: Array) -> Array:
        return HOST.dots(center[:, : self._size], center[:, self._size :])

    def keep_best(self, iterate: excessive_gap.Iterate, live: Array) -> Bracket:
        solution = Solution(iterate.weights[0], self._unit * iterate.dual.products[0])
        bracket = self._dual.certify(solution)
        if live[0] and bracket.upper - bracket.lower <= self._bracket.upper - self._bracket.lower:
            self.solution, self._bracket = solution, bracket
        return Bracket(*np.array(self._bracket)[:, None])

    def restart(self, iterate: excessive_gap.Iterate, due: Array) -> None:
        """The linear term stays."""
