"""Pictures of balls, soft balls, ellipsoids, caps and circles on the globe, alone or by group."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import to_rgb

from .._display import host
from . import _geometry
from ._canvas import Canvas
from ._globe import Map, to_vectors
from ._style import BLUE, FAINT, INK, RED, bound, distinct_colors

# The eye tells no more colors apart, and a legend has room for no more names.
_NAMED_GROUPS = 40
# More outlines than this hide one another.
_MOST_SHAPES = 200
# A narrower cap would be a speck on the whole sphere, so the picture closes in on it.
_NARROW = math.radians(12)


class _Balls:
    """The picture of one shape or of several. A subclass draws another kind of shape."""

    noun = "ball"
    has_outliers = False

    def __init__(self, ax: Any, result: Any, points: np.ndarray, names: Sequence[str] | None):
        self._result = result
        self._is_grouped = getattr(result.converged, "ndim", 0) > 0
        #: The points and the centers, in the coordinates that the canvas takes.
        self.canvas, self.points, self.centers = self._open(ax, points, names)

    def _field(self, name: str) -> np.ndarray:
        """A field with one entry for each shape."""
        values = host(getattr(self._result, name)).astype(np.float64)
        return values if self._is_grouped else values[None]

    def _open(
        self, ax: Any, points: np.ndarray, names: Sequence[str] | None
    ) -> tuple[Canvas, np.ndarray, np.ndarray]:
        self._radii = self._field("radius")
        return Canvas(ax, [_finite(points)], names), points, self._field("center")

    def outline(self, index: int, color: Any) -> None:
        self.canvas.ball(self.centers[index], float(self._radii[index]), color)

    def title(self) -> str:
        return f"Enclosing {self.noun}, radius {bound(self._radii[0])}"

    def finish(self, title: str) -> Any:
        return self.canvas.finish(title)


class _SoftBalls(_Balls):
    noun = "soft ball"
    has_outliers = True

    def title(self) -> str:
        return f"Soft ball, radius {bound(self._radii[0])}"


class _Ellipsoids(_Balls):
    noun = "ellipsoid"

    def _open(
        self, ax: Any, points: np.ndarray, names: Sequence[str] | None
    ) -> tuple[Canvas, np.ndarray, np.ndarray]:
        self._semi_axes = self._field("axes") * self._field("semi_axes")[:, None, :]
        return super()._open(ax, points, names)

    def outline(self, index: int, color: Any) -> None:
        self.canvas.ellipsoid(self.centers[index], self._semi_axes[index], color)

    def title(self) -> str:
        return f"Enclosing ellipsoid, mean radius {bound(self._radii[0])}"


class _Caps(_Balls):
    noun = "cap"

    def _open(
        self, ax: Any, points: np.ndarray, names: Sequence[str] | None
    ) -> tuple[Canvas, np.ndarray, np.ndarray]:
        with np.errstate(invalid="ignore"):
            directions, centers = _geometry.unit(points), _geometry.unit(self._field("center"))
        self._angles = self._field("angle")
        axes = ("along the center", "principal axis across the center")
        first = None if self._is_grouped else centers[0]
        canvas = Canvas(ax, [_finite(directions)], names, first, axes)
        canvas.remarks.append("points scaled to length 1")
        is_wide = self._is_grouped or self._angles[0] > _NARROW
        if canvas.solid:
            middle = _geometry.unit(np.nansum(centers, axis=0))
            # From a little to the side, so that the cap has depth.
            elevation, azimuth = np.degrees([np.arcsin(middle[2]), np.arctan2(*middle[1::-1])])
            canvas.ax.view_init(np.clip(elevation, -35, 35) + 10, azimuth - 30)
            if is_wide:
                canvas.wireframe(np.zeros(3), np.eye(3), "#aab1b8")
                canvas.include(np.array([[-1.0] * 3, [1.0] * 3]))
        else:
            canvas.line(_geometry.circle(1441), FAINT)
            if is_wide:
                canvas.include(np.zeros((1, 2)))
        return canvas, directions, centers

    def outline(self, index: int, color: Any) -> None:
        canvas, center, angle = self.canvas, self.centers[index], float(self._angles[index])
        if canvas.solid:
            canvas.polygons([_geometry.rim(center, angle)], color)
        elif canvas.dimension == 2:
            turns = np.arctan2(center[1], center[0]) + np.linspace(-angle, angle, 181)
            arc = np.column_stack([np.cos(turns), np.sin(turns)])
            canvas.include(arc)
            canvas.polygons([np.vstack([arc, [0, 0]])], color, widen=False)
        elif canvas.projected:
            canvas.polygons([_geometry.cap_shadow(center, angle, canvas.basis)], color)

    def title(self) -> str:
        return f"Enclosing cap, angle {bound(math.degrees(self._angles[0]))}°"


class _GeoCircles(_Balls):
    noun = "circle"

    def _open(
        self, ax: Any, points: np.ndarray, names: Sequence[str] | None
    ) -> tuple[Canvas, np.ndarray, np.ndarray]:
        self._radii = self._field("radius")
        self._directions = to_vectors(self._field("longitude"), self._field("latitude"))
        with np.errstate(invalid="ignore"):
            places = to_vectors(*points.T)
        occupied = self._directions[np.reshape(host(self._result.counts), -1) > 0]
        self._map = Map(_finite(occupied), _finite(places))
        shown = self._map.project(places)
        canvas = Canvas(ax, [shown], self._map.axis_names)
        canvas.remarks.append(self._map.remark)
        return canvas, shown, self._map.project(self._directions)

    def outline(self, index: int, color: Any) -> None:
        self._map.draw_circle(self.canvas, self._directions[index], self._radii[index], color)

    def title(self) -> str:
        metres = self._radii[0]
        length = f"{bound(metres)} m" if metres < 1000 else f"{bound(metres / 1000)} km"
        return f"Circle on the globe, radius {length}"

    def finish(self, title: str) -> Any:
        self._map.draw_graticule(self.canvas)
        return super().finish(title)


PICTURES: dict[str, type[_Balls]] = {
    "Ball": _Balls,
    "SoftBall": _SoftBalls,
    "Ellipsoid": _Ellipsoids,
    "Cap": _Caps,
    "GeoCircle": _GeoCircles,
}


def _finite(rows: np.ndarray) -> np.ndarray:
    """A sample of the rows, without those that `nan_policy` or a label may have left out."""
    rows = rows[_geometry.sample(len(rows))]
    return rows[np.isfinite(rows).all(axis=1)]


def draw_one(
    ax: Any, kind: type[_Balls], result: Any, points: np.ndarray, names: Sequence[str] | None
) -> Any:
    picture = kind(ax, result, points, names)
    canvas, support = picture.canvas, np.flatnonzero(host(result.weights) > 0)
    canvas.cloud(picture.points, "points")
    picture.outline(0, BLUE)
    canvas.key(f"{kind.noun}'s shadow" if canvas.projected else kind.noun, BLUE)
    title = picture.title()
    if kind.has_outliers:
        inside = host(result.contains(points))
        outliers = np.flatnonzero(~inside & np.isfinite(points).all(axis=1))
        support = support[inside[support]]
        title += f", {len(outliers):,} of {len(points):,} outside"
        if len(outliers):
            canvas.marks(points[outliers[_geometry.sample(len(outliers))]], "outliers", "x", RED)
    if len(support):
        canvas.support(picture.points, support)
    canvas.marks(picture.centers, "center", "+")
    return picture.finish(title)


def draw_groups(
    ax: Any,
    kind: type[_Balls],
    result: Any,
    points: np.ndarray,
    codes: np.ndarray,
    groups: Sequence[str],
    names: Sequence[str] | None,
) -> Any:
    """`codes` has each point's group, and is negative for a point that is in none."""
    picture = kind(ax, result, points, names)
    canvas = picture.canvas
    occupied = np.flatnonzero((host(result.counts) > 0) & np.isfinite(picture.centers).all(axis=1))
    named, outlined = occupied[:_NAMED_GROUPS], occupied[:_MOST_SHAPES]
    # The last row is for the points of no group.
    colors = np.tile(to_rgb(FAINT), (len(groups) + 1, 1))
    colors[named] = np.reshape(distinct_colors(len(named)), (-1, 3))
    canvas.cloud(picture.points, None, lambda rows: colors[np.maximum(codes[rows], -1)])
    for group in outlined[::-1]:  # The named ones on top.
        picture.outline(group, tuple(colors[group]))
    for group in named:
        canvas.key(groups[group], tuple(colors[group]))
    if len(occupied) > len(named):
        canvas.key(f"{len(occupied) - len(named):,} more", FAINT)
    if len(occupied) > len(outlined):
        canvas.remarks.append(f"the first {_MOST_SHAPES} {kind.noun}s drawn")
    support = np.flatnonzero((host(result.weights) > 0) & np.isin(codes, named))
    label = "support and outliers" if kind.has_outliers else "support"
    canvas.support(picture.points, support, label, INK)
    return picture.finish(f"The {kind.noun} of each group, {len(groups):,} in all")
