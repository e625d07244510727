"""Algorithm 1 of the paper, with a Lipschitz constant found by backtracking.

With X the vectors, b the linear term and u₀ the anchor, the paper's functions are

    D(u)   = b·u − ‖Xᵀu‖²
    J_μ(c) = ‖c‖² + max over u of (b − 2Xc)·u − μ/2·‖u − u₀‖²

Its proof of J_μ(c) ≤ D(u) needs only τ²L ≤ (1 − τ)μ, and that L bounds the curvature of D along
the step taken. So L may differ from step to step. A start is the same step with τ = 1.
"""

from typing import NamedTuple, Protocol

import numpy as np

from .._array import Array, Backend
from .batch import Stacked, fetch
from .domain import Domain
from .stopping import Bracket, Monitor

#: Products are updated by increments. This many roundings cover their drift.
DRIFT = 32
# L falls by this factor after an accepted step, and doubles after a refused one. That makes
# about 1.5 trials a step.
_RELAX = 0.7
# The vectors have about unit length, so their curvature cannot be told from zero below this.
_LEAST_LIPSCHITZ = 1e-6
# No curvature exceeds 2n, so a step is accepted within this many doublings.
_MOST_TRIALS = 80
# Periods between restarts grow, so that one of them suits the problem's conditioning.
_FIRST_PERIOD, _PERIOD_GROWTH = 24, 1.12


class Operator(Protocol):
    """The vectors X of each problem. A center (B, m) is in any form that is linear in u."""

    def embed(self, weights: Array) -> Array:
        """Xᵀu."""

    def products(self, center: Array) -> Array:
        """Xc, of shape (B, n)."""

    def squared(self, center: Array) -> Array:
        """‖c‖², of shape (B,)."""


class RowOperator:
    """Vectors that are the rows of an array (B, n, d)."""

    def __init__(self, backend: Backend, rows: Array) -> None:
        self._backend, self._rows = backend, rows

    def embed(self, weights: Array) -> Array:
        return self._backend.combine(weights, self._rows)

    def products(self, center: Array) -> Array:
        return self._backend.matvec(self._rows, center)

    def squared(self, center: Array) -> Array:
        return self._backend.dots(center, center)


class Point(NamedTuple):
    """A center c, and Xc."""

    center: Array
    products: Array


class Iterate(NamedTuple):
    """The paper's u_k, c_k and μ_k, with c(u_k) and the L of the next trial. Scalars are (B, 1)."""

    weights: Array
    primal: Point
    dual: Point
    smoothing: Array
    lipschitz: Array


class Problem(Stacked, Protocol):
    operator: Operator
    domain: Domain
    #: The linear term b, of shape (B, n).
    linear: Array
    #: Whether to start again now and then from the weights reached, after a call of `restart`.
    restarts: bool

    def judge(self, iterate: Iterate, live: Array) -> Bracket:
        """Keep the best answer so far of each `live` problem, and return its bracket."""

    def restart(self, iterate: Iterate, due: Array) -> None:
        """Change the linear term of the problems that are `due` (B, 1), if need be."""


def solve(problem: Problem, monitor: Monitor, anchor: Array | None = None) -> None:
    """Iterate until the monitor stops. Each trial waits for the device once."""
    backend = problem.backend
    xp = backend.xp
    anchor = problem.domain.uniform() if anchor is None else anchor
    iterate = start(problem, anchor)
    size = anchor.shape[0]
    fresh, live = backend.full((size, 1), True, xp.bool), backend.full((size,), True, xp.bool)
    was_active = monitor.active
    period, next_restart = np.full(size, float(_FIRST_PERIOD)), np.full(size, _FIRST_PERIOD)
    for _ in range(monitor.max_iter * _MOST_TRIALS):
        iterate, accepted = trial(problem, iterate, anchor, fresh)
        fresh = fresh & ~accepted
        bracket = problem.judge(iterate, live & accepted[:, 0])
        report = fetch(problem, [*bracket, backend.cast(accepted[:, 0], anchor.dtype)])
        if monitor.update(Bracket(*report[:3]), report[3] > 0):
            return
        if not np.array_equal(was_active, monitor.active):
            was_active, live = monitor.active, backend.from_host(monitor.active)
        due = monitor.n_iter >= next_restart
        if problem.restarts and due.any():
            period = np.where(due, period * _PERIOD_GROWTH, period)
            next_restart = np.where(due, monitor.n_iter + period, next_restart)
            restarting = backend.from_host(due[:, None])
            problem.restart(iterate, restarting)
            anchor, fresh = xp.where(restarting, iterate.weights, anchor), fresh | restarting


def start(problem: Problem, anchor: Array) -> Iterate:
    """The iterate before the first step, which only has to be feasible."""
    point = _point(problem.operator, anchor)
    ones = problem.backend.xp.ones_like(anchor[:, :1])
    return Iterate(anchor, point, point, ones, 2 * ones)


def trial(problem: Problem, old: Iterate, anchor: Array, fresh: Array) -> tuple[Iterate, Array]:
    """Try one step. Problems that refuse it (B, 1) stay where they were, with L doubled."""
    backend, operator, domain = problem.backend, problem.operator, problem.domain
    xp = backend.xp
    lipschitz = old.lipschitz
    # The root of τ²L = (1 − τ)μ.
    tau = xp.where(fresh, 1.0, 2 / (1 + xp.sqrt(1 + 4 * lipschitz / old.smoothing)))
    smoothed = domain.project(anchor + (problem.linear - 2 * old.primal.products) / old.smoothing)
    beta = (1 - tau) * old.weights + tau * xp.where(fresh, anchor, smoothed)
    middle = _point(operator, beta)
    weights = domain.project(beta + (problem.linear - 2 * middle.products) / lipschitz)
    # Embedding the step itself keeps the test meaningful when the step is tiny.
    step = weights - beta
    move = _point(operator, step)
    accepted = 2 * operator.squared(move.center) <= lipschitz[:, 0] * backend.dots(step, step)
    accepted = accepted[:, None]

    def pick(new: Array, previous: Array) -> Array:
        return xp.where(accepted, new, previous)

    primal = [pick((1 - tau) * a + tau * b, a) for a, b in zip(old.primal, middle, strict=True)]
    dual = [pick(b + step, a) for a, b, step in zip(old.dual, middle, move, strict=True)]
    relaxed = xp.where(lipschitz > _LEAST_LIPSCHITZ, _RELAX * lipschitz, lipschitz)
    iterate = Iterate(
        pick(weights, old.weights),
        Point(*primal),
        Point(*dual),
        pick(tau**2 * lipschitz, old.smoothing),
        pick(relaxed, 2 * lipschitz),
    )
    return iterate, accepted


def _point(operator: Operator, weights: Array) -> Point:
    center = operator.embed(weights)
    return Point(center, operator.products(center))
