"""The public function and its result."""

import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from ..._array import HOST, Array, backend_of, is_array
from ..._checks import as_points
from ..._points.queries import map_rows
from ..._points.stack import Stack
from ..._result import Result
from ..._solvers import batch, excessive_gap, working_set
from ..._solvers.stopping import Callback, Monitor, Options
from ...shapes import Shape
from ..weights import scatter_rows
from .faces import Faces, analyse, read_shape
from .heights import face_heights, touching_points
from .program import ProgramBatch, ProgramSearch, SmoothProgram

_FIELDS = ("center", "upper", "lower", "proof")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Polytope(Result):
    """The set {x : normals·(x − center) ≤ scale·offsets}, with proof that none is much smaller.

    Attributes
    ----------
    center : array (..., d)
    scale : array (...)
        The least magnification about `center` that holds every point, rounded up.
    lower_bound : array (...)
        No translate holds the points at a smaller scale. It is Σ weightsᵢ·maxⱼ aᵢ·xⱼ with
        aᵢ = normalsᵢ/offsetsᵢ, rounded down.
    weights : array (..., m)
        One for each face: nonnegative, with sum 1 and Σ weightsᵢ·aᵢ = 0.
    normals, offsets : array (m, d), array (m,)
        The shape.
    converged : bool or array (...)
    n_iter : int or array (...)

    Only `scale` carries a gradient.
    """

    __module__ = "meb_xp"
    _shown: ClassVar = ("scale", "lower_bound", "center", "converged", "n_iter")

    center: Array
    scale: Array
    lower_bound: Array
    weights: Array
    converged: Any
    n_iter: Any
    # In float64 on the host, so that `contains` tests the very shape that was solved.
    _normals: np.ndarray
    _offsets: np.ndarray

    @property
    def normals(self) -> Array:
        return backend_of(self.center).from_host(self._normals.copy(), self.center.dtype)

    @property
    def offsets(self) -> Array:
        return backend_of(self.center).from_host(self._offsets.copy(), self.center.dtype)

    def contains(self, points: Any) -> Array:
        """Whether each of `points` (..., k, d), or one point (d,), is in the polytope.

        It is true for every point that the polytope was built on, and false for NaN.
        """
        backend = backend_of(self.center)
        with backend.guard():
            faces = backend.from_host((self._normals / self._offsets[:, None]).T, backend.wide)
            center, scale = (backend.cast(a, backend.wide) for a in (self.center, self.scale))

            def inside(rows: Array) -> Array:
                needs = backend.matmul(backend.offsets(rows, center), faces)
                return backend.xp.max(needs, axis=-1) <= scale[..., None]

            return map_rows(inside, points, self.center, width=max(faces.shape))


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
        shape = read_shape(normals, offsets, array.shape[-1])
        faces = analyse(*shape)
        stack = Stack(backend.detach(array))
        monitor = Monitor(options, backend, stack.dtype, stack.shape)
        center, scale, lower, weights = (
            stack.unflatten(a, stack.dtype) for a in _solve(stack, faces, monitor)
        )
        result = Polytope(center, scale, lower, weights, *monitor.finish("scale"), *shape[:2])
    inputs = [
        array,
        *(
            a if is_array(a) and backend_of(a).xp is backend.xp else None
            for a in (normals, offsets)
        ),
    ]
    if not backend.tracks(*inputs):
        return result

    def pullback(inputs: Sequence[Array], cotangents: Sequence[Array]) -> list[Array | None]:
        return _pullback(result, inputs, cotangents[0])

    return dataclasses.replace(result, scale=backend.attach([scale], inputs, pullback)[0])


def _solve(stack: Stack, faces: Faces, monitor: Monitor) -> list[Array]:
    backend, xp = stack.backend, stack.backend.xp
    if stack.count == 0:
        tails = (stack.dimension,), (), (), (len(faces.rows),)
        return [backend.full((0, *tail), 0.0, stack.dtype) for tail in tails]
    origins = backend.cast(stack.points[:, 0, :], backend.wide)
    given = [origins, *face_heights(stack, backend.from_host(faces.scaled, backend.wide))]
    if not bool(xp.all(xp.isfinite(given[1] + given[2]))):
        raise stack.fault()
    # What is left is a few numbers a set. One problem's go to the host, as do any that would
    # otherwise have no float64.
    home, dtype = backend, stack.dtype
    if not stack.shape or backend.wide != xp.float64:
        home, dtype = HOST, backend.host_dtype(dtype)
        given = [backend.to_host(part).astype(np.float64) for part in given]
    arguments = home, faces, given[0], given[1], given[2], dtype
    if monitor.options.first_order:
        smooth = SmoothProgram(*arguments)
        excessive_gap.solve(smooth, monitor)
        state = smooth.state
    elif stack.shape:
        state = batch.solve(ProgramBatch(*arguments), monitor)
    else:
        search = ProgramSearch(*arguments)
        working_set.solve([search], monitor)
        state = search.state
    fields = [state[name] for name in _FIELDS]
    return (
        fields if home is backend else [backend.from_host(field, stack.dtype) for field in fields]
    )


def _pullback(result: Polytope, inputs: Sequence[Array], cotangent: Array) -> list[Array | None]:
    """At the optimum, scale = Σ uᵢ·aᵢ·(xⱼ₍ᵢ₎ − center), where only the a and x need vary."""
    stack = Stack(inputs[0])
    backend, xp = stack.backend, stack.backend.xp
    if stack.count == 0:
        return [None if array is None else xp.zeros_like(array) for array in inputs]
    offsets = backend.from_host(result._offsets, backend.wide)
    faces = backend.from_host(result._normals, backend.wide) / offsets[:, None]
    shares, center, scale = (
        backend.cast(stack.flatten(array), backend.wide)
        for array in (cotangent[..., None] * result.weights, result.center, result.scale)
    )
    touching = touching_points(stack, faces)
    moves = backend.cast(shares[..., None] * faces, stack.dtype)
    spokes = backend.offsets(backend.gather(stack.points, touching), center)
    turns = xp.sum(shares[..., None] * spokes, axis=0) / offsets[:, None]
    pushes = -xp.sum(shares * scale[:, None], axis=0) / offsets
    gradients = [
        xp.reshape(scatter_rows(touching, moves, stack.size), inputs[0].shape),
        turns,
        pushes,
    ]
    if inputs[2] is not None and inputs[2].ndim == 0:
        gradients[2] = xp.sum(pushes)
    pairs = zip(gradients, inputs, strict=True)
    return [
        None if array is None else xp.asarray(gradient, device=array.device)
        for gradient, array in pairs
    ]
