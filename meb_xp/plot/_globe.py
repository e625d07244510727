"""A map of places on the globe.

The projection is azimuthal equidistant: distances from the middle of the map are true. So a circle
about the middle is a circle, also across the date line and at a pole.
"""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from . import _geometry
from ._canvas import Canvas
from ._style import FAINT, GRAY

# The radius in metres of the sphere that `geo_circle` takes for the globe.
_EARTH = 6_371_008.8
# The projection tears at the antipode, so lines end this many radians from the middle.
_TEAR = 3.0
_LINE_POINTS = 361


def to_vectors(longitude: Any, latitude: Any) -> np.ndarray:
    east, north = np.broadcast_arrays(*(np.radians(a, dtype=float) for a in (longitude, latitude)))
    parts = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    return np.stack(parts, axis=-1)


class Map:
    """Its middle is the mean of `centers`. These and `places` are unit vectors."""

    def __init__(self, centers: np.ndarray, places: np.ndarray) -> None:
        x, y, z = centers.sum(axis=0)
        self._longitude, self._latitude = np.degrees(np.arctan2([y, z], [x, np.hypot(x, y)]))
        east = to_vectors(self._longitude + 90, 0)
        up = to_vectors(self._longitude, self._latitude)
        self._frame = np.column_stack([east, np.cross(up, east), up])
        is_small = _EARTH * np.abs(self._radians(places)).max(initial=0) < 1000
        self._scale = _EARTH if is_small else _EARTH / 1000
        self.axis_names = [f"{'m' if is_small else 'km'} {side}" for side in ("east", "north")]
        middle = f"{_degrees(self._latitude, 'NS', 6)} {_degrees(self._longitude, 'EW', 7)}"
        self.remark = f"distances are true from {middle}"

    def _radians(self, vectors: np.ndarray) -> np.ndarray:
        east, north, up = np.moveaxis(vectors @ self._frame, -1, 0)
        angle, azimuth = np.arctan2(np.hypot(east, north), up), np.arctan2(north, east)
        return np.stack([angle * np.cos(azimuth), angle * np.sin(azimuth)], axis=-1)

    def project(self, vectors: np.ndarray) -> np.ndarray:
        return self._scale * self._radians(vectors)

    def draw_circle(self, canvas: Canvas, center: np.ndarray, metres: float, color: Any) -> None:
        angle = metres / _EARTH
        shown = self.project(_geometry.rim(center, angle))
        # The inside of a circle around the antipode is outside its outline.
        if np.hypot(*self._radians(center)) + angle < np.pi:
            canvas.polygons([shown], color)
        else:
            canvas.include(shown)
            canvas.line(shown, color)

    def draw_graticule(self, canvas: Canvas) -> None:
        """Meridians and parallels, labelled where they enter what has been drawn."""
        low, high = canvas.limits()
        span = np.degrees(np.abs([low, high]).max() / self._scale)
        if not span > 0:
            return
        south, north = np.clip(self._latitude + np.array([-2, 2]) * span, -90, 90)
        widest = np.cos(np.radians(max(abs(south), abs(north))))
        west, east = self._longitude + np.array([-1, 1]) * min(180, 2.5 * span / widest)
        along = np.linspace(west, east, _LINE_POINTS), np.linspace(south, north, _LINE_POINTS)
        for longitude in _round_values(west, east, 12):
            label = _degrees((longitude + 180) % 360 - 180, "EW", 10)
            self._draw_line(canvas, to_vectors(longitude, along[1]), label, 1, (low, high))
        for latitude in _round_values(south, north, 8):
            if abs(latitude) < 90:
                label = _degrees(latitude, "NS", 10)
                self._draw_line(canvas, to_vectors(along[0], latitude), label, 0, (low, high))

    def _draw_line(
        self, canvas: Canvas, vectors: np.ndarray, label: str, axis: int, box: tuple[Any, Any]
    ) -> None:
        shown = self.project(vectors)
        shown[np.hypot(*shown.T) > _TEAR * self._scale] = np.nan
        canvas.ax.plot(*shown.T, color=FAINT, linewidth=0.6, zorder=0)
        is_within = np.all((shown >= box[0]) & (shown <= box[1]), axis=1)
        within = shown[is_within]
        if len(within):
            # Meridians meet at the nearer pole, so their labels go to their other ends.
            heights = vectors[is_within, 2] * (1 if self._latitude >= 0 else -1)
            keys = heights if axis == 1 else within[:, 0]
            style = {"color": GRAY, "fontsize": "x-small", "ha": "center" if axis else "left"}
            canvas.ax.text(*within[np.argmin(keys)], label, clip_on=True, zorder=0, **style)


def _round_values(low: float, high: float, most: int) -> np.ndarray:
    steps = [1, 1.5, 3, 6, 10] if high - low > 90 else [1, 2, 5, 10]
    values = MaxNLocator(most, steps=steps).tick_values(low, high)
    return values[(values >= low) & (values < high)]


def _degrees(value: float, sides: str, digits: int) -> str:
    size = f"{round(abs(value), 9):.{digits}g}"
    return f"{size}°{'' if size in ('0', '180') else sides[int(value < 0)]}"
