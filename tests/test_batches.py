"""Many balls at once."""

import tracemalloc

import numpy as np
import pytest
from support import exact, inputs

from meb_xp import ConvergenceWarning, enclosing_ball
from meb_xp._problems.ball.stacked import BallBatch


def padded(sets):
    dimension, size = max(s.shape[1] for s in sets), max(map(len, sets))
    points = np.full((len(sets), size, dimension), np.nan, dtype=sets[0].dtype)
    mask = np.zeros(points.shape[:2], dtype=bool)
    for row, flags, members in zip(points, mask, sets, strict=True):
        flags[size - len(members) :] = True
        row[flags] = np.pad(members, ((0, 0), (0, dimension - members.shape[1])))
    return points, mask


@pytest.mark.parametrize("dimension", [3, 7])
def test_every_kind_in_one_padded_batch(device, dtype, dimension):
    sets = [inputs.make(kind, 50, dimension, device.dtype(dtype))[:, :8] for kind in inputs.KINDS]
    points, mask = padded(sets)
    ball = enclosing_ball(device.put(points), mask=device.put(mask))
    exact.assert_batch_solved(points, ball, mask=mask)
    assert device.get(ball.contains(device.put(points))).tolist() == mask.tolist()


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
    [("shell", (3, 300, 24)), ("gaussian", (3, 30, 200)), ("binary", (3, 200, 16))],
)
def test_large_supports(device, kind, shape):
    points = inputs.make(kind, shape[0] * shape[1], shape[2], device.dtype("float64")).reshape(
        shape
    )
    exact.assert_batch_solved(points, enclosing_ball(device.put(points)))


def test_a_few_large_sets_take_a_few_scans():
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
    sizes, advance = [], BallBatch.advance
    monkeypatch.setattr(BallBatch, "advance", lambda *a: sizes.append(len(a[1])) or advance(*a))
    ball = enclosing_ball(easy_and_one_hard(50))
    assert sizes == [50] + [1] * (ball.n_iter[7] - 1)
    assert ball.n_iter[7] > 1 == np.delete(ball.n_iter, 7).max()


def test_the_limit_is_for_each_problem(method):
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


def test_temporaries_are_bounded():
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
