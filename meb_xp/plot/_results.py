"""One picture for each kind of result."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import meb_xp

from .._array import backend_of
from .._display import host, touching_rows
from . import _geometry
from ._canvas import Canvas
from ._style import BLUE, GREEN, INK, ORANGE, PALETTE, RED, bound

# The side of the grid on which a kernel ball's boundary is traced.
_GRID = 160
# More outlines than this hide one another.
_MOST_BALLS = 200
# An unbounded polytope is cut off at this many times the points' extent.
_REACH = 20.0


def _points(value: Any, name: str, size: int | None, dimension: int | None) -> np.ndarray:
    points = host(value, name)
    if points.ndim < 2:
        raise ValueError(f"{name} must have shape (n, d), got {points.shape}")
    wanted = (size or points.shape[-2], dimension or points.shape[-1])
    if points.shape != wanted:
        raise ValueError(f"{name} must have shape {wanted} to fit the result, got {points.shape}")
    return points


def draw(
    result: Any, points: Any, other: Any, labels: Any, names: Sequence[str] | None, ax: Any
) -> Any:
    anchors = {
        meb_xp.Ball: "center",
        meb_xp.Polytope: "center",
        meb_xp.Distance: "point",
        meb_xp.Margin: "normal",
        meb_xp.KernelBall: None,
    }
    kind = type(result)
    if kind not in anchors:
        raise TypeError(f"result must be a result of meb_xp, got {kind.__name__}")
    if result.weights.ndim != 1:
        raise ValueError("result is a batch; solve and draw one problem at a time")
    anchor = anchors[kind]
    size = None if kind is meb_xp.Polytope else result.weights.shape[0]
    rows = _points(points, "points", size, getattr(result, anchor).shape[0] if anchor else None)
    if names is not None and (isinstance(names, str) or len(names) != rows.shape[1]):
        raise ValueError(f"names must have one entry for each of the {rows.shape[1]} coordinates")
    if labels is not None and kind is not meb_xp.Margin:
        raise ValueError("labels belong only to a Margin")
    if (other is None) != (getattr(result, "other_weights", None) is None):
        raise ValueError("other must be given for a Distance between two sets, and only for that")

    if kind is meb_xp.Distance:
        if other is not None:
            other = _points(other, "other", result.other_weights.shape[0], rows.shape[1])
        return _distance(ax, result, rows, other, names)
    if kind is meb_xp.Margin:
        return _margin(ax, result, rows, labels, names)
    drawers = {meb_xp.Ball: _ball, meb_xp.Polytope: _polytope, meb_xp.KernelBall: _kernel_ball}
    return drawers[kind](Canvas(ax, [rows], names), result, rows)


def _ball(canvas: Canvas, ball: Any, points: np.ndarray) -> Any:
    center = host(ball.center)
    canvas.cloud(points, "points")
    canvas.ball(center, float(ball.radius), BLUE)
    canvas.key("ball's shadow" if canvas.projected else "ball", BLUE)
    canvas.support(points, np.flatnonzero(host(ball.weights)))
    canvas.marks(center[None], "center", "+")
    return canvas.finish(f"Enclosing ball, radius {bound(ball.radius)}")


def draw_groups(
    ax: Any,
    balls: Any,
    points: np.ndarray,
    codes: np.ndarray,
    groups: Sequence[str],
    names: Sequence[str] | None,
) -> Any:
    """Balls with host arrays, where `codes` has each point's ball."""
    canvas = Canvas(ax, [points], names)
    colors = np.array(PALETTE)
    canvas.cloud(points, None, lambda rows: colors[codes[rows] % len(colors)])
    for group, name in enumerate(groups[:_MOST_BALLS]):
        color = PALETTE[group % len(PALETTE)]
        canvas.ball(balls.center[group], float(balls.radius[group]), color)
        if len(groups) <= len(PALETTE):
            canvas.key(name, color)
    if len(groups) > _MOST_BALLS:
        canvas.remarks.append(f"the first {_MOST_BALLS} balls drawn")
    canvas.support(points, np.concatenate(balls.support[:_MOST_BALLS]))
    return canvas.finish(f"Enclosing ball of each group, {len(groups):,} in all")


def _polytope(canvas: Canvas, polytope: Any, points: np.ndarray) -> Any:
    center, normals, offsets = (
        host(array).astype(np.float64)
        for array in (polytope.center, polytope.normals, polytope.offsets)
    )
    canvas.cloud(points, "points")
    canvas.support(points, touching_rows(polytope, points))
    canvas.marks(center[None], "center", "+")

    lengths = np.linalg.norm(normals, axis=1)
    normals, heights = (part[lengths > 0] for part in (normals, offsets))
    lengths = lengths[lengths > 0]
    normals, heights = normals / lengths[:, None], float(polytope.scale) * heights / lengths
    extent = float(np.max(np.subtract(*canvas.limits()[::-1])))
    unit = max(extent, heights.min())
    outline: list[np.ndarray] | None = []
    reach = _REACH * canvas.dimension
    if canvas.projected and unit:
        outline = _geometry.shadow(normals, heights / unit, canvas.basis, reach)
    elif unit:
        flat = (
            np.vstack([normals @ canvas.basis, [[0, 1], [0, -1]]])
            if canvas.dimension == 1
            else normals
        )
        # An interval is drawn as a thin bar.
        limits = np.append(heights / unit, [0.02] * (len(flat) - len(normals)))
        outline = _geometry.facets(flat, limits, reach)
    if outline is None:
        canvas.remarks.append("its outline needs SciPy")
    else:
        bounded = all(np.linalg.norm(polygon, axis=1).max() < 0.99 * reach for polygon in outline)
        canvas.polygons(
            [canvas.view(center) + unit * part for part in outline], BLUE, widen=bounded
        )
        canvas.key("shape's shadow" if canvas.projected else "shape", BLUE)
    return canvas.finish(f"Enclosing polytope, scale {bound(polytope.scale)}")


def _distance(
    ax: Any, found: Any, points: np.ndarray, other: np.ndarray | None, names: Sequence[str] | None
) -> Any:
    sides = [(points, found.weights, "points", BLUE)]
    if other is not None:
        sides.append((other, found.other_weights, "other", ORANGE))
    canvas = Canvas(ax, [side[0] for side in sides], names, host(found.direction).astype(float))
    for rows, _, label, color in sides:
        canvas.cloud(rows, label, color)
    for rows, weights, _, color in sides:
        support = np.flatnonzero(host(weights))
        canvas.support(rows, support, "support" if color == BLUE else None)
        if not canvas.solid:
            drawn = rows[np.union1d(_geometry.sample(len(rows)), support)]
            canvas.polygons([_geometry.hull(canvas.view(drawn))], color)
    ends = np.stack([host(found.point), host(found.other_point)])
    canvas.line(canvas.view(ends), INK)
    canvas.marks(ends, "nearest point and origin" if other is None else "nearest points", "+")
    between = "from the hull to the origin" if other is None else "between the hulls"
    return canvas.finish(f"Distance {between}, {bound(found.distance)}")


def _margin(
    ax: Any, found: Any, points: np.ndarray, labels: Any, names: Sequence[str] | None
) -> Any:
    normal, intercept = host(found.normal).astype(np.float64), float(found.intercept)
    if labels is None:
        classes, positive = host(found.classes), points @ normal + intercept > 0
    else:
        labels = host(labels) if hasattr(labels, "__dlpack__") else np.asarray(labels)
        classes = np.unique(labels)
        if labels.shape != points.shape[:1] or len(classes) != 2:
            raise ValueError(f"labels must give one of two classes to each of {len(points)} points")
        positive = labels == classes[1]
    canvas = Canvas(ax, [points], names, normal)
    canvas.cloud(points[~positive], str(classes[0]), BLUE)
    canvas.cloud(points[positive], str(classes[1]), ORANGE)
    canvas.support(points, host(found.support))

    low, high = canvas.limits()
    middle, half, shown = (low + high) / 2, float(np.max(high - low)) / 2, canvas.view(normal)
    width = max(float(found.margin), 0.0)
    for level, style in ((0.0, "-"), (width, "--"), (-width, "--")) if shown.any() else ():
        foot = (level - intercept - middle @ shown) * shown
        axes = _geometry.across(shown)
        if not canvas.solid:
            canvas.line(middle + foot + 10 * half * np.outer([-1, 1], axes[0]), INK, style)
        elif style == "-":
            box = np.vstack([np.eye(3), -np.eye(3)])
            plane = _geometry.clip(_geometry.square(foot, axes, 4 * half), box, np.full(6, half))
            canvas.polygons([middle + plane] if len(plane) else [], GREEN, widen=False)
    canvas.key("hyperplane", GREEN if canvas.solid else INK)
    return canvas.finish(f"Widest margin, {bound(found.margin, upper=False)}")


def _kernel_ball(canvas: Canvas, ball: Any, points: np.ndarray) -> Any:
    backend = backend_of(ball.weights)
    outside = ~host(ball.contains(backend.from_host(points, ball.weights.dtype)))
    canvas.cloud(points, "points")
    canvas.support(points, np.setdiff1d(host(ball.support), np.flatnonzero(outside)))
    if outside.any():
        outliers = points[outside]
        canvas.marks(outliers[_geometry.sample(len(outliers))], "outliers", "x", RED)
    low, high = canvas.limits()
    if canvas.dimension <= 2 and np.any(high > low):
        pad = 0.15 * np.where(high > low, high - low, 0.2 * np.max(high - low))
        grid = np.meshgrid(*np.linspace(low - pad, high + pad, _GRID).T)
        places = np.stack(grid, axis=-1).reshape(-1, 2)[:, : canvas.dimension]
        distances = host(ball.distance(backend.from_host(places, ball.weights.dtype)))
        excess = distances.reshape(_GRID, _GRID) - float(ball.radius)
        if excess.min() < 0 < excess.max():
            canvas.ax.contourf(*grid, excess, [excess.min(), 0], colors=BLUE, alpha=0.07)
            canvas.ax.contour(*grid, excess, [0], colors=BLUE, linewidths=1.4)
            canvas.key("boundary", BLUE)
    return canvas.finish(f"Kernel ball, {np.count_nonzero(outside):,} of {len(points):,} outside")
