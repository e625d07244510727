"""The precision of one call, and the tolerances that follow from it."""

from typing import NamedTuple

import numpy as np

DEFAULT_RTOL = {np.float64: 1e-8, np.float32: 1e-4}

# Newton's method gains its last digits in a step or two, so it goes at least this far. The center
# and the axes are then good too, which a gap alone shows only to its square root.
_LOOSEST_EXCESS = 1e-10
# The excess is known to about this many roundings for each dimension.
_EXCESS_ROUNDINGS = 16


class Precision(NamedTuple):
    """`dtype` is the result's, and `wide` that in which the points are scanned."""

    dtype: type[np.floating]
    wide: type[np.floating]
    rtol: float

    @property
    def eps(self) -> float:
        return float(np.finfo(self.dtype).eps)

    @property
    def wide_eps(self) -> float:
        return float(np.finfo(self.wide).eps)

    def product_error(self, dimension: int) -> float:
        """The error of (x − center)·axis/semi_axis, relative to the sum of its terms' sizes."""
        return (dimension + 4) * self.wide_eps

    @property
    def thin_share(self) -> float:
        """By how much a flat ellipsoid may widen, to hold points that rounding lifts off its flat.

        It must be thicker than those heights by the inverse square root of this.
        """
        return min(max(self.rtol, 16 * self.eps), DEFAULT_RTOL[self.dtype]) / 2

    def target(self, rank: int, solver_eps: float) -> float:
        """The excess that the interior-point method aims for."""
        return max(min(self.rtol / 8, _LOOSEST_EXCESS), _EXCESS_ROUNDINGS * (rank + 1) * solver_eps)
