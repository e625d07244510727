"""The piecewise linear function whose root solves the box projection."""

from typing import Any, NamedTuple

from .._array import Array


class Terms(NamedTuple):
    """The terms clip(base + slope·λ, low, high) of a nondecreasing sum, each of shape (..., n).

    A term is linear from λ = `enter` to λ = `leave`. These are its kinks.
    """

    base: Array
    slope: Array
    low: Array
    high: Array
    enter: Array
    leave: Array

    def sum_at(self, xp: Any, point: Array | float) -> Array:
        terms = xp.minimum(xp.maximum(self.base + self.slope * point, self.low), self.high)
        return xp.sum(terms, axis=-1, keepdims=True)

    def settled(
        self, xp: Any, left: Array | float, right: Array | float
    ) -> tuple[Array, Array, Array]:
        """The offset and slope of the terms with no kink inside an interval, and the others."""
        at_low, at_high = self.enter >= right, self.leave <= left
        linear = (self.enter <= left) & (self.leave >= right)
        offsets = xp.where(linear, self.base, 0.0)
        offsets = xp.where(at_low, self.low, xp.where(at_high, self.high, offsets))
        return (
            xp.sum(offsets, axis=-1, keepdims=True),
            xp.sum(xp.where(linear, self.slope, 0.0), axis=-1, keepdims=True),
            ~(at_low | at_high | linear),
        )
