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

    def line(
        self, xp: Any, left: Array | float, right: Array | float, zero: Array | float = 0.0
    ) -> tuple[Array, Array]:
        """The sum's offset and slope on an interval with no kink inside."""
        at_low, at_high = self.enter >= right, self.leave <= left
        offsets = xp.where(at_low, self.low, xp.where(at_high, self.high, self.base))
        slopes = xp.where(at_low | at_high, zero, self.slope)
        return xp.sum(offsets, axis=-1, keepdims=True), xp.sum(slopes, axis=-1, keepdims=True)

    def has_kink(self, left: float, right: float) -> Array:
        """Which terms have a kink inside an interval."""
        return ((left < self.enter) & (self.enter < right)) | (
            (left < self.leave) & (self.leave < right)
        )
