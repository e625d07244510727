"""The margin's result."""

import dataclasses
from typing import Any, ClassVar

from ..._result import Result, Values


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Margin(Result[Values]):
    """A separating hyperplane, with proof that none has a much wider margin.

    Attributes
    ----------
    normal : array (d,)
        A unit vector. `normal·x + intercept` is positive on the larger label.
    intercept : array ()
    margin : array ()
        The least distance of a point from this hyperplane, rounded down. It is negative if an
        early stop left a point on the wrong side.
    upper_bound : array ()
        No hyperplane has a wider margin. It is ‖Σ weights·y·x‖ with y = ±1, halved when there is
        an intercept.
    weights : array (n,)
        Nonnegative. They sum to 1 in each class with an intercept, and in all without one.
    support : array
        The indices of the points with weight.
    classes : array (2,)
        The two labels, in rising order, in the library that they came in.
    converged : bool
    n_iter : int

    Only `margin` carries a gradient.
    """

    __module__ = "meb_xp"
    _shown: ClassVar = (
        "margin",
        "upper_bound",
        "normal",
        "intercept",
        "classes",
        "converged",
        "n_iter",
    )

    normal: Values
    intercept: Values
    margin: Values
    upper_bound: Values
    weights: Values
    support: Values
    classes: Values
    converged: Any
    n_iter: Any
