"""The public function."""

from typing import Any, Unpack, overload

import numpy as np

from ..._array import backend_of, is_array, untraced
from ..._checks import as_points, column_names
from ..._keywords import MethodKeywords
from ..._points.stack import Stack
from ..._solvers.stopping import Callback, Monitor, Options
from ...shapes import Shape
from .faces import read_shape
from .gradient import with_gradient
from .result import Polytope
from .solve import solve


@overload
def enclosing_polytope(
    points: np.ndarray, normals: Any, offsets: Any = ..., **options: Unpack[MethodKeywords]
) -> Polytope[np.ndarray]: ...
@overload
def enclosing_polytope(
    points: Any, normals: Any, offsets: Any = ..., **options: Unpack[MethodKeywords]
) -> Polytope[Any]: ...
@untraced
def enclosing_polytope(
    points: Any,
    normals: Any,
    offsets: Any = None,
    *,
    method: str = "auto",
    rtol: float | None = None,
    atol: float = 0.0,
    max_iter: int | None = None,
    callback: Callback | None = None,
) -> Polytope:
    """Find the least magnification of a convex shape that, once translated, holds every point.

    Every point is inside the result, exactly. The least scale lies between its `lower_bound` and
    its `scale`. The points are read once.

    Parameters
    ----------
    points : array (..., n, d)
        Leading axes are a batch, which shares the shape.
    normals : array (m, d) or Shape
        The outward normals of the faces, or a whole shape from `meb_xp.shapes`.
    offsets : array (m,), optional
        The shape is {x : normals·x ≤ offsets}. They are positive, and 1 by default.
    method, rtol, atol, max_iter, callback
        As for `enclosing_ball`, with tolerances on the scale.

    Returns
    -------
    Polytope
        For tensors, `scale` is differentiable once in `points`, `normals` and `offsets`.

    Raises
    ------
    ValueError
        If the shape can shrink without limit, as a half-space or a cone can. A slab or a prism
        cannot, and works.

    Examples
    --------
    >>> from meb_xp.shapes import cube
    >>> found = enclosing_polytope([[0, 0], [4, 1], [1, 2]], cube(2))
    >>> found.center.round(9), round(float(found.scale), 9)
    (array([2., 1.]), 2.0)
    """
    options = Options(method, rtol, atol, max_iter, callback)
    if isinstance(normals, Shape):
        if offsets is not None:
            raise ValueError("offsets must be left out when normals is a Shape, which has its own")
        normals, offsets = normals
    array = as_points(points)
    backend = backend_of(array)
    with backend.guard():
        shape, eps = read_shape(normals, offsets, array.shape[-1])
        stack = Stack(backend.stand_ins(array)[0])
        monitor = Monitor(options, backend, backend.float_dtype(array.dtype), stack.shape)
        center, scale, lower, weights = map(backend.adopt, solve(stack, shape, eps, monitor))
        converged, n_iter = monitor.finish("scale")
    result = Polytope(
        center, scale, lower, weights, converged, n_iter, *shape, column_names(points)
    )
    inputs = [array] + [
        part if is_array(part) and backend_of(part).xp is backend.xp else None
        for part in (normals, offsets)
    ]
    return with_gradient(result, inputs) if backend.tracks(*inputs) else result
