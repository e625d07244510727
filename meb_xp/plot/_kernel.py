"""The picture of a kernel ball, whose region is traced on a grid."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._display import host
from . import _geometry
from ._canvas import FILL, Canvas
from ._style import BLUE, RED

# The sides of the grids on which the region is sought, and on which its boundary is traced.
_COARSE, _FINE = 48, 160
# A region that is more than 2⁸ times as wide as the points would leave them a speck.
_DOUBLINGS = 8

#: For places (..., 2) of the picture, the distance from the center less the radius.
Excess = Callable[[np.ndarray], np.ndarray]


def draw_kernel_ball(canvas: Canvas, ball: Any, points: np.ndarray) -> Any:
    def excess(places: np.ndarray) -> np.ndarray:
        rows = places.reshape(-1, 2)[:, : canvas.dimension]
        return host(ball.distance(rows)).reshape(places.shape[:-1]) - float(ball.radius)

    outside = ~host(ball.contains(points))
    canvas.cloud(points, "points")
    canvas.support(points, np.setdiff1d(host(ball.support), np.flatnonzero(outside)))
    if outside.any():
        outliers = points[outside]
        canvas.marks(outliers[_geometry.sample(len(outliers))], "outliers", "x", RED)
    low, high = canvas.limits()
    if canvas.dimension <= 2 and np.any(high > low):
        _draw_region(canvas, excess)
    elif canvas.dimension > 2:
        canvas.remarks.append("no boundary is drawn")
    return canvas.finish(f"Kernel ball, {np.count_nonzero(outside):,} of {len(points):,} outside")


def _grid(box: np.ndarray, side: int, dimension: int) -> np.ndarray:
    steps = np.linspace(box[0], box[1], side).T
    return np.stack(np.meshgrid(steps[0], steps[1] if dimension == 2 else [0.0]), axis=-1)


def _touched_sides(inside: np.ndarray) -> np.ndarray:
    """Whether the region meets the low and the high side (2, 2) of a grid, along x and y."""
    sides = np.array([[inside[:, end].any(), inside[end].any()] for end in (0, -1)])
    return sides & [True, len(inside) > 1]


def _draw_region(canvas: Canvas, excess: Excess) -> None:
    """The region can be far wider than the points, so the grid grows until it holds all of it."""
    low, high = canvas.limits()
    pad = 0.15 * np.maximum(high - low, 0.2 * np.max(high - low))
    start = box = np.stack([low - pad, high + pad])
    for side in (_COARSE, _FINE):
        for _ in range(_DOUBLINGS + 1):
            places = _grid(box, side, canvas.dimension)
            values = excess(places)
            touched = _touched_sides(values < 0)
            if not touched.any():
                break
            box = box + touched * np.outer([-0.5, 0.5], box[1] - box[0])
        if touched.any():
            places = _grid(start, _FINE, canvas.dimension)
            values = excess(places)
            canvas.remarks.append("the region goes on far beyond the points")
            break
    if not values.min() < 0 < values.max():
        return
    if canvas.dimension == 1:  # Intervals are drawn as thin bars.
        height = 0.02 * (high[0] - low[0])
        places = np.concatenate([places + np.array([0, y]) for y in (-height, height)])
        values = np.concatenate([values, values])
    grid = np.moveaxis(places, -1, 0)
    canvas.ax.contourf(*grid, values, [values.min(), 0], colors=BLUE, alpha=FILL)
    canvas.ax.contour(*grid, values, [0], colors=BLUE, linewidths=1.4)
    step = np.abs(places[-1, 1] - places[-2, 0])
    canvas.include(np.concatenate([places[values < 0] - step, places[values < 0] + step]))
    canvas.key("boundary", BLUE)
