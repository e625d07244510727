"""The polytope's result."""

import dataclasses
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..._array import Array, backend_of, untraced
from ..._checks import check_columns
from ..._points.queries import map_rows
from ..._result import Result, Values
from .heights import product_error


class Fields(NamedTuple):
    """What a solver finds for each set."""

    center: Array
    upper: Array
    lower: Array


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Polytope(Result[Values]):
    """The set {x : normals·(x − center) ≤ scale·offsets}, with proof that none is much smaller.

    Attributes
    ----------
    center : array (..., d)
    scale : array (...)
        The least magnification about `center` that holds every point, rounded up.
    lower_bound : array (...)
        No translate holds the points at a smaller scale. It is
        Σ weightsᵢ·maxⱼ aᵢ·(xⱼ − center) with aᵢ = normalsᵢ/offsetsᵢ, rounded down.
    weights : array (..., m)
        One for each face: nonnegative, with sum 1 and Σ weightsᵢ·aᵢ = 0.
    normals, offsets : array (m, d), array (m,)
        The shape, in the result's dtype. The points are inside both this and the shape as given.
    converged : bool or array (...)
    n_iter : int or array (...)

    Only `scale` carries a gradient.
    """

    __module__ = "meb_xp"
    _shown: ClassVar = ("scale", "lower_bound", "center", "converged", "n_iter")
    _shared: ClassVar = ("_normals", "_offsets")
    _on_host: ClassVar = _shared

    center: Values
    scale: Values
    lower_bound: Values
    weights: Values
    converged: Any
    n_iter: Any
    # In float64, so that `contains` tests the very shape that was given.
    _normals: np.ndarray
    _offsets: np.ndarray
    _columns: tuple[str, ...] | None = None

    @property
    def normals(self) -> Values:
        return backend_of(self.center).from_host(self._normals.copy(), self.center.dtype)

    @property
    def offsets(self) -> Values:
        return backend_of(self.center).from_host(self._offsets.copy(), self.center.dtype)

    @untraced
    def contains(self, points: Any) -> Array:
        """Whether each of `points` (..., k, d), or one point (d,), is in the polytope.

        A point that is outside by less than the rounding of this test counts as inside. So it is
        true for every point that the polytope was built on, on any device. It is false for NaN.
        """
        check_columns(points, self._columns)
        backend = backend_of(self.center)
        xp = backend.xp
        with backend.guard():
            faces = backend.from_host(self._normals / self._offsets[:, None], backend.wide)
            errors = (product_error(backend, faces) / 2) * xp.abs(faces)
            center, scale = (backend.cast(a, backend.wide) for a in (self.center, self.scale))

            def inside(rows: Array) -> Array:
                offsets = xp.matrix_transpose(backend.offsets(rows, center))
                needs = backend.matmul(faces, offsets) - backend.matmul(errors, xp.abs(offsets))
                return xp.max(needs, axis=-2) <= scale[..., None]

            return map_rows(inside, points, self.center, width=max(faces.shape))
