"""Check a kernel's parameters, and fit them to the training points."""

from typing import Any, NamedTuple

import numpy as np

from .._array import Array, Backend, is_sparse
from .._checks import as_integer, as_number, check_choice
from .._rounding import magnitude
from .kernel_function import Kernel
from .kernel_rows import has_long_integers, home_of, take_rows

NAMES = ("linear", "rbf", "poly", "precomputed")

# The RBF exponent by products has an error of some roundings of γ‖x‖². Past this many, as with a
# far outlier or a huge γ, it is computed by subtraction.
_LARGEST_EXPONENT = 1e3
# A sparse product costs about as much as a dense one of this length, and of ten times its entries.
_NARROW, _DENSE_SHARE = 128, 0.1


class KernelSettings(NamedTuple):
    """A kernel as the caller states it."""

    function: Any
    gamma: Any
    degree: Any
    coef0: Any

    def checked(self) -> Kernel:
        if not callable(self.function):
            check_choice(self.function, "kernel", NAMES)
        if isinstance(self.gamma, str):
            check_choice(self.gamma, "gamma", ("scale", "auto"))
        elif as_number(self.gamma, "gamma", at_least=0.0) == 0:
            raise ValueError("gamma must be positive, got 0")
        degree = as_integer(self.degree, "degree", at_least=1)
        return Kernel(self.function, 1.0, degree, as_number(self.coef0, "coef0"))

    def settle(
        self, points: Array, rows: np.ndarray, counts: np.ndarray, room: int, *, centered: bool
    ) -> Kernel:
        """The kernel for some `rows` of finite points, which occur `counts` times.

        A linear kernel is `centered` or not. A dense copy of sparse points may take `room` bytes.
        """
        kernel = self.checked()
        if kernel.function == "precomputed":
            if is_sparse(points):
                raise TypeError('kernel="precomputed" needs a dense matrix, got a sparse one')
            return kernel
        if callable(kernel.function):
            return restore_kernel(kernel._asdict() | {"sparse": is_sparse(points)})
        backend, points = home_of(points), take_rows(points, rows)
        if is_sparse(points):
            size = points.shape[0] * points.shape[1]
            pays = points.shape[1] <= _NARROW or points.nnz >= _DENSE_SHARE * size
            if not ((pays and 8 * size <= room) or has_long_integers(points)):
                return self._settle_sparse(kernel, points.astype(np.float64), counts)
            points = points.toarray()
        shares = backend.from_host(counts / counts.sum(), backend.wide)
        if kernel.function != "linear":
            kernel = kernel._replace(gamma=self._gamma(backend, points, shares))
        if kernel.function == "poly" or (kernel.function == "linear" and not centered):
            return kernel
        first = backend.cast(points[0, :], backend.wide)
        origin = first + backend.combine(shares, backend.offsets(points, first))
        if kernel.function == "rbf":
            farthest = float(backend.xp.max(backend.squared_rows(backend.offsets(points, origin))))
            is_safe = kernel.gamma * farthest <= _LARGEST_EXPONENT
            if backend.wide != backend.xp.float64 or not is_safe:
                return kernel._replace(subtracts=True, splits=has_long_integers(points))
        return kernel._replace(origin=origin)

    def _gamma(self, backend: Backend, points: Array, shares: Array) -> float:
        """scikit-learn's rules: 1/d, or 1/(d·variance of all entries)."""
        width, xp = points.shape[1], backend.xp
        if self.gamma != "scale":
            return 1 / width if self.gamma == "auto" else float(self.gamma)
        corner = xp.broadcast_to(backend.cast(points[0, :1], backend.wide), (width,))
        offsets = backend.offsets(points, corner)
        scale = magnitude(backend, offsets, (0, 1))
        offsets = offsets / scale
        offsets = offsets - xp.mean(backend.combine(shares, offsets))
        spread = float(xp.sum(shares * backend.squared_rows(offsets)))
        return _inverse(spread, float(scale), float(xp.finfo(backend.wide).max))

    def _settle_sparse(self, kernel: Kernel, points: Any, counts: np.ndarray) -> Kernel:
        from .kernel_sparse import squared_rows

        width, gamma = points.shape[1], self.gamma
        if gamma == "scale":
            scale = np.abs(points.data).max(initial=np.finfo(float).smallest_normal)
            values, stored = points.data / scale, np.diff(points.indptr)
            shares = counts / counts.sum()
            entry_shares = np.repeat(shares, stored)
            mean = entry_shares @ values / width
            spread = entry_shares @ (values - mean) ** 2 + shares @ (width - stored) * mean**2
            gamma = _inverse(float(spread), float(scale), float(np.finfo(float).max))
        gamma = 1 / width if gamma == "auto" else float(gamma)
        is_safe = (
            kernel.function != "rbf" or gamma * squared_rows(points).max() <= _LARGEST_EXPONENT
        )
        changes = {"gamma": gamma, "subtracts": not is_safe, "sparse": True}
        return restore_kernel(kernel._asdict() | changes)


def _inverse(spread: float, scale: float, limit: float) -> float:
    """1/(spread·scale²), which must be a normal number below `limit`."""
    if spread == 0:
        return 1.0
    gamma = 1 / spread / scale / scale
    if not 1 / limit < gamma < limit:
        raise ValueError('points are too large or too small for gamma="scale"; rescale them')
    return gamma


def restore_kernel(fields: dict[str, Any]) -> Kernel:
    """The kernel that was stored as `fields`."""
    if fields.get("sparse"):
        from .kernel_sparse import SparseKernel

        return SparseKernel(**fields)
    return Kernel(**fields)
