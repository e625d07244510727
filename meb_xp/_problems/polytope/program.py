"""The linear program min over z of maxᵢ (hᵢ − aᵢ·z), stated for the solvers.

Adding ‖z − z₀‖²/2σ, which is the paper's η‖c‖² about a moving point, makes its dual the common
problem: maximise (2/σ)·(h − Az₀)·u − ‖Aᵀu‖², with z = z₀ + σAᵀu. Repeating that from z₀ = z is
the proximal point method. It reaches the exact optimum of a linear program in finitely many
steps, wherever the center lies.
"""

from typing import NamedTuple

from ..._array import Array, Backend
from ..._rounding import magnitude
from ..._solvers.subproblem import EPS

#: With heights of about 1, the first σ usually reaches the optimum in one step.
FIRST_STEP = 100.0
# A lopsided shape has small slopes and a far center, and needs larger ones.
_STEP_GROWTH, _LARGEST_STEP = 30.0, 1e18


class Program(NamedTuple):
    """A batch of programs in float64. A position is a center in the faces' basis, in `unit`."""

    #: `heights` (B, m) are measured from here (B, d), and are within `errors` of the truth.
    origin: Array
    heights: Array
    errors: Array
    unit: Array
    #: The least-squares position. Where many are optimal, starting from it keeps a central one.
    start: Array

    def linear(self, backend: Backend, rows: Array, position: Array, step: Array | float) -> Array:
        """The common problem's linear term, for a proximal step from `position`."""
        reduced = self.heights / self.unit - position @ rows.T
        return (reduced - backend.xp.max(reduced, axis=1, keepdims=True)) * (2 / step)


def state_program(
    backend: Backend, rows: Array, origin: Array, heights: Array, errors: Array
) -> Program:
    start = (heights @ rows) * (rows.shape[1] / rows.shape[0])
    unit = magnitude(backend, heights - start @ rows.T, 1)[:, None]
    return Program(origin, heights, errors, unit, start / unit)


def next_step(backend: Backend, step: Array | float, center: Array) -> Array:
    """A longer step while the weights are unbalanced. Once they are not, a short one is exact."""
    xp = backend.xp
    longer = xp.ones_like(center[:, :1]) * step * _STEP_GROWTH
    balanced = backend.dots(center, center)[:, None] < EPS**2
    return xp.where(balanced | (longer > _LARGEST_STEP), FIRST_STEP, longer)
