"""Choose how each working set of one distance is solved."""

import math

import numpy as np

from ..._solvers import dense
from ..._solvers.subproblem import Solution, Subproblem
from . import proximal
from .difference import Difference, gram_of
from .slab import Slab

# The Gram matrix of columns that differ by the first has under six digits of the small ones. With
# more rows than columns, whitening pays from the second on, by saving rounds.
_UNEVEN_WIDE, _UNEVEN_TALL = 1e5, 1e3
# Well-conditioned rows nearly always give a slab within this many rounds, if there is one.
_PLAIN_ROUNDS = 6
# Rounds that only look for a slab need not narrow the bracket, so they end before a monitor would
# call that a stall.
_ROUGH_ROUNDS = 8


class Solver:
    """It works on the Gram matrix while that serves, and by proximal steps from then on."""

    def __init__(self, rtol: float) -> None:
        self.is_whitening = False
        self._rtol, self._plain_rounds, self._whitened_rounds = rtol, 0, 0

    def solve(self, difference: Difference, weights: np.ndarray, slab: Slab) -> Solution:
        """Better weights, and a direction to scan along. `slab` is the widest so far."""
        if not (self.is_whitening or self._should_whiten(difference, slab)):
            self._plain_rounds += 1
            problem = Subproblem(gram_of(difference.matrix), 0 * weights, difference.groups)
            weights, center = dense.solve(problem, Solution(weights, difference.vector(weights)))
            weights = difference.normalised(weights)
            width, excess = proximal.assess(difference, Solution(weights, center))
            if excess <= self._rtol * max(width, 0.0) or dense.is_inexact(problem):
                return Solution(weights, center)
        self.is_whitening = True
        self._whitened_rounds += 1
        # The optimum of a few points swings far along the large columns, so a scan along it finds
        # the wrong ones. A slab in whitened coordinates leads to the right ones in a few rounds.
        has_more = any(scan.rest > -math.inf for scan in slab.scans)
        any_slab = has_more and slab.width <= 0 and self._whitened_rounds <= _ROUGH_ROUNDS
        return proximal.solve(difference, weights, self._rtol, any_slab=any_slab)

    def _should_whiten(self, difference: Difference, slab: Slab) -> bool:
        count, dimension = difference.matrix.shape
        if self._plain_rounds:
            return self._plain_rounds >= _PLAIN_ROUNDS and slab.width <= 0 and count > dimension
        sizes = difference.sizes()
        # Only as many columns as there are rows can matter, and none far below the distance.
        largest = np.sort(sizes[sizes > 0])[-count:]
        smallest = max(largest.min(initial=1.0), slab.width / difference.unit)
        return bool(sizes.max() > smallest * (_UNEVEN_TALL if count > dimension else _UNEVEN_WIDE))
