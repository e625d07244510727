"""The rule that stops a ball's solver, when the caller's tolerances are on the cap's angle."""

import dataclasses
import math
from typing import Any

import numpy as np

from ..._solvers.stopping import Monitor, Options
from . import certificate


class SineMonitor(Monitor):
    """Follows the brackets of balls, whose radii are the sines of the caps' angles.

    The caller sees `radian` times an angle. `error` is that of the unit vectors.
    """

    def __init__(self, options: Options, *arguments: Any, radian: float, error: float) -> None:
        self.error, self._radian, self._callback = error, radian, options.callback
        callback = None if options.callback is None else self._report
        options = dataclasses.replace(options, atol=options.atol / radian, callback=callback)
        super().__init__(options, *arguments)
        self._beyond = np.zeros_like(self.converged)

    def tolerance(self, lower: np.ndarray) -> np.ndarray:
        # An angle is at least its sine, and sin(a + t) − sin(a) ≥ t·(cos(a) − t).
        allowed = super().tolerance(lower)
        gap = allowed * (np.sqrt(np.maximum(1 - lower * lower, 0.0)) - allowed)
        return np.maximum(gap - 4 * self.error, self.error)

    def _report(self, n_iter: int, deviation: Any, radius: Any) -> object:
        assert self._callback is not None
        bounds = (
            certificate.lower_angle(deviation, self.error),
            certificate.upper_angle(radius, self.error),
        )
        shown = (self._radian * (bound if self.shape else float(bound)) for bound in bounds)
        return self._callback(n_iter, *shown)

    def show_angles(self, which: np.ndarray | slice, lower: np.ndarray, upper: np.ndarray) -> None:
        """Replace the last brackets by those of the caps. One beyond a hemisphere stays open."""
        self.lower[which], self.upper[which] = self._radian * lower, self._radian * upper
        self._beyond[which] = self.converged[which] & (upper >= math.pi / 2)

    def finish(self, quantity: str) -> Any:
        complaints = [super().complaint(quantity), self._hemisphere_complaint(quantity)]
        self._complaint = " ".join(filter(None, complaints)) or None
        self.converged &= ~self._beyond
        return super().finish(quantity)

    def complaint(self, quantity: str) -> str | None:
        return self._complaint

    def _hemisphere_complaint(self, quantity: str) -> str | None:
        if not self._beyond.any():
            return None
        first, which = int(self._beyond.argmax()), ""
        if self.shape:
            place = ", ".join(map(str, np.unravel_index(first, self.shape)))
            count = np.count_nonzero(self._beyond)
            which = f" of {count} of {len(self._beyond)} sets, the first of them [{place}]"
        return (
            f"No open hemisphere holds the points{which}, and there the problem is not convex: the "
            f"best {quantity} lies between {self.lower[first]:.10g} and {self.upper[first]:.10g}. "
            "The result is feasible, but may not be the smallest."
        )
