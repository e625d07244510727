"""The hard-margin separator, as a distance between hulls.

With an intercept the margin is half the distance between the two classes' hulls. Without one it
is the distance from the origin to the hull of the points, each times the sign of its label.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from .._array import HOST, Array, Backend, DType, backend_of, is_sparse
from .._checks import as_points, check_finite
from .._errors import NotSeparableError
from .._points import measure
from .._points.opening import as_matrices, open_hull, origin_hull
from .._points.stack import Stack
from .._result import Result
from .._rounding import folded_sum, host_norm, round_down, round_up
from .._solvers.stopping import Bracket, Callback, Monitor, Options
from .distance.solve import solve_hulls, solve_stacks
from .labels import two_classes
from .weights import Weights

_ANSWER = ("direction", "origin", "floor", "ceiling", "upper", "slack")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Margin(Result):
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

    normal: Array
    intercept: Array
    margin: Array
    upper_bound: Array
    weights: Array
    support: Array
    classes: Array
    converged: Any
    n_iter: Any


def max_margin(
    points: Any,
    labels: Any,
    *,
    fit_intercept: bool = True,
    method: str = "auto",
    rtol: float | None = None,
    atol: float = 0.0,
    max_iter: int | None = None,
    callback: Callback | None = None,
) -> Margin:
    """Find the hyperplane that separates two classes by the widest margin.

    The widest margin lies between the result's `margin` and `upper_bound`.

    Parameters
    ----------
    points : array (n, d)
        It may be a SciPy sparse matrix.
    labels : array (n,)
        Any two values: numbers, booleans or text.
    fit_intercept : bool
        If false, the hyperplane passes through the origin.
    method, rtol, atol, max_iter, callback
        As for `enclosing_ball`, with tolerances on the margin.

    Returns
    -------
    Margin
        For tensors, `margin` is differentiable once in `points`.

    Raises
    ------
    NotSeparableError
        If no hyperplane separates the classes by more than rounding.

    Examples
    --------
    >>> found = max_margin([[0, 0], [0, 1], [4, 0]], ["no", "no", "yes"])
    >>> found.normal, round(float(found.intercept), 9), round(float(found.margin), 9)
    (array([1., 0.]), -2.0, 2.0)
    """
    options = Options(method, rtol, atol, max_iter, callback)
    if not isinstance(fit_intercept, bool | np.bool_):
        raise TypeError(f"fit_intercept must be True or False, got {fit_intercept!r:.40}")
    if is_sparse(points):
        backend, (array,) = HOST, as_matrices({"points": points}, options.first_order)
    else:
        array = as_points(points)
        backend = backend_of(array)
    if array.ndim != 2:
        raise ValueError(
            f"points must have shape (n, d), got {tuple(array.shape)}; max_margin takes no batch"
        )
    dtype = backend.float_dtype(array.dtype)
    share = 0.5 if fit_intercept else 1.0

    with backend.guard():
        classes, positive = two_classes(labels, backend, array.shape[0])
        signs = 2 * backend.cast(positive, dtype) - 1
        monitor = Monitor(options, backend, dtype, scale=share, needs_sign=True)
        solve = _by_excessive_gap if options.first_order else _by_working_set
        answer, weights = solve(backend, backend.detach(array), signs, fit_intercept, monitor)
        intercept, bracket = _hyperplane(answer, backend.host_dtype(dtype), fit_intercept)
        monitor.conclude(bracket._replace(lower=max(bracket.lower, 0.0)))
        if bracket.lower <= 0 and monitor.converged[0]:
            raise NotSeparableError(
                f"no hyperplane{'' if fit_intercept else ' through the origin'} separates the "
                f"classes: any margin is below {share * bracket.upper:.3g}. Use a soft margin, "
                "such as meb_xp.sklearn.CoreVectorClassifier or scikit-learn's SVC"
            )
        fields = answer["direction"], intercept, share * bracket.lower, share * bracket.upper
        normal, *scalars = (backend.publish(backend.from_host(value, dtype)) for value in fields)
        support = Weights(None, weights, array.shape[0]).support()
        result = Margin(normal, *scalars, weights, support, classes, *monitor.finish("margin"))  # type: ignore[call-arg]
    if not backend.tracks(array):
        return result

    def pullback(inputs: Sequence[Array], cotangents: Sequence[Array]) -> list[Array]:
        return [(share * cotangents[0] * signs * weights)[:, None] * normal]

    return dataclasses.replace(result, margin=backend.attach([result.margin], [array], pullback)[0])


def _by_working_set(
    backend: Backend, array: Array, signs: Array, fit_intercept: bool, monitor: Monitor
) -> tuple[dict[str, np.ndarray], Array]:
    if fit_intercept:
        hulls = [open_hull(array, "points", mask=mask) for mask in (signs > 0, signs < 0)]
    else:
        hulls = [open_hull(array, "points", signs=signs), origin_hull(array)]
    answer, sides = solve_hulls(hulls, signs.dtype, monitor)
    weights = [side.upload(backend, signs.dtype).dense() for side in sides]
    return answer, weights[0] + weights[1] if fit_intercept else weights[0]


def _by_excessive_gap(
    backend: Backend, array: Array, signs: Array, fit_intercept: bool, monitor: Monitor
) -> tuple[dict[str, np.ndarray], Array]:
    xp, dtype = backend.xp, signs.dtype
    check_finite(array, "points")  # Splitting the classes would renumber the rows.
    if fit_intercept:
        members = [xp.nonzero(mask)[0] for mask in (signs > 0, signs < 0)]
        hulls = [backend.take(array, indices) for indices in members]
    else:
        hulls = [
            backend.cast(array, dtype) * signs[:, None],
            backend.full((1, array.shape[1]), 0.0, dtype),
        ]
    state, sides = solve_stacks([Stack(hull) for hull in hulls], dtype, monitor)
    weights = sides[0].values[0, :]
    if fit_intercept:
        values = xp.concat([weights, sides[1].values[0, :]])
        weights = backend.scatter(xp.concat(members), values, array.shape[0])
    answer = {name: backend.to_host(state[name])[0].astype(np.float64) for name in _ANSWER}
    return answer, backend.cast(weights, dtype)


def _hyperplane(answer: dict[str, Any], dtype: DType, fit_intercept: bool) -> tuple[float, Bracket]:
    """The intercept as `dtype` holds it, and the bracket of the slab that it really leaves."""
    direction, origin, floor, ceiling, upper, slack = (answer[name] for name in _ANSWER)
    terms = origin * direction
    level = folded_sum(HOST, terms)
    intercept = float(dtype(-(level + (floor + ceiling) / 2))) if fit_intercept else 0.0
    error = measure.height_error(HOST, len(origin), origin)
    doubt = error * (np.abs(terms).sum() + abs(floor) + abs(ceiling))
    offset = level + intercept
    width = 2 * (min(floor + offset, -ceiling - offset) - doubt) if fit_intercept else floor
    lost = floor - ceiling - width
    width = width / host_norm(direction) - 2 * error * abs(width)
    lower, upper = (
        round_down(HOST, np.float64(width), dtype),
        round_up(HOST, np.float64(upper), dtype),
    )
    return intercept, Bracket(float(lower), float(upper), slack + lost)
