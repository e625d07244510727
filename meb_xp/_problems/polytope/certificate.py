"""Both bounds of the polytope's linear program, from a proposed center and weights."""

import math
from typing import NamedTuple

from ..._array import Array, Backend, DType
from ..._compensated import leading_part
from ..._points import measure
from ..._rounding import round_down, round_up
from ..._solvers.pivoting import NOISE
from ..._solvers.subproblem import EPS
from ..._weights import Weights
from ..runs import Answer
from .faces import Faces
from .program import Program
from .result import Fields

# Weights are rebalanced when that would move more than this share of them.
_IMBALANCE = 1e-12


class Certificate(NamedTuple):
    """The best center and the best weights so far, with their bounds. All are (B, ...)."""

    center: Array
    upper: Array
    weights: Array
    lower: Array
    #: The gap that rounding the weights may leave, and that which all rounding may.
    weights_slack: Array
    slack: Array


def answer_of(best: Certificate) -> Answer:
    weights = Weights(None, best.weights, best.weights.shape[1])
    return Answer(Fields(best.center, best.upper, best.lower), weights)


class Certifier:
    """For one shape, and results of one dtype.

    `rates` (m, d) bound the error of each face's product with an offset, for each unit of the
    offset's entries.
    """

    def __init__(self, backend: Backend, faces: Faces, rates: Array, dtype: DType) -> None:
        self.backend, self.dtype = backend, dtype
        self.faces = Faces(*map(backend.from_host, faces))
        self.rates = backend.from_host(rates)
        self._sizes = backend.xp.abs(self.faces.scaled)
        self._correction_sizes = backend.xp.abs(self.faces.correction)

    def certify(
        self,
        program: Program,
        position: Array,
        weights: Array,
        best: Certificate | None = None,
        live: Array = True,
    ) -> Certificate:
        """The better of `best` and a new position and weights, on each side of the bracket."""
        backend, xp = self.backend, self.backend.xp
        # The latest center is the one that tells what rounding costs, even if it is not kept.
        center, upper, needs, center_slack = self._place(program, position)
        weights = self._balanced(weights)
        lower, weights_slack = self._lower_bound(weights, needs)
        if best is not None:
            smaller, larger = live & (upper <= best.upper), live & (lower >= best.lower)
            center = xp.where(smaller[:, None], center, best.center)
            upper = xp.where(smaller, upper, best.upper)
            weights = xp.where(larger[:, None], weights, best.weights)
            lower = xp.where(larger, lower, best.lower)
            weights_slack = xp.where(larger, weights_slack, best.weights_slack)
        floor = (16 * NOISE * EPS + 4 * backend.eps(self.dtype)) * upper
        slack = center_slack + weights_slack + floor
        return Certificate(center, upper, weights, lower, weights_slack, slack)

    def _place(self, program: Program, position: Array) -> tuple[Array, Array, Array, Array]:
        """The rounded center, its scale, the least that each face needs, and rounding's cost."""
        backend, xp, faces = self.backend, self.backend.xp, self.faces
        # With no height at all, the origin is the answer and has a scale of exactly zero.
        unit = xp.where(xp.any(program.heights != 0, axis=1, keepdims=True), program.unit, 0.0)
        shift = (position * unit) @ faces.basis.T
        center, _ = measure.place(backend, program.origin, shift, self.dtype)
        offset = center - program.origin
        needs = program.heights - offset @ faces.scaled.T
        errors = program.errors + xp.abs(offset) @ self.rates.T
        upper = round_up(backend, xp.max(needs + errors, axis=1), self.dtype)
        # Only a face that may touch passes its error on to the scale.
        errors_moved = errors + xp.abs(offset - shift) @ self._sizes.T
        near = needs + 2 * errors_moved >= xp.max(needs, axis=1, keepdims=True)
        slack = 4 * xp.max(xp.where(near, errors_moved, 0.0), axis=1)
        return center, backend.cast(upper, xp.float64), needs - errors, slack

    def _imbalance(self, weights: Array) -> tuple[Array, Array]:
        """The part of the weights that unbalances them, and a bound on its error.

        Σ uᵢaᵢ cancels to a rounding, so its leading products are summed exactly. The division
        only moves each weight by a rounding, and the result is that of the weights so moved.
        """
        backend, xp, faces = self.backend, self.backend.xp, self.faces
        shares = weights / faces.divisors
        heavy = leading_part(shares, 2.0)
        light = shares - heavy
        total = heavy @ faces.leading + (light @ faces.leading + shares @ faces.trailing)
        sizes = xp.abs(light) @ xp.abs(faces.leading) + shares @ xp.abs(faces.trailing)
        terms = backend.cast(xp.count_nonzero(weights, axis=1, keepdims=True), xp.float64)
        error = EPS * ((terms + 4) * sizes + (total.shape[1] + 4) * xp.abs(total))
        return total @ faces.correction.T, error @ self._correction_sizes.T

    def _in_balance_units(self, part: Array) -> Array:
        """The least multiple (B, 1) of the shape's own balanced weights that covers `part`."""
        xp, balance = self.backend.xp, self.faces.balance
        return xp.max(part / xp.where(balance > 0, balance, math.inf), axis=1, keepdims=True)

    def _balanced(self, weights: Array) -> Array:
        """Weights near these that are balanced to rounding."""
        backend, xp, balance = self.backend, self.backend.xp, self.faces.balance
        weights = xp.where(balance > 0, weights, 0.0)
        weights = xp.where(xp.any(weights > 0, axis=1, keepdims=True), weights, balance)
        weights = measure.normalised(backend, weights)
        part, _ = self._imbalance(weights)
        lacking = self._in_balance_units(part - weights)
        repaired = weights - part + xp.where(lacking > 0, lacking, 0.0) * balance
        repaired = xp.where(repaired > 0, repaired, 0.0)
        off = self._in_balance_units(xp.abs(part)) > _IMBALANCE
        off = off & xp.any(repaired > 0, axis=1, keepdims=True)
        return measure.normalised(backend, xp.where(off, repaired, weights))

    def _lower_bound(self, weights: Array, needs: Array) -> tuple[Array, Array]:
        """The bound that nearly balanced weights give, and how much their rounding may cost.

        For balanced u, u·(h − Az) is the same at every z, so it bounds the optimum. Rounding
        leaves a part δ of u unbalanced. With v the shape's own balanced weights and t = max |δ|/v,
        u − δ + tv is balanced and not negative, and is worth at most 2t·v·room less.
        """
        backend, xp = self.backend, self.backend.xp
        part, error = self._imbalance(weights)
        peak = xp.max(needs, axis=1)
        room = peak[:, None] - needs
        worth = 4 * (room @ self.faces.balance)  # twice the bound, for the rounding of `correction`
        # The bound must also hold for the weights as the result holds them.
        eps = backend.eps(self.dtype)
        lower = peak - backend.dots(weights, room) * (1 + eps + (weights.shape[1] + 4) * EPS)
        lower = lower - worth * self._in_balance_units(xp.abs(part) + error)[:, 0]
        lower = lower - (eps / 2 + 2 * EPS) * xp.abs(peak)
        lower = round_down(backend, xp.where(lower > 0, lower, 0.0), self.dtype)
        noise = (4 * EPS) * (weights @ self._sizes) @ self._correction_sizes.T + error
        return backend.cast(lower, xp.float64), worth * self._in_balance_units(noise)[:, 0]
