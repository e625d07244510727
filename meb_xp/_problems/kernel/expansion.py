"""Sums of kernel values with support points: what a fitted ball or classifier evaluates."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._array import HOST, Array, as_array, backend_of, is_sparse, parts
from ..._checks import per_point
from ..._points.kernel_function import weighted_sums
from ..._points.kernel_rows import as_rows
from ..._points.kernel_settings import restore_kernel

# Entries of new points that are lifted at once. Sparse ones may become dense by that.
_LIFTED_ENTRIES = 2**24


class Expansion:
    """The functions Σᵢ coefficients[i, j]·k(·, xᵢ) over the points `rows`, at indices `support`.

    For a precomputed kernel `rows` is the diagonal of the training matrix.
    """

    def __init__(
        self, kernel: dict[str, Any], support: Array, rows: Array, coefficients: Array
    ) -> None:
        self.backend = backend_of(coefficients)
        self._kernel, self._support, self._rows = restore_kernel(kernel), support, rows
        self._coefficients = self.backend.cast(coefficients, self.backend.wide)
        self._precomputed = self._kernel.function == "precomputed"

    def read(self, value: Any) -> Array:
        """New points (m, d); or for a precomputed kernel, their values (m, n) with the old ones."""
        if is_sparse(value) and self.backend is HOST and not self._precomputed:
            points = as_rows(value) if value.shape[0] else value
        else:
            points = self.backend.detach(as_array(value, "points", like=self.backend))
        width = self._rows.shape[-1]
        if points.ndim != 2 or points.shape[1] != width:
            meaning = "kernel values with the training points" if self._precomputed else "points"
            raise ValueError(
                f"points must be {meaning}, of shape (m, {width}); got {tuple(points.shape)}"
            )
        return points

    def values(self, points: Array) -> Array:
        """Each function at each point, of shape (m, functions)."""
        backend, kernel = self.backend, self._kernel
        if points.shape[0] == 0:
            return backend.full((0, self._coefficients.shape[1]), 0.0, backend.wide)
        if self._precomputed:
            columns = backend.cast(backend.xp.take(points, self._support, axis=1), backend.wide)
            return weighted_sums(backend, columns, self._coefficients)
        right = kernel.lift(backend, self._rows)
        return backend.xp.concat(
            [kernel.apply(backend, left, right, self._coefficients) for left in self._lift(points)]
        )

    def _lift(self, points: Array) -> Iterator[Array]:
        kernel, (size, width) = self._kernel, points.shape
        step = size if kernel.sparse else _LIFTED_ENTRIES // width
        blocks = (kernel.lift(self.backend, points[part, :]) for part in parts(size, step))
        if isinstance(kernel.function, str) or kernel.sparse:
            return blocks
        # A callable gets the dtype that it was fitted with, since it may not mix two.
        dtype = self.backend.float_dtype(self._rows.dtype)
        return (self.backend.cast(block, dtype) for block in blocks)

    def squared_distances(self, points: Array, center_square: float, diagonal: Any = None) -> Array:
        """From each point to the first function, whose squared norm is `center_square`."""
        products = self.values(points)[:, 0]
        if points.shape[0] == 0:
            return products
        squares = self._diagonal(points, diagonal) - 2 * products + center_square
        return self.backend.xp.where(squares < 0, 0.0, squares)

    def _diagonal(self, points: Array, given: Any) -> Array:
        backend, xp = self.backend, self.backend.xp
        if not self._precomputed:
            if given is not None:
                raise ValueError('diagonal goes only with kernel="precomputed"')
            return xp.concat([self._kernel.diagonal(backend, rows) for rows in self._lift(points)])
        if given is not None:
            return backend.cast(
                per_point(given, "diagonal", backend, (points.shape[0],)), backend.wide
            )
        known = backend.cast(self._rows, backend.wide)
        if points.shape[0] == points.shape[1]:  # It may be the training matrix.
            own = backend.cast(
                xp.linalg.diagonal(backend.cast(points, backend.float_dtype(points.dtype))),
                backend.wide,
            )
            if bool(xp.all(own == known)):
                return known
        values = backend.to_host(known)
        if np.ptp(values) <= 16 * backend.eps(self._rows.dtype) * values.max():
            return xp.min(known)
        raise ValueError(
            "a distance needs k(x, x) of each new point, and this precomputed kernel's diagonal "
            "is not constant; pass it as diagonal="
        )
