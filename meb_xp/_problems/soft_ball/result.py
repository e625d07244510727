"""The result of `soft_ball`."""

import dataclasses
from typing import Any, ClassVar, NamedTuple

from ..._array import Array, untraced
from ..._points.queries import distances, within
from ..._result import SetResult, Values


class Fields(NamedTuple):
    """What a solver finds for each set."""

    center: Array
    radius: Array
    objective: Array
    lower_bound: Array


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class SoftBall(SetResult[Values]):
    """A ball that may leave out a share `nu` of the points, with proof that none is much better.

    Attributes
    ----------
    center : array (..., d)
    radius : array (...)
        Rounded outward. At most nu·n points are farther from `center`.
    objective : array (...)
        radius² + Σ max(distance² − radius², 0)/(nu·n), rounded up.
    lower_bound : array (...)
        No ball has a smaller objective. It is the points' variance under `weights`, rounded down.
    weights : array (..., n)
        From 0 to 1/(nu·n), with sum 1 in each set. The points outside have the most. Built on first
        use. With `labels` it has shape (n,), and for a list of sets it is padded to the largest.
    support : array or None
        The indices of the points with weight; None for a batch.
    counts : int or array (...)
        Each set's n.
    converged : bool or array (...)
        Whether `objective − lower_bound` met the tolerance.
    n_iter : int or array (...)

    Only `center`, `radius` and `objective` carry gradients. A batch can be indexed.
    """

    __module__ = "meb_xp"
    _shown: ClassVar = ("radius", "objective", "lower_bound", "center", "converged", "n_iter")

    center: Values
    radius: Values
    objective: Values
    lower_bound: Values
    converged: Any
    n_iter: Any
    _weights: tuple[Any, ...]
    _counts: Any = None
    _columns: tuple[str, ...] | None = None

    @untraced
    def contains(self, points: Any) -> Array:
        """Whether each of `points` (..., m, d), or one point (d,), is in the ball.

        It is false for at most nu·n of the points that the ball was built on. The ball of an empty
        set contains nothing. A list of unequal sets, one for each ball, gives a list.
        """
        return self._ask(lambda b, x: b._unless_empty(within(x, b.center, b.radius)), points)

    @untraced
    def distance(self, points: Any) -> Array:
        """The distance of each of `points` from the center. They are taken as by `contains`.

        For tensors it is differentiable in `points`, and through `center`.
        """
        return self._ask(lambda ball, x: distances(x, ball.center, ball.radius), points)
