"""Tolerances, limits, callbacks and warm starts."""

import numpy as np
import pytest
from support import exact, inputs

import meb_xp
from meb_xp import ConvergenceWarning, enclosing_ball

SHELL = inputs.make("shell", 800, 12)
CLOUD = inputs.make("gaussian", 1500, 12)
LABELS = CLOUD[:, 0] > 0
APART = CLOUD + 0.5 * LABELS[:, None] * np.eye(12)[0]
FACES = inputs.make("gaussian", 60, 12, seed=1)

#: A call, and the fields that hold its lower and upper bounds.
PROBLEMS = {
    "ball": (lambda **k: enclosing_ball(CLOUD, **k), "lower_bound", "radius"),
    "polytope": (lambda **k: meb_xp.enclosing_polytope(CLOUD, FACES, **k), "lower_bound", "scale"),
    "distance": (lambda **k: meb_xp.polytope_distance(CLOUD + 1.5, **k), "lower_bound", "distance"),
    "margin": (lambda **k: meb_xp.max_margin(APART, LABELS, **k), "margin", "upper_bound"),
    "kernel": (lambda **k: meb_xp.kernel_ball(CLOUD[:400], **k), "lower_bound", "objective"),
}


@pytest.fixture(params=PROBLEMS)
def problem(request):
    solve, *names = PROBLEMS[request.param]
    return solve, lambda result: [float(getattr(result, name)) for name in names]


def test_the_limit_warns_once_and_still_brackets(problem, method):
    solve, bounds = problem
    with pytest.warns(
        ConvergenceWarning, match="max_iter=1 with a gap of .* Raise max_iter"
    ) as seen:
        result = solve(method=method, max_iter=1)
    assert [warning.filename for warning in seen] == [__file__]
    assert (result.converged, result.n_iter) == (False, 1)
    lower, upper = bounds(result)
    assert lower <= min(bounds(solve())) <= max(bounds(solve())) <= upper


def test_the_callback_sees_every_bracket(problem, method):
    solve, bounds = problem
    seen = []
    result = solve(method=method, rtol=1e-2, callback=lambda *call: seen.append(call))
    steps, lowers, uppers = zip(*seen, strict=True)
    assert steps == tuple(range(1, result.n_iter + 1))
    best_lower, best_upper = bounds(solve())
    assert max(lowers) <= best_upper
    assert min(uppers) >= best_lower
    assert [lowers[-1], uppers[-1]] == pytest.approx(bounds(result), rel=1e-9)


def test_a_true_callback_stops_without_a_warning(problem, method):
    result = problem[0](method=method, callback=lambda n_iter, lower, upper: True)
    assert (result.converged, result.n_iter) == (False, 1)


@pytest.mark.parametrize("name", ["rtol", "atol"])
def test_tolerances_are_met_and_save_work(problem, name):
    solve, bounds = problem
    loose = solve(method="excessive-gap", **{"rtol": 0.0, name: 0.05})
    lower, upper = bounds(loose)
    assert upper - lower <= 0.05 * (lower if name == "rtol" else 1)
    assert loose.n_iter < solve(method="excessive-gap", rtol=1e-3).n_iter


def test_zero_tolerance_ends_at_rounding(problem):
    solve, bounds = problem
    result = solve(rtol=0)
    lower, upper = bounds(result)
    assert result.converged
    assert upper - lower <= 1e-11 * lower


@pytest.mark.parametrize("limit", [1, 2])
def test_an_early_stop_holds_every_point(device, dtype, method, limit):
    points = SHELL.astype(device.dtype(dtype))
    ball = enclosing_ball(device.put(points), method=method, callback=lambda n, *_: n == limit)
    exact.assert_certified(points, ball.center, ball.radius, ball.lower_bound, ball.weights)


@pytest.mark.parametrize("shape", [(1500, 12), (5, 300, 12)])
def test_a_warm_start_saves_iterations(device, method, shape):
    points = device.put(
        (CLOUD if len(shape) == 2 else inputs.make("shell", 1500, 12)).reshape(shape)
    )
    cold = enclosing_ball(points, method=method)
    warm = enclosing_ball(points, method=method, init=cold)
    counts = [
        ball.n_iter if len(shape) == 2 else device.get(ball.n_iter).max() for ball in (warm, cold)
    ]
    assert counts[0] < counts[1]
    np.testing.assert_allclose(device.get(warm.radius), device.get(cold.radius), rtol=1e-4)


def test_a_useless_warm_start_does_no_harm(method):
    init = enclosing_ball(1e6 + SHELL[:, ::-1])
    exact.assert_solved(CLOUD, enclosing_ball(CLOUD, method=method, init=init), method)


def test_a_warm_start_beyond_the_dtype():
    ball = enclosing_ball(np.float32([[0, 0], [2, 2]]), init=enclosing_ball([[1e200, 0.0]]))
    assert ball.center.tolist() == [1, 1]


def test_a_warm_start_on_rows_now_masked(method):
    points = CLOUD.reshape(5, 300, 12)
    init = enclosing_ball(points)
    mask = init.weights == 0
    ball = enclosing_ball(points, mask=mask, method=method, init=init)
    exact.assert_batch_solved(points, ball, method, mask)


@pytest.mark.parametrize("limit", [np.int8(100), np.uint8(16), np.int16(500), np.int32(10**8)])
def test_options_may_be_narrow_numpy_scalars(problem, limit, both_paths):
    solve, bounds = problem
    found = solve(max_iter=limit, rtol=np.float16(2**-14), atol=np.float16(0))
    assert found.converged
    assert bounds(found) == bounds(solve(max_iter=int(limit), rtol=2**-14))
