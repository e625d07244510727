"""Pictures of results, drawn with matplotlib."""

from collections.abc import Iterable as _Iterable
from collections.abc import Sequence as _Sequence
from typing import Any as _Any

try:
    import matplotlib as _matplotlib  # noqa: F401
except ImportError as _error:
    raise ImportError("meb_xp.plot needs matplotlib: pip install matplotlib") from _error

from . import _bracket, _results

__all__ = ["draw_bracket", "draw_result"]


def draw_result(
    result: _Any,
    points: _Any,
    *,
    other: _Any = None,
    labels: _Any = None,
    groups: _Sequence[str] | None = None,
    names: _Sequence[str] | None = None,
    ax: _Any = None,
) -> _Any:
    """Draw the points, the shape that was found, and the points that support it.

    Points in up to three dimensions are drawn as they are. Others are projected on a plane, and
    the picture says so.

    Parameters
    ----------
    result : Ball, SoftBall, Ellipsoid, Cap, GeoCircle, Polytope, Distance, Margin or KernelBall
        Of one problem. The first five may also be of the groups that `labels` made.
    points : array (n, d)
        The points that it was found for, on any device. For a `GeoCircle`, the columns are the
        longitude and the latitude, and the tuple `(longitude, latitude)` will do too.
    other : array (m, d), optional
        The second set of a `Distance`.
    labels : array (n,), optional
        The labels that the result was found with. For a `Margin` they are optional.
    groups : sequence of str, optional
        The name of each label in the legend. By default, its number.
    names : sequence of str, optional
        A name for each coordinate. Names and labels are drawn as plain text, never as math.
    ax : matplotlib axes, optional
        By default, those of a new pyplot figure. For three dimensions, flat axes are replaced.

    Returns
    -------
    matplotlib axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from meb_xp import enclosing_ball
    >>> points = [[0, 0], [6, 8], [3, 3]]
    >>> draw_result(enclosing_ball(points), points, ax=Figure().subplots()).get_title("left")
    'Enclosing ball, radius 5.00001'
    """
    return _results.draw(result, points, other, labels, groups, names, ax)


def draw_bracket(
    history: _Iterable[tuple[int, float, float]], *, quantity: str = "optimum", ax: _Any = None
) -> _Any:
    """Draw the two bounds closing over the iterations, and their gap on a logarithmic scale.

    Parameters
    ----------
    history : iterable of (n_iter, lower, upper)
        The arguments that one problem's `callback` was called with.
    quantity : str
        What the bounds are of.
    ax : matplotlib axes, optional
        By default, those of a new pyplot figure.

    Returns
    -------
    matplotlib axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from meb_xp import enclosing_ball
    >>> history = []
    >>> ball = enclosing_ball([[0, 0], [6, 8]], callback=lambda *step: history.append(step))
    >>> draw_bracket(history, quantity="radius", ax=Figure().subplots()).get_ylabel()
    'radius'
    """
    return _bracket.draw(history, quantity, ax)
