"""The result of `enclosing_ball`."""

import dataclasses
from typing import Any, ClassVar, NamedTuple

from ..._array import Array, untraced
from ..._points.queries import distances, within
from ..._result import SetResult, Values


class Fields(NamedTuple):
    """What a solver finds for each set."""

    center: Array
    radius: Array
    lower_bound: Array


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Ball(SetResult[Values]):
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
        Nonnegative, with sum 1 in each set. Built on first use. With `labels` it has shape (n,),
        and for a list of sets it is padded to the largest.
    support : array or None
        The indices of the points with weight; None for a batch.
    counts : int or array (...)
        How many points each set has.
    converged : bool or array (...)
        Whether `radius − lower_bound` met the tolerance.
    n_iter : int or array (...)

    Only `center` and `radius` carry gradients. A batch can be indexed, as in `ball[3]`.
    """

    __module__ = "meb_xp"
    _shown: ClassVar = ("radius", "lower_bound", "center", "converged", "n_iter")

    center: Values
    radius: Values
    lower_bound: Values
    converged: Any
    n_iter: Any
    _weights: tuple[Any, ...]
    _counts: Any = None
    _columns: tuple[str, ...] | None = None

    @untraced
    def contains(self, points: Any) -> Array:
        """Whether each of `points` (..., m, d), or one point (d,), is in the ball.

        It is true for every point that the ball was built on, and false for NaN. The ball of an
        empty set contains nothing. A list of unequal sets, one for each ball, gives a list.
        """
        return self._ask(lambda b, x: b._unless_empty(within(x, b.center, b.radius)), points)

    @untraced
    def distance(self, points: Any) -> Array:
        """The distance of each of `points` from the center. They are taken as by `contains`.

        For tensors it is differentiable in `points`, and through `center`.
        """
        return self._ask(lambda ball, x: distances(x, ball.center, ball.radius), points)
