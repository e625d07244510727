"""Algorithm 1 of the paper, with a Lipschitz constant found by backtracking.

With X the vectors, b the linear term and u₀ the anchor, the paper's functions are

    D(u)   = b·u − ‖Xᵀu‖²
    J_μ(c) = ‖c‖² + max over u of (b − 2Xc)·u − μ/2·‖u − u₀‖²

Its proof of J_μ(c) ≤ D(u) needs only τ²L ≤ (1 − τ)μ, and that L bounds the curvature of D along
the step taken. So L may differ from step to step. A start is the same step with τ = 1.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from .._array import Array, Backend
from .domain import Domain
from .driver import Progress
from .stopping import Bracket

#: Products are updated by increments. This many roundings cover their drift.
DRIFT = 32
# L falls by this factor after an accepted step, and doubles after a refused one. That makes
# about 1.25 trials a step. A faster fall saves no steps.
_RELAX = 0.85
# The vectors have about unit length, so their curvature cannot be told from zero below this.
_LEAST_LIPSCHITZ = 1e-6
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


class Problem(Protocol):
    backend: Backend
    operator: Operator
    domain: Domain
    #: The linear term b, of shape (B, n).
    linear: Array
    #: Whether to start again now and then from the weights reached, after a call of `restart`.
    restarts: bool

    def fault(self) -> ValueError:
        """The error to raise when a bracket is not finite."""

    def keep_best(self, iterate: Iterate, live: Array) -> Bracket:
        """Keep the best answer so far of each `live` problem, and return its bracket."""

    def restart(self, iterate: Iterate, due: Array) -> None:
        """Change the linear term of the problems that are `due` (B, 1), if need be."""


class Trials:
    """The method's state between trials, each of which synchronizes with the device once."""

    def __init__(self, problem: Problem, anchor: Array | None = None) -> None:
        backend, self._problem = problem.backend, problem
        self._anchor = problem.domain.uniform() if anchor is None else anchor
        self._iterate = start(problem, self._anchor)
        size = self._anchor.shape[0]
        #: The problems whose next accepted step is a start.
        self._fresh = np.ones(size, bool)
        self._active, self._live = np.ones(size, bool), backend.full((size,), True, backend.xp.bool)
        self._steps, self._next_restart = np.zeros(size), np.full(size, float(_FIRST_PERIOD))
        self._period = self._next_restart.copy()

    def advance(self, active: np.ndarray) -> Progress:
        problem, backend = self._problem, self._problem.backend
        if not np.array_equal(self._active, active):
            self._active, self._live = active.copy(), backend.from_host(active.copy())
        due = self._steps >= self._next_restart
        if problem.restarts and due.any():
            self._restart(due)
        fresh = backend.from_host(self._fresh[:, None].copy()) if self._fresh.any() else None
        self._iterate, accepted = trial(problem, self._iterate, self._anchor, fresh)
        bracket = problem.keep_best(self._iterate, self._live & accepted[:, 0])
        report = fetch(problem, [*bracket, backend.cast(accepted[:, 0], self._anchor.dtype)])
        self._steps += active & (report[3] > 0)
        self._fresh &= report[3] == 0
        return Progress(report[0], report[1], report[2], report[3].astype(np.int64))

    def _restart(self, due: np.ndarray) -> None:
        backend = self._problem.backend
        self._period = np.where(due, self._period * _PERIOD_GROWTH, self._period)
        self._next_restart = np.where(due, self._steps + self._period, self._next_restart)
        restarting = backend.from_host(due[:, None])
        self._problem.restart(self._iterate, restarting)
        self._anchor = backend.xp.where(restarting, self._iterate.weights, self._anchor)
        self._fresh |= due


def fetch(problem: Problem, vectors: Sequence[Array]) -> np.ndarray:
    """Vectors (B,) as rows on the host, for one synchronization. Bad input shows here."""
    values = problem.backend.to_host(problem.backend.xp.stack(vectors))
    if not np.isfinite(values).all():
        raise problem.fault()
    return values


def start(problem: Problem, anchor: Array) -> Iterate:
    """The iterate before the first step, which only has to be feasible."""
    point = _point(problem.operator, anchor)
    ones = problem.backend.xp.ones_like(anchor[:, :1])
    return Iterate(anchor, point, point, ones, 2 * ones)


def trial(
    problem: Problem, old: Iterate, anchor: Array, fresh: Array | None
) -> tuple[Iterate, Array]:
    """Try one step. Problems that refuse it (B, 1) stay where they were, with L doubled.

    The `fresh` ones (B, 1), if there are any, start from the anchor.
    """
    backend, operator, domain = problem.backend, problem.operator, problem.domain
    xp = backend.xp
    lipschitz = old.lipschitz
    # The root of τ²L = (1 − τ)μ.
    tau = (0.5 + xp.sqrt(0.25 + lipschitz / old.smoothing)) ** -1
    smoothed = domain.project(anchor + (problem.linear - 2 * old.primal.products) / old.smoothing)
    beta = old.weights + tau * (smoothed - old.weights)
    if fresh is not None:
        tau, beta = xp.where(fresh, 1.0, tau), xp.where(fresh, anchor, beta)
    middle = _point(operator, beta)
    weights = domain.project(beta + (problem.linear - 2 * middle.products) / lipschitz)
    # Embedding the step itself keeps the test meaningful when the step is tiny.
    step = weights - beta
    move = _point(operator, step)
    accepted = 2 * operator.squared(move.center) <= lipschitz[:, 0] * backend.dots(step, step)
    accepted = accepted[:, None]

    def pick(new: Array, previous: Array) -> Array:
        return xp.where(accepted, new, previous)

    primal = [pick(a + tau * (b - a), a) for a, b in zip(old.primal, middle, strict=True)]
    dual = [pick(b + step, a) for a, b, step in zip(old.dual, middle, move, strict=True)]
    relaxed = _RELAX * lipschitz + (1 - _RELAX) * _LEAST_LIPSCHITZ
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
