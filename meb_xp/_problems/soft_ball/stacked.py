"""Soft balls of a whole stack at once, on its device."""

import math
from typing import NamedTuple

from ..._array import Array, DType
from ..._points import measure
from ..._points.stack import Chunk, Stack
from ..._rounding import folded_sum
from ..._solvers import stacked
from ..._solvers.stacked import Problem, Rounds, Solution
from ..._weights import Weights
from ..runs import Answer
from . import certificate
from .quota import Quota


class _Balls(NamedTuple):
    """A certified soft ball for each set, with the roots of its bounds, and dense weights."""

    center: Array
    radius: Array
    upper: Array
    lower: Array
    slack: Array
    weights: Array


class StackedSoftBalls(Rounds[_Balls]):
    """The run for a stack. It computes in the widest dtype, since gradients need the exact face."""

    def __init__(self, stack: Stack, nu: float) -> None:
        super().__init__(stack.backend, stack.size, stack.dimension, stack.backend.wide)
        self._stack, self._nu = stack, nu

    def fault(self) -> ValueError:
        return self._stack.fault()

    def answer(self) -> Answer:
        center, radius, upper, lower, _, weights = self.state
        fields = certificate.fields(self.backend, center, radius, upper, lower, self._stack.dtype)
        return Answer(fields, Weights(None, weights, self._stack.size))

    def round(self, chosen: Array, before: _Balls | None, dtype: DType) -> _Balls:
        backend, xp, chunk = self.backend, self.backend.xp, self._stack.chunk(chosen)
        quota = Quota.of_stack(backend, self._nu, chunk.rows, chunk.mask)
        origin = self._mean(chunk) if before is None else before.center
        rows, squares, unit = measure.unit_offsets(backend, chunk.rows, origin)
        linear = squares if chunk.mask is None else xp.where(chunk.mask, squares, -math.inf)
        weights = quota.corner(backend, backend.ranked(linear, quota.width), self._stack.size)
        solution = Solution(weights, backend.combine(weights, rows))
        if self._nu < 1:  # Otherwise no weight can move.
            problem = Problem(rows, linear, cap=1 / quota.outliers)
            solution = stacked.solve(backend, problem, solution, 0)
        return self._certify(
            chunk, quota, origin, solution.center * unit[:, None], solution.weights
        )

    def _mean(self, chunk: Chunk) -> Array:
        backend, xp = self.backend, self.backend.xp
        anchor = backend.cast(backend.gather(chunk.rows, chunk.anchor)[:, 0, :], backend.wide)
        if chunk.mask is None:
            shares = backend.full(tuple(chunk.rows.shape[:2]), 1.0, backend.wide)
        else:
            shares = backend.cast(chunk.mask, backend.wide)
        shares = shares / xp.sum(shares, axis=1, keepdims=True)
        return anchor + backend.combine(shares, backend.offsets(chunk.rows, anchor))

    def _certify(
        self, chunk: Chunk, quota: Quota, origin: Array, shift: Array, weights: Array
    ) -> _Balls:
        """Round the center `origin + shift` and the weights, and bracket them."""
        backend, xp, dtype = self.backend, self.backend.xp, self._stack.dtype
        center, moved = measure.place(backend, origin, shift, dtype)
        distances = measure.distance_bounds(backend, chunk.rows, center)
        weights = quota.rounded(backend, weights)
        if chunk.mask is not None:
            distances = xp.where(chunk.mask, distances, -1.0)
            weights = xp.where(chunk.mask, weights, 0.0)
        radius, upper, _ = certificate.upper_bound(
            backend, distances, quota, self._stack.dimension, dtype
        )
        moments = measure.moments(backend, chunk.rows, weights, center)
        total = folded_sum(backend, backend.cast(weights, backend.wide))
        lower = certificate.lower_bound(backend, moments, total)
        slack = certificate.slack(backend, moments, lower, moved, dtype)
        return _Balls(center, radius, upper, lower, slack, weights)
