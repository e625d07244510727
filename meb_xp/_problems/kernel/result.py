"""The result of `kernel_ball`."""

import dataclasses
from typing import Any, ClassVar

from ..._array import Array, backend_of, untraced
from ..._checks import check_columns
from ..._result import Result, Values
from .expansion import Expansion


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class KernelBall(Result[Values]):
    """A ball in a kernel's feature space, centered on Σ weightsᵢ·φ(xᵢ).

    Attributes
    ----------
    radius : array ()
        Rounded outward. With `nu`, at most that share of the points is farther from the center.
    objective : array ()
        radius², plus Σ max(distance² − radius², 0)/(nu·n) with `nu`.
    lower_bound : array ()
        No ball has a smaller objective. It is weights·diag(K) − weightsᵀ·K·weights, rounded down.
    weights : array (n,)
        Nonnegative, with sum 1, and at most 1/(nu·n).
    support : array
        The indices of the points with weight.
    converged : bool
    n_iter : int

    For tensors, `objective` is differentiable in the points.
    """

    __module__ = "meb_xp"
    _shown: ClassVar = ("radius", "objective", "lower_bound", "support", "converged", "n_iter")

    radius: Values
    objective: Values
    lower_bound: Values
    weights: Values
    support: Values
    converged: Any
    n_iter: Any
    # The arguments of `Expansion`, and the center's squared norm.
    _kernel: dict[str, Any]
    _rows: Array
    _coefficients: Array
    _center_square: float
    #: The names of a data frame's columns.
    _columns: tuple[str, ...] | None = None

    @untraced
    def distance(self, points: Any, *, diagonal: Any = None) -> Array:
        """The distance in feature space from each of `points` (m, d) to the center.

        With a precomputed kernel, `points` (m, n) are kernel values with the training points, and
        `diagonal` (m,) gives k(x, x). That can be left out for the training matrix itself, and if
        the kernel's diagonal is constant.
        """
        check_columns(points, self._columns)
        expansion = Expansion(self._kernel, self.support, self._rows, self._coefficients)
        backend = expansion.backend
        with backend.guard():
            squares = expansion.squared_distances(
                expansion.read(points), self._center_square, diagonal
            )
            return backend.cast(backend.xp.sqrt(squares), self.radius.dtype)

    @untraced
    def contains(self, points: Any, *, diagonal: Any = None) -> Array:
        """Whether each of `points` is in the ball. The arguments are those of `distance`."""
        with backend_of(self.radius).guard():
            return self.distance(points, diagonal=diagonal) <= self.radius
