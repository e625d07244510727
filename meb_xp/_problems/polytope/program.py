"""The linear program min over z of maxᵢ (hᵢ − aᵢ·z), stated for the solvers.

Adding ‖z − z₀‖²/2σ, which is the paper's η‖c‖² about a moving point, makes its dual the common
problem: maximise (2/σ)·(h − Az₀)·u − ‖Aᵀu‖², with z = z₀ + σAᵀu. Repeating that from z₀ = z is
the proximal point method. It reaches the exact optimum of a linear program in finitely many
steps, wherever the center lies.
"""

import math

import numpy as np

from ..._array import HOST, Array, Backend, DType
from ..._checks import too_far_apart
from ..._points import measure
from ..._rounding import magnitude, round_down, round_up
from ..._solvers import batch_pivoting, dense
from ..._solvers.batch import State, choose
from ..._solvers.domain import Domain
from ..._solvers.excessive_gap import Iterate, Operator, RowOperator
from ..._solvers.pivoting import NOISE
from ..._solvers.stopping import Bracket
from ..._solvers.subproblem import EPS, RowGram, Solution, Subproblem, one_group
from .faces import Faces
from .heights import product_error

# With heights of about 1, the first σ usually reaches the optimum in one step. A lopsided shape
# has small slopes and a far center, and needs the larger ones.
_FIRST_STEP, _STEP_GROWTH, _LARGEST_STEP = 100.0, 30.0, 1e18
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


class ProgramSearch(Program):
    """One program on the host, for the working set. Every face is in the set."""

    def _begin(self) -> None:
        self._gram = RowGram(self.faces.rows)
        self._position, self._step = self._given["start"], _FIRST_STEP
        self._weights = np.zeros(len(self.faces.rows))
        self._weights[self._linear(self._given, self._position, 1.0).argmax()] = 1.0
        self.state = self._certify(self._given, self._position, self._weights[None], None)

    def examine(self) -> Bracket:
        if not math.isfinite(self.state["upper"][0]):
            raise self.fault()
        return Bracket(*(self.state[name][0] for name in Bracket._fields))

    def improve(self) -> None:
        linear = self._linear(self._given, self._position, self._step)[0]
        problem = Subproblem(self._gram, linear, one_group(len(linear)))
        start = Solution(self._weights, self._weights @ self.faces.rows)
        self._weights, center = dense.solve(problem, start, prune=False)
        self._position = self._position + self._step * center
        self._step = _next_step(HOST, self._step, center[None]).item()
        self.state = self._certify(self._given, self._position, self._weights[None], self.state)


def _next_step(backend: Backend, step: Array | float, center: Array) -> Array:
    """A longer step while the weights are unbalanced. Once they are not, a short one is exact."""
    xp = backend.xp
    longer = xp.ones_like(center[:, :1]) * step * _STEP_GROWTH
    balanced = backend.dots(center, center)[:, None] < EPS**2
    return xp.where(balanced | (longer > _LARGEST_STEP), _FIRST_STEP, longer)


class ProgramBatch(Program):
    """The programs for the batched working set."""

    def advance(self, chosen: Array, state: State | None, steps: int) -> State:
        backend, xp = self.backend, self.backend.xp
        given = {name: backend.take(array, chosen) for name, array in self._given.items()}
        rows = xp.broadcast_to(self.faces.rows, (chosen.shape[0], *self.faces.rows.shape))
        if state is None:
            position, step = given["start"], xp.full_like(given["unit"], _FIRST_STEP)
            linear = self._linear(given, position, step)
            slots, weights = xp.argmax(linear, axis=1, keepdims=True), xp.ones_like(step)
        else:
            position, step, slots, weights = (
                state[k] for k in ("position", "step", "slots", "weights")
            )
            linear = self._linear(given, position, step)
        start = batch_pivoting.Support(
            slots, weights, backend.combine(weights, backend.gather(rows, slots))
        )
        slots, weights, center = batch_pivoting.pivot(backend, rows, linear, start, steps)
        reached, spread = position + step * center, backend.scatter(slots, weights, rows.shape[1])
        # The proximal point may move only once its own problem is nearly solved.
        scores = linear - 2 * center @ self.faces.rows.T
        gap = xp.max(scores, axis=1) - backend.dots(spread, scores)
        noise = (
            4
            * NOISE
            * EPS
            * (xp.sqrt(backend.dots(center, center)) - backend.dots(spread, linear) + EPS)
        )
        solved = (gap <= 0.1 * backend.dots(center, center) + noise)[:, None]
        return self._certify(given, reached, spread, state) | {
            "position": xp.where(solved, reached, position),
            "step": xp.where(solved, _next_step(backend, step, center), step),
            "slots": slots,
            "weights": weights,
        }


class SmoothProgram(Program):
    """The programs for excessive gap. Each restart is a proximal step."""

    restarts = True

    def _begin(self) -> None:
        backend, given, rows = self.backend, self._given, self.faces.rows
        count = given["height"].shape[0]
        self.operator: Operator = RowOperator(
            backend, backend.xp.broadcast_to(rows, (count, *rows.shape))
        )
        self.domain = Domain(backend, (count, rows.shape[0]))
        self._position, self._step = given["start"], backend.xp.ones_like(given["unit"])
        self.linear = self._linear(given, self._position, self._step)
        self.state = self._certify(given, self._position, self.domain.uniform(), None)

    def judge(self, iterate: Iterate, live: Array) -> Bracket:
        reached = self._position + self._step * iterate.primal.center
        self.state = self._certify(self._given, reached, iterate.weights, self.state, live)
        return Bracket(*(self.state[name] for name in Bracket._fields))

    def restart(self, iterate: Iterate, due: Array) -> None:
        backend, xp = self.backend, self.backend.xp
        center = iterate.primal.center
        # A step that was solved well could have been longer, and one solved badly was too long.
        scores = self.linear - 2 * iterate.primal.products
        lag = center - iterate.dual.center
        gap = (
            xp.max(scores, axis=1) - backend.dots(iterate.weights, scores) + backend.dots(lag, lag)
        )
        solved = (gap <= backend.dots(center, center))[:, None]
        self._position = xp.where(due, self._position + self._step * center, self._position)
        self._step = xp.where(due, xp.where(solved, 4 * self._step, self._step / 2), self._step)
        self.linear = self._linear(self._given, self._position, self._step)
