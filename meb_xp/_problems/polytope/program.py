"""The linear program min over z of maxᵢ (hᵢ − aᵢ·z), stated for the solvers.

Adding ‖z − z₀‖²/2σ, which is the paper's η‖c‖² about a moving point, makes its dual the common
problem: maximise (2/σ)·(h − Az₀)·u − ‖Aᵀu‖², with z = z₀ + σAᵀu. Repeating that from z₀ = z is
the proximal point method. It reaches the exact optimum of a linear program in finitely many
steps, wherever the center lies.
"""

import math

import numpy as np

from ..._array import HOST, Array, Backend
from ..._solvers import batch_pivoting, dense
from ..._solvers.batch import State
from ..._solvers.domain import Domain
from ..._solvers.excessive_gap import Iterate, Operator, RowOperator
from ..._solvers.pivoting import NOISE
from ..._solvers.stopping import Bracket
from ..._solvers.subproblem import EPS, RowGram, Solution, Subproblem, one_group
from .certificate import Program

# With heights of about 1, the first σ usually reaches the optimum in one step. A lopsided shape
# has small slopes and a far center, and needs the larger ones.
_FIRST_STEP, _STEP_GROWTH, _LARGEST_STEP = 100.0, 30.0, 1e18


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
