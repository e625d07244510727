"""The geometry behind the pictures. Nothing here draws."""

import numpy as np

# A picture shows no more points than this, and a vector file would grow with each.
MOST_POINTS = 20_000
_SHADOW_DIRECTIONS = 72


def sample(size: int) -> np.ndarray:
    """The rows to draw: all, or the same random ones every time."""
    if size <= MOST_POINTS:
        return np.arange(size)
    return np.sort(np.random.default_rng(0).choice(size, MOST_POINTS, replace=False))


def principal_plane(rows: np.ndarray, first: np.ndarray | None) -> np.ndarray:
    """Orthonormal axes (d, 2) of the most spread, after the direction `first` if there is one."""
    rows = rows - rows.mean(axis=0)
    rows /= np.abs(rows).max() or 1.0
    known = [] if first is None else [first / np.linalg.norm(first)]
    for axis in known:
        rows -= np.outer(rows @ axis, axis)
    # A few subspace iterations are enough for a picture, where an SVD of wide data is slow.
    axes = np.random.default_rng(0).standard_normal((rows.shape[1], 4))
    for _ in range(16):
        axes = np.linalg.qr(rows.T @ (rows @ axes))[0]
    shadows = rows @ axes
    axes = axes @ np.linalg.eigh(shadows.T @ shadows)[1][:, ::-1]
    basis = np.linalg.qr(np.column_stack([*known, axes]))[0][:, :2]
    return basis if first is None or basis[:, 0] @ first > 0 else -basis


def clip(polygon: np.ndarray, normals: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The part with normals·x ≤ offsets of a flat convex polygon, whose corners are in order."""
    for _ in range(len(normals)):
        if not len(polygon):
            break
        # Cutting deepest first leaves most faces with nothing to cut.
        excess = polygon @ normals.T - offsets
        face = int(np.argmax(excess.max(axis=0)))
        here = excess[:, face]
        if here.max() <= 1e-9 * np.abs(offsets).max():
            break
        after, following = np.roll(here, -1), np.roll(polygon, -1, axis=0)
        crosses = (here > 0) != (after > 0)
        share = here / np.where(crosses, here - after, 1.0)
        corners = np.stack([polygon, polygon + share[:, None] * (following - polygon)], axis=1)
        polygon = corners[np.column_stack([here <= 0, crosses])]
    return polygon


def square(middle: np.ndarray, axes: np.ndarray, half_side: float) -> np.ndarray:
    """The corners of a square along two axes (2, d)."""
    return middle + half_side * np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) @ axes


def across(normal: np.ndarray) -> np.ndarray:
    """Orthonormal axes (d − 1, d) of the plane with this normal."""
    return np.linalg.svd(normal[None, :])[2][1:]


def facets(normals: np.ndarray, offsets: np.ndarray, cutoff: float) -> list[np.ndarray]:
    """The polygons that make up {x : normals·x ≤ offsets} in two or three dimensions.

    The normals have unit length. An unbounded shape is cut off at `cutoff`.
    """
    if normals.shape[1] == 2:
        starts = [square(np.zeros(2), np.eye(2), cutoff)]
    else:
        pairs = zip(normals, offsets, strict=True)
        starts = [square(offset * normal, across(normal), cutoff) for normal, offset in pairs]
    polygons = [clip(start, normals, offsets) for start in starts]
    return [polygon for polygon in polygons if len(polygon) > 2]


def shadow(
    normals: np.ndarray, offsets: np.ndarray, basis: np.ndarray, cutoff: float
) -> list[np.ndarray] | None:
    """A polygon just around the shape's projection on `basis`, or None without SciPy."""
    try:
        from scipy.optimize import linprog
    except ImportError:
        return None
    angles = np.linspace(0, 2 * np.pi, _SHADOW_DIRECTIONS, endpoint=False)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    heights = np.full(len(angles), cutoff)
    for index, direction in enumerate(directions):
        farthest = linprog(-basis @ direction, normals, offsets, bounds=(None, None))
        if farthest.success:
            heights[index] = -farthest.fun
    return facets(directions, heights, cutoff)


def hull(rows: np.ndarray) -> np.ndarray:
    """The corners, in order, of flat points that are extreme in one of 720 directions."""
    angles = np.linspace(0, 2 * np.pi, 720, endpoint=False)
    offsets = rows - rows[0]
    offsets = offsets / np.maximum(np.abs(offsets).max(axis=0), np.finfo(float).tiny)
    extreme = (int(np.argmax(offsets @ (np.cos(angle), np.sin(angle)))) for angle in angles)
    return rows[list(dict.fromkeys(extreme))]


def circle(size: int = 181) -> np.ndarray:
    """Points (size, 2) around the unit circle, of which the last is the first."""
    angles = np.linspace(0, 2 * np.pi, size)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def unit(rows: np.ndarray) -> np.ndarray:
    """The rows at length 1, whatever their scale. A zero row stays one."""
    rows = np.asarray(rows, dtype=np.float64)
    tiny = np.finfo(float).tiny
    rows = rows / np.maximum(np.abs(rows).max(axis=-1, keepdims=True), tiny)
    return rows / np.maximum(np.linalg.norm(rows, axis=-1, keepdims=True), tiny)


def rim(center: np.ndarray, angle: float) -> np.ndarray:
    """The edge of a cap of the unit sphere in three dimensions."""
    return np.cos(angle) * center + np.sin(angle) * circle() @ across(center)


def cap_shadow(center: np.ndarray, angle: float, basis: np.ndarray) -> np.ndarray:
    """The outline of a cap's projection on `basis`: its farthest point in each direction."""
    # An odd number of steps misses the direction opposite the first axis, which may be the center.
    directions = circle(722) @ basis.T
    along = directions @ center
    edge = np.cos(angle) * center + np.sin(angle) * unit(directions - np.outer(along, center))
    return np.where(along[:, None] >= np.cos(angle), directions, edge) @ basis
