"""Check what is to be drawn, and choose its picture."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import meb_xp

from .._display import host
from ._canvas import Canvas
from ._enclosures import PICTURES, draw_groups, draw_one
from ._hulls import draw_distance, draw_margin, draw_polytope
from ._kernel import draw_kernel_ball

# For each result, a field with one entry for each coordinate, if it has one.
_VECTORS = dict.fromkeys(PICTURES, "center") | {
    "GeoCircle": "",
    "Polytope": "center",
    "Distance": "point",
    "Margin": "normal",
    "KernelBall": "",
}


def _points(value: Any, name: str, size: int | None, dimension: int | None) -> np.ndarray:
    points = host(value, name)
    if points.ndim < 2:
        raise ValueError(f"{name} must have shape (n, d), got {points.shape}")
    wanted = (size or points.shape[-2], dimension or points.shape[-1])
    if points.shape != wanted:
        raise ValueError(f"{name} must have shape {wanted} to fit the result, got {points.shape}")
    return points


def draw(
    result: Any,
    points: Any,
    other: Any,
    labels: Any,
    groups: Sequence[str] | None,
    names: Sequence[str] | None,
    ax: Any,
) -> Any:
    kind = type(result).__name__
    if kind not in _VECTORS or type(result) is not getattr(meb_xp, kind):
        raise TypeError(f"result must be a result of meb_xp, got {kind}")
    if result.weights.ndim != 1:
        raise ValueError("result is a batch; draw one of its problems at a time")
    is_grouped = getattr(result.converged, "ndim", 0) > 0
    dimension = getattr(result, _VECTORS[kind]).shape[-1] if _VECTORS[kind] else None
    if kind == "GeoCircle":
        dimension = 2
        if isinstance(points, tuple) and len(points) == 2:
            points = np.column_stack([host(part) for part in points])
    size = None if kind == "Polytope" else result.weights.shape[0]
    rows = _points(points, "points", size, dimension)
    if names is not None and (isinstance(names, str) or len(names) != rows.shape[1]):
        raise ValueError(f"names must have one entry for each of the {rows.shape[1]} coordinates")
    if (other is None) != (getattr(result, "other_weights", None) is None):
        raise ValueError("other must be given for a Distance between two sets, and only for that")
    if is_grouped:
        codes, groups = _groups(labels, groups, len(rows), len(result))
        return draw_groups(ax, PICTURES[kind], result, rows, codes, groups, names)
    if groups is not None or (labels is not None and kind != "Margin"):
        raise ValueError("labels belong only to a Margin, and with groups to a result of groups")

    if kind in PICTURES:
        return draw_one(ax, PICTURES[kind], result, rows, names)
    if kind == "Distance":
        if other is not None:
            other = _points(other, "other", result.other_weights.shape[0], rows.shape[1])
        return draw_distance(ax, result, rows, other, names)
    if kind == "Margin":
        return draw_margin(ax, result, rows, labels, names)
    drawer = draw_polytope if kind == "Polytope" else draw_kernel_ball
    return drawer(Canvas(ax, [rows], names), result, rows)


def _groups(
    labels: Any, groups: Sequence[str] | None, size: int, count: int
) -> tuple[np.ndarray, Sequence[str]]:
    if labels is None:
        raise ValueError("result is a batch of groups; pass the labels that it was found with")
    codes = host(labels, "labels")
    if codes.shape != (size,) or codes.dtype.kind not in "iu" or codes.max() >= count:
        raise ValueError(f"labels must give each of the {size} points an integer below {count}")
    if groups is not None and (isinstance(groups, str) or len(groups) != count):
        raise ValueError(f"groups must have one name for each of the {count} labels")
    return codes.astype(np.intp), [str(k) for k in range(count)] if groups is None else list(groups)
