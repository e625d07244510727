"""The result of `enclosing_ball`."""

import dataclasses
from functools import cached_property
from typing import Any, ClassVar

from ..._array import Array
from ..._points.queries import within
from ..._result import Result
from ..weights import Weights


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Ball(Result):
    """An enclosing ball, with proof that none is much smaller.

    Attributes
    ----------
    center : array (..., d)
    radius : array (...)
        The distance from `center` to the farthest point, rounded outward.
    lower_bound : array (...)
        No enclosing ball has a smaller radius. It is the points' standard deviation under
        `weights`, rounded inward.
    weights : array (..., n)
        Nonnegative, with sum 1. Built on first use.
    support : array or None
        The indices of the points with weight; None for a batch.
    converged : bool or array (...)
        Whether `radius − lower_bound` met the tolerance.
    n_iter : int or array (...)

    Only `center` and `radius` carry gradients.
    """

    __module__ = "meb_xp"
    _shown: ClassVar = ("radius", "lower_bound", "center", "converged", "n_iter")

    center: Array
    radius: Array
    lower_bound: Array
    converged: Any
    n_iter: Any
    _weights: tuple[Array | None, Array, int]

    @cached_property
    def weights(self) -> Array:
        return Weights(*self._weights).dense()

    @cached_property
    def support(self) -> Array | None:
        return Weights(*self._weights).support()

    def contains(self, points: Any) -> Array:
        """Whether each of `points` (..., m, d), or one point (d,), is in the ball.

        It is true for every point that the ball was built on, and false for NaN.
        """
        return within(points, self.center, self.radius)
