"""Pictures of a polytope, a distance and a margin."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._display import host, touching_rows
from . import _geometry
from ._canvas import Canvas
from ._style import BLUE, GREEN, INK, ORANGE, bound

# An unbounded polytope is cut off at this many times the points' extent.
_CUTOFF = 20.0


def draw_polytope(canvas: Canvas, polytope: Any, points: np.ndarray) -> Any:
    center, normals, offsets = (
        host(array).astype(np.float64)
        for array in (polytope.center, polytope.normals, polytope.offsets)
    )
    canvas.cloud(points, "points")
    canvas.support(points, np.unique(touching_rows(polytope, points)))
    canvas.marks(center[None], "center", "+")

    lengths = np.linalg.norm(normals, axis=1)
    normals, heights = (part[lengths > 0] for part in (normals, offsets))
    lengths = lengths[lengths > 0]
    normals, heights = normals / lengths[:, None], float(polytope.scale) * heights / lengths
    extent = float(np.max(np.subtract(*canvas.limits()[::-1])))
    unit = max(extent, heights.min())
    outline: list[np.ndarray] | None = []
    cutoff = _CUTOFF * canvas.dimension
    if canvas.projected and unit:
        outline = _geometry.shadow(normals, heights / unit, canvas.basis, cutoff)
    elif unit:
        flat = (
            np.vstack([normals @ canvas.basis, [[0, 1], [0, -1]]])
            if canvas.dimension == 1
            else normals
        )
        # An interval is drawn as a thin bar.
        limits = np.append(heights / unit, [0.02] * (len(flat) - len(normals)))
        outline = _geometry.facets(flat, limits, cutoff)
    if outline is None:
        canvas.remarks.append("its outline needs SciPy")
    else:
        bounded = all(np.linalg.norm(polygon, axis=1).max() < 0.99 * cutoff for polygon in outline)
        canvas.polygons(
            [canvas.view(center) + unit * part for part in outline], BLUE, widen=bounded
        )
        canvas.key("shape's shadow" if canvas.projected else "shape", BLUE)
    return canvas.finish(f"Enclosing polytope, scale {bound(polytope.scale)}")


def draw_distance(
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


def draw_margin(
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
