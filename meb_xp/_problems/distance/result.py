"""The distance's result."""

import dataclasses
from typing import Any, ClassVar, NamedTuple

from ..._array import Array
from ..._result import Result, Values


class Fields(NamedTuple):
    """What a solver finds for each pair of hulls."""

    upper: Array
    lower: Array
    point: Array
    other_point: Array
    direction: Array


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Distance(Result[Values]):
    """The nearest points of two convex hulls, with proof that none are much nearer.

    Attributes
    ----------
    distance : array (...)
        The distance between the two points that the weights give, rounded up.
    lower_bound : array (...)
        The width of the empty slab between the hulls along `direction`, rounded down. The hulls
        are certainly apart if, and only if, this is positive.
    point, other_point : array (..., d)
        A point of each hull. With no other hull, `other_point` is the origin.
    weights, other_weights : array (..., n), array (..., m) or None
        The convex combinations that give the two points, each divided by its sum.
    direction : array (..., d)
        The unit vector from the other hull toward the first; zero if none separates them.
    converged : bool or array (...)
    n_iter : int or array (...)

    Only `distance` carries a gradient.
    """

    __module__ = "meb_xp"
    _shown: ClassVar = ("distance", "lower_bound", "point", "other_point", "converged", "n_iter")

    distance: Values
    lower_bound: Values
    point: Values
    other_point: Values
    direction: Values
    weights: Values
    other_weights: Values | None
    converged: Any
    n_iter: Any
