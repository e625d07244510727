"""Many balls and distances at once."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import exact, inputs
from support.hulls import assert_distance

from meb_xp import ConvergenceWarning, enclosing_ball, polytope_distance
from meb_xp._array import HOST
from meb_xp._problems.ball.stacked import StackedBalls
from meb_xp._solvers import cost
from meb_xp._solvers.stacked import Rounds


@pytest.fixture
def stacked(monkeypatch):
    """Send even a few sets to the stacked solver, and let none go on to the single one."""
    next_dtype = Rounds.next_dtype
    monkeypatch.setattr(cost, "_STACK_CALLS", -np.inf)
    monkeypatch.setattr(Rounds, "next_dtype", lambda run: next_dtype(run) or pytest.fail("stuck"))


def padded(sets):
    dimension, size = max(s.shape[1] for s in sets), max(map(len, sets))
    points = np.full((len(sets), size, dimension), np.nan, dtype=sets[0].dtype)
    mask = np.zeros(points.shape[:2], dtype=bool)
    for row, flags, members in zip(points, mask, sets, strict=True):
        flags[size - len(members) :] = True
        row[flags] = np.pad(members, ((0, 0), (0, dimension - members.shape[1])))
    return points, mask


@pytest.mark.parametrize("dimension", [3, 7])
def test_every_kind_in_one_padded_batch(device, dtype, dimension, stacked):
    sets = [inputs.make(kind, 50, dimension, device.dtype(dtype))[:, :8] for kind in inputs.KINDS]
    points, mask = padded(sets)
    ball = enclosing_ball(device.put(points), mask=device.put(mask))
    exact.assert_batch_solved(points, ball, mask=mask)
    assert device.get(ball.contains(device.put(points))).tolist() == mask.tolist()
    assert np.count_nonzero(device.get(ball.weights), axis=1).max() <= points.shape[2] + 1


def test_balls_of_every_kind_of_center(device, dtype, stacked):
    kinds = ["gaussian", "one point", "equal points", "one-hot", "duplicates", "sphere", "huge"]
    points, mask = padded([inputs.make(kind, 30, 3, device.dtype(dtype)) for kind in kinds])
    sizes = np.nanmax(points, axis=(1, 2)) - np.nanmin(points, axis=(1, 2))
    radii = (0.3 * sizes[:, None] * np.random.default_rng(0).random(mask.shape)).astype(
        points.dtype
    )
    ball = enclosing_ball(device.put(points), radii=device.put(radii), mask=device.put(mask))
    exact.assert_batch_solved(points, ball, mask=mask, radii=radii)


@pytest.mark.parametrize("shift", [None, 0.0, 0.5], ids=["overlap", "thin", "far"])
def test_distances_of_many_kinds(device, dtype, shift, stacked):
    kinds = ["gaussian", "equal points", "one-hot", "grid", "duplicates", "sphere", "huge", "tiny"]
    points = np.stack([inputs.make(kind, 24, 4, device.dtype(dtype)) for kind in kinds])
    if shift is not None:
        points = np.take_along_axis(points, points[:, :, :1].argsort(axis=1), axis=1)
        points[:, 12:, 0] += shift * np.ptp(points, axis=(1, 2))[:, None]
    first, second = points[:, :12], points[:, 12:]
    found = polytope_distance(device.put(first), device.put(second))
    assert device.get(found.converged).all()
    upper, lower = device.get(found.distance), device.get(found.lower_bound)
    rounding = 300 * np.finfo(points.dtype).eps * np.ptp(points, axis=(1, 2))
    assert (upper - lower <= exact.default_rtol(points.dtype) * lower + rounding).all()
    for index in range(len(kinds)):
        assert_distance(first[index], second[index], found, index)


def rounded_sphere(seed, size, dimension):
    points = np.random.default_rng([seed, size, dimension]).normal(size=(size, dimension))
    points = points.astype(np.float32)
    return (points / np.linalg.norm(points, axis=1, keepdims=True)).astype(np.float64)


def test_unit_vectors_from_float32(both_paths, stacked):
    points = rounded_sphere(326, 200, 3)[None]
    ball = enclosing_ball(points)
    exact.assert_batch_solved(points, ball)
    assert ball.radius[0] == pytest.approx(1.000000069370, abs=1e-12)


@settings(max_examples=25)
@given(
    st.integers(0, 2**16), st.integers(2, 12), st.integers(-16, -2), st.sampled_from(["f4", "f8"])
)
def test_points_near_a_sphere(both_paths, stacked, seed, dimension, power, dtype):
    rng = np.random.default_rng(seed)
    shell = inputs.sphere(rng, 20 * dimension, dimension, 10.0**power)
    sets = [shell, shell + rng.normal(size=dimension), shell.astype(np.float16)]
    points = np.stack([*sets, rounded_sphere(seed, *shell.shape)]).astype(dtype)
    ball = enclosing_ball(points)
    assert ball.converged.all()
    assert np.count_nonzero(ball.weights, axis=1).max() <= dimension + 1
    rtol, wide = exact.default_rtol(dtype), points.astype(float)
    distances = np.linalg.norm(wide - ball.center[:, None], axis=2)
    assert (distances.max(axis=1) <= ball.radius).all()
    weights = ball.weights / ball.weights.sum(axis=1, keepdims=True, dtype=float)
    spokes = wide - weights[:, None] @ wide
    spread = np.sqrt(np.vecdot(weights, np.vecdot(spokes, spokes)))
    assert (ball.lower_bound <= spread).all()
    assert (ball.radius <= spread * (1 + rtol)).all()


def test_a_boundary_point_that_bears_nothing_has_no_weight(device, dtype, stacked):
    # The second point lies on the circle over the last two.
    points = (
        np.array([[0, 1, 1], [3, 4, 0], [5, 0, 0], [-5, 0, 0]]) * np.arange(1, 9)[:, None, None]
    )
    ball = enclosing_ball(device.put(points, device.dtype(dtype)))
    assert (device.get(ball.weights)[:, :2] == 0).all()


def test_float32_centers_are_exact_to_rounding(both_paths):
    points = inputs.make("gaussian", 300 * 40, 3, "float32").reshape(300, 40, 3)
    centers = enclosing_ball(points.astype(float)).center
    np.testing.assert_allclose(enclosing_ball(points).center, centers, rtol=0, atol=3e-7)


def test_float32_sets_get_float64_where_they_need_it(both_paths, stacked):
    points = inputs.make("sphere", 4 * 60, 5, "float32").reshape(4, 60, 5)
    ball = enclosing_ball(points, rtol=0)
    assert (ball.radius - ball.lower_bound <= 4 * np.spacing(ball.radius)).all()
    far = np.float32([[[-3e38, 0], [3e38, 0], [0, 1e38]]])
    exact.assert_batch_solved(far, enclosing_ball(far))


def test_a_stuck_set_goes_to_the_single_solver(monkeypatch):
    monkeypatch.setenv("MEB_XP_COMPILED", "0")
    monkeypatch.setattr(StackedBalls, "improve", lambda run, problem, start, likely=None: start)
    points = easy_and_one_hard(9)
    ball = enclosing_ball(points)
    exact.assert_batch_solved(points[6:8], ball[6:8])
    assert ball.n_iter[7] > 3 > np.delete(ball.n_iter, 7).max()


@pytest.mark.parametrize(
    ("shape", "is_looped"),
    [((1, 50, 3), True), ((8, 512, 768), True), ((99, 30_000, 3), True), ((32, 100, 8), False)],
)
def test_only_many_small_sets_are_stacked_on_a_cpu(shape, is_looped):
    assert cost.loop_is_cheaper(HOST, *shape) == is_looped


def test_batched_equals_single(device, dtype, method):
    points = inputs.make("gaussian", 6 * 40, 4, device.dtype(dtype)).reshape(2, 3, 40, 4)
    ball = enclosing_ball(device.put(points), method=method)
    exact.assert_batch_solved(points, ball, method)
    assert ball.support is None
    assert device.get(ball.n_iter).shape == device.get(ball.converged).shape == (2, 3)
    assert device.get(ball.weights).shape == (2, 3, 40)
    rtol = exact.default_rtol(points.dtype, method)
    for index in np.ndindex(2, 3):
        single = enclosing_ball(points[index])
        assert device.get(ball.radius)[index] == pytest.approx(single.radius, rel=rtol)
        if method == "auto":
            np.testing.assert_allclose(device.get(ball.center)[index], single.center, atol=rtol)


@pytest.mark.parametrize(
    ("kind", "shape"),
    [("shell", (2, 150, 12)), ("gaussian", (2, 20, 40)), ("binary", (2, 200, 16))],
)
def test_large_supports(device, kind, shape, stacked):
    points = inputs.make(kind, shape[0] * shape[1], shape[2], device.dtype("float64")).reshape(
        shape
    )
    exact.assert_batch_solved(points, enclosing_ball(device.put(points)))


def test_a_few_large_sets_take_a_few_scans(both_paths):
    points = inputs.make("gaussian", 3 * 6000, 20).reshape(3, 6000, 20)
    mask = np.arange(6000) < np.array([[6000], [1], [2500]])
    ball = enclosing_ball(points, mask=mask)
    exact.assert_batch_solved(points, ball, mask=mask)
    assert ball.n_iter.max() <= 4
    assert enclosing_ball(points, mask=mask, init=ball).n_iter.max() == 1


def easy_and_one_hard(count):
    points = np.tile(np.linspace(0, 1, 200)[:, None], (count, 1, 12))
    points[7] = inputs.make("shell", 200, 12)
    return points


def test_a_hard_problem_goes_on_alone(monkeypatch):
    sizes, solve = [], StackedBalls.round
    monkeypatch.setenv("MEB_XP_COMPILED", "0")
    monkeypatch.setattr(StackedBalls, "round", lambda *a: sizes.append(len(a[1])) or solve(*a))
    ball = enclosing_ball(easy_and_one_hard(50))
    assert sizes == [50] + [1] * (ball.n_iter[7] - 1)
    assert ball.n_iter[7] > 1 == np.delete(ball.n_iter, 7).max()


def test_the_limit_is_for_each_problem(method, monkeypatch):
    monkeypatch.setenv("MEB_XP_COMPILED", "0")
    points = np.tile(np.arange(200.0)[:, None] % 2, (9, 1, 12))
    points[7] = inputs.make("shell", 200, 12)
    with pytest.warns(ConvergenceWarning, match="1 of 9 problems reached max_iter=1") as seen:
        ball = enclosing_ball(points, method=method, max_iter=1)
    assert len(seen) == 1
    assert ball.converged.tolist() == [True] * 7 + [False, True]
    exact.assert_certified(
        points[7], ball.center[7], ball.radius[7], ball.lower_bound[7], ball.weights[7]
    )


def test_the_callback_gets_arrays():
    seen = []
    ball = enclosing_ball(
        easy_and_one_hard(8).reshape(2, 4, 200, 12), callback=lambda *a: seen.append(a)
    )
    assert len(seen) == ball.n_iter.max()
    np.testing.assert_array_equal(seen[-1][2], ball.radius)


def test_temporaries_are_bounded(both_paths):
    points = inputs.make("gaussian", 2000 * 1000, 4).reshape(2000, 1000, 4)
    tracemalloc.start()
    ball = enclosing_ball(points)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert ball.contains(points).all()
    assert peak < points.nbytes / 2


def test_an_empty_batch(device, method):
    ball = enclosing_ball(device.put(np.zeros((0, 5, 3))), method=method)
    assert (ball.center.shape, ball.radius.shape, ball.weights.shape) == ((0, 3), (0,), (0, 5))


@pytest.mark.parametrize("size", [10, 12_000])
def test_faults_name_their_set(device, method, size):
    points, mask = np.ones((2, 2, size, 3)), np.ones((2, 2, size), dtype=bool)
    points[0, 1, 2], mask[0, 1, 2] = np.nan, False
    points[1, 0, 4, 1] = np.inf
    with pytest.raises(ValueError, match=r"points has inf in row 4 of set \(1, 0\)"):
        enclosing_ball(device.put(points), mask=device.put(mask), method=method)
    mask[1, 1] = False
    with pytest.raises(ValueError, match=r"mask leaves out every point of set \(1, 1\)"):
        enclosing_ball(device.put(points), mask=device.put(mask), method=method)
