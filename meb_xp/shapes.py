"""Ready shapes for `enclosing_polytope`."""

import math
from typing import Any, NamedTuple

import numpy as np

from . import _checks
from ._array import backend_of as _backend_of

__all__ = ["Shape", "cube", "from_vertices", "regular_polygon", "regular_simplex"]


class Shape(NamedTuple):
    """The convex set {x : normals·x ≤ offsets}, as NumPy arrays (m, d) and (m,)."""

    normals: np.ndarray
    offsets: np.ndarray


def cube(dimension: int) -> Shape:
    """The cube [−1, 1]ᵈ. The scale is half its side.

    >>> cube(1)
    Shape(normals=array([[ 1.],
           [-1.]]), offsets=array([1., 1.]))
    """
    axes = np.eye(_checks.as_integer(dimension, "dimension", at_least=1))
    return _with_unit_offsets(np.concatenate([axes, 0.0 - axes]))


def regular_simplex(dimension: int) -> Shape:
    """The regular simplex around the unit ball. The scale is its inradius.

    >>> regular_simplex(3).normals.shape
    (4, 3)
    """
    dimension = _checks.as_integer(dimension, "dimension", at_least=1)
    # The unit vectors, and the point on their diagonal that is equally far from each.
    corners = np.vstack(
        [np.eye(dimension), np.full(dimension, (1 - math.sqrt(dimension + 1)) / dimension)]
    )
    corners -= corners.mean(axis=0)
    return _with_unit_offsets(corners / np.linalg.norm(corners, axis=1, keepdims=True))


def regular_polygon(sides: int, *, angle: float = 0.0) -> Shape:
    """The regular polygon around the unit circle. The scale is its inradius.

    Its first normal is turned by `angle` radians from the first axis.

    >>> regular_polygon(6).normals.shape
    (6, 2)
    """
    sides = _checks.as_integer(sides, "sides", at_least=3)
    angles = _checks.as_number(angle, "angle") + 2 * np.pi * np.arange(sides) / sides
    return _with_unit_offsets(np.stack([np.cos(angles), np.sin(angles)], axis=1))


def from_vertices(vertices: Any) -> Shape:
    """The convex hull of `vertices` (k, d), moved so that their mean is its center. Needs SciPy.

    A result's corners are `center + scale·(vertices − mean)`.

    >>> from_vertices([[0, 0], [3, 0], [0, 3]]).normals.shape
    (3, 2)
    """
    array = _checks.as_points(vertices, "vertices")
    if array.ndim != 2:
        raise ValueError(f"vertices must have shape (k, d), got {tuple(array.shape)}")
    _checks.check_finite(array, "vertices")
    corners = _backend_of(array).to_host(array).astype(np.float64)
    corners -= corners.mean(axis=0)
    extent = np.abs(corners).max(axis=0)
    dimension = corners.shape[1]
    flat = ValueError(
        f"vertices lie in a flat, so their hull has no inside in {dimension} dimensions"
    )
    if not extent.all():
        raise flat
    if dimension == 1:
        return Shape(np.array([[1.0], [-1.0]]), np.array([corners.max(), -corners.min()]))
    try:
        from scipy.spatial import ConvexHull, QhullError
    except ImportError as error:
        raise ImportError("from_vertices needs SciPy: pip install scipy") from error
    try:
        # Qhull cuts each face into simplices, which repeat its equation.
        planes = np.unique(ConvexHull(corners / extent).equations, axis=0)
    except QhullError:
        raise flat from None
    normals = planes[:, :-1] * (extent.min() / extent)
    lengths = np.linalg.norm(normals, axis=1)
    return Shape(normals / lengths[:, None], -planes[:, -1] * extent.min() / lengths)


def _with_unit_offsets(normals: np.ndarray) -> Shape:
    return Shape(normals, np.ones(len(normals)))
