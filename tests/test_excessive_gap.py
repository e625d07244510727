"""The paper's Algorithm 1: its invariant, its rate, and its answers."""

import numpy as np
import pytest
from support import exact, inputs

from meb_xp import enclosing_ball, project_simplex
from meb_xp._points.stack import Stack
from meb_xp._problems.ball.smooth import SmoothBall
from meb_xp._solvers import excessive_gap


def accepted_steps(points, count):
    """The iterates, with the centered and scaled points that they belong to."""
    problem = SmoothBall(Stack(points))
    anchor = problem.domain.uniform()
    rows = (points - points.mean(axis=0)) / np.linalg.norm(
        points - points.mean(axis=0), axis=1
    ).max()
    iterate, steps = excessive_gap.start(problem, anchor), []
    for _ in range(20 * count):
        iterate, accepted = excessive_gap.trial(problem, iterate, anchor, np.array([[not steps]]))
        if accepted.item() and len(steps) < count:
            steps.append((iterate.weights[0], iterate.primal.center[0], iterate.smoothing.item()))
        if len(steps) == count:
            return rows, steps
    raise AssertionError("backtracking refused too many steps")


@pytest.mark.parametrize(
    "kind", ["gaussian", "shell", "binary", "flat", "contour", "sorted", "wide"]
)
def test_invariant_and_rate_at_every_step(kind):
    rows, steps = accepted_steps(inputs.make(kind, 300, 8), 120)
    squares = (rows**2).sum(axis=1)
    lipschitz = 2 * np.linalg.norm(rows, 2) ** 2
    for k, (weights, center, smoothing) in enumerate(steps, start=1):
        dual = weights @ squares - np.sum((weights @ rows) ** 2)
        distances = ((rows - center) ** 2).sum(axis=1)
        best = project_simplex(1 / len(rows) + distances / smoothing)
        smoothed = best @ distances - smoothing / 2 * np.sum((best - 1 / len(rows)) ** 2)
        assert smoothed <= dual + 1e-13
        assert distances.max() - dual <= smoothing / 2 + 1e-13
        # Doubling overshoots the true L at most twofold, which gives μ ≤ 8L/(k + 1)².
        assert smoothing <= 8 * lipschitz / (k + 1) ** 2
        assert distances.max() - dual <= 3 * lipschitz / ((k + 1) * (k + 2))


@pytest.mark.parametrize("kind", inputs.KINDS)
def test_every_kind_is_certified(kind, dtype):
    points = inputs.make(kind, 120, 5, dtype)
    exact.assert_solved(points, enclosing_ball(points, method="excessive-gap"), "excessive-gap")


@pytest.mark.parametrize("kind", ["gaussian", "offset", "huge", "equal points"])
def test_on_every_device(device, dtype, kind):
    points = inputs.make(kind, 120, 12, device.dtype(dtype))
    ball = enclosing_ball(device.put(points), method="excessive-gap")
    exact.assert_solved(points, ball, "excessive-gap")
    assert device.get(ball.weights).dtype == points.dtype


def test_needs_fewer_iterations_than_the_papers_first_row():
    draws = [inputs.make("gaussian", 500, 10, seed=seed) for seed in range(5)]
    counts = [enclosing_ball(x, method="excessive-gap", rtol=1.001**0.5 - 1).n_iter for x in draws]
    assert np.mean(counts) <= 0.6 * 44.2
