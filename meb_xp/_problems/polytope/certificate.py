"""Both bounds of the polytope's linear program, from a proposed center and weights."""

import math

from ..._array import Array, Backend, DType
from ..._checks import too_far_apart
from ..._points import measure
from ..._rounding import magnitude, round_down, round_up
from ..._solvers.batch import State, choose
from ..._solvers.pivoting import NOISE
from ..._solvers.subproblem import EPS
from .faces import Faces
from .heights import product_error

# Weights are rebalanced when that would move more than this share of them.
_IMBALANCE = 1e-11


class Program:
    """A batch of programs in float64, with heights (B, m) measured from `origins` (B, d)."""

    def __init__(
        self,
        backend: Backend,
        faces: Faces,
        origins: Array,
        heights: Array,
        errors: Array,
        dtype: DType,
    ) -> None:
        self.backend, self.dtype = backend, dtype
        self.faces = Faces(*map(backend.from_host, faces))
        self.elements = faces.rows.size
        self._given = {"origin": origins, "height": heights, "error": errors}
        # The least-squares center comes first. Where many are optimal, it keeps a central one.
        rows = self.faces.rows
        start = (heights @ rows) * (rows.shape[1] / rows.shape[0])
        unit = magnitude(backend, heights - start @ rows.T, 1)[:, None]
        self._given |= {"unit": unit, "start": start / unit}
        self._begin()

    def _begin(self) -> None:
        """Set up the solver's own state."""

    def fault(self) -> ValueError:
        return too_far_apart()

    def _linear(self, given: State, position: Array, step: Array | float) -> Array:
        reduced = given["height"] / given["unit"] - position @ self.faces.rows.T
        return (reduced - self.backend.xp.max(reduced, axis=1, keepdims=True)) * (2 / step)

    def _answer(self, given: State, position: Array) -> State:
        """The center as the result holds it, the scale that it needs, and each face's room."""
        backend, xp, faces = self.backend, self.backend.xp, self.faces
        # With no height at all, the origin is the answer and has a scale of exactly zero.
        unit = xp.where(xp.any(given["height"] != 0, axis=1, keepdims=True), given["unit"], 0.0)
        shift = (position * unit) @ faces.basis.T
        center, _ = measure.place(backend, given["origin"], shift, self.dtype)
        offset, sizes = center - given["origin"], xp.abs(faces.scaled).T
        needs = given["height"] - offset @ faces.scaled.T
        errors = 2 * given["error"] + product_error(backend, faces.scaled) * (
            xp.abs(offset) @ sizes
        )
        upper = round_up(backend, xp.max(needs + errors, axis=1), self.dtype)
        # Only a face that may touch passes its error on to the scale.
        errors_moved = errors + xp.abs(offset - shift) @ sizes
        near = needs + 2 * errors_moved >= xp.max(needs, axis=1, keepdims=True)
        blur = xp.max(xp.where(near, errors_moved, 0.0), axis=1)
        return {
            "center": center,
            "upper": backend.cast(upper, xp.float64),
            "blur": blur,
            "needs": needs - errors,
        }

    def _imbalance(self, weights: Array) -> tuple[Array, Array]:
        """The part of the weights that unbalances them, and a bound on its error."""
        backend, xp, faces = self.backend, self.backend.xp, self.faces
        terms = backend.cast(xp.count_nonzero(weights, axis=1, keepdims=True), xp.float64)
        noise = (terms + 4) * EPS * (weights @ xp.abs(faces.scaled)) @ xp.abs(faces.correction).T
        return (weights @ faces.scaled) @ faces.correction.T, noise

    def _proof(self, weights: Array, needs: Array) -> State:
        """Balanced weights, and the bound that they give.

        For balanced u, u·(h − Az) is the same at every z, so it bounds the optimum. Rounding
        leaves a part δ of u unbalanced. With v the shape's own balanced weights and t = max |δ|/v,
        u − δ + tv is balanced and not negative, and is worth at most 2t·v·room less.
        """
        backend, xp, balance = self.backend, self.backend.xp, self.faces.balance
        divisor = xp.where(balance > 0, balance, math.inf)
        weights = xp.where(balance > 0, weights, 0.0)
        weights = xp.where(xp.any(weights > 0, axis=1, keepdims=True), weights, balance)
        weights = measure.normalised(backend, weights)
        part, _ = self._imbalance(weights)
        repaired = (
            weights - part + xp.max((part - weights) / divisor, axis=1, keepdims=True) * balance
        )
        repaired = xp.where(
            xp.all(part <= weights, axis=1, keepdims=True), weights - part, repaired
        )
        off = xp.max(xp.abs(part) / divisor, axis=1, keepdims=True) > _IMBALANCE
        off = off & xp.any(repaired > 0, axis=1, keepdims=True)
        weights = measure.normalised(
            backend, xp.where(off, xp.where(repaired > 0, repaired, 0.0), weights)
        )

        part, noise = self._imbalance(weights)
        peak = xp.max(needs, axis=1)
        room = peak[:, None] - needs
        worth = 4 * (room @ balance)  # twice the bound, for the rounding of `correction`
        lower = peak - backend.dots(weights, room) * (1 + (weights.shape[1] + 4) * EPS)
        lower = (
            lower
            - worth * xp.max((xp.abs(part) + noise) / divisor, axis=1)
            - 2 * EPS * xp.abs(peak)
        )
        lower = round_down(backend, xp.where(lower > 0, lower, 0.0), self.dtype)
        doubt = 4 * worth * xp.max(noise / divisor, axis=1)
        return {"proof": weights, "lower": backend.cast(lower, xp.float64), "doubt": doubt}

    def _certify(
        self, given: State, position: Array, weights: Array, best: State | None, live: Array = True
    ) -> State:
        """The better of `best` and a new position and weights, on each side of the bracket."""
        backend = self.backend
        answer = self._answer(given, position)
        proof = self._proof(weights, answer.pop("needs"))
        # The latest center is the one that tells what rounding costs, even if it is not kept.
        blur = answer.pop("blur")
        if best is not None:
            answer = choose(backend, live & (answer["upper"] <= best["upper"]), answer, best)
            proof = choose(backend, live & (proof["lower"] >= best["lower"]), proof, best)
        floor = (16 * NOISE * EPS + 2 * backend.eps(self.dtype)) * answer["upper"]
        return {**answer, **proof, "slack": 4 * blur + proof["doubt"] + floor}
