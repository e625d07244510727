"""The ball's guarantee where number formats strain it, and the rule that ends a stalled solve."""

import dask.array
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from support import exact, inputs

from meb_xp import ConvergenceWarning, enclosing_ball
from meb_xp._array import HOST
from meb_xp._points import queries
from meb_xp._solvers.driver import drive
from meb_xp._solvers.stopping import Bracket, Monitor, Options

NANOSECONDS = 1_700_000_000_000_000_000


@pytest.mark.parametrize("times", [(0, 1100), (100, 920)])
@pytest.mark.parametrize("batch", [False, True])
def test_nanosecond_times(device, method, times, batch):
    points = np.array(times)[:, None] + NANOSECONDS
    ball = enclosing_ball(device.put(points[None] if batch else points), method=method)
    ball = ball[0] if batch else ball
    exact.assert_certified(points, ball.center, ball.radius, ball.lower_bound, ball.weights)
    assert float(ball.lower_bound) <= (times[1] - times[0]) / 2 <= float(ball.radius)
    assert device.get(ball.contains(device.put(points))).all()


@st.composite
def large_integers(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    info = np.iinfo(draw(st.sampled_from([np.int64, np.uint64])))
    shape = draw(st.integers(1, 12)), draw(st.sampled_from([1, 2, 3, 6]))
    spread = 2 ** draw(st.sampled_from([1, 8, 12, 40, 62]))
    low = draw(st.sampled_from([info.min, 2**53 - 2, NANOSECONDS, info.max - spread]))
    return rng.integers(low, low + spread, shape, dtype=info.dtype, endpoint=True)


def from_a_file(points, folder):
    np.save(folder / "points.npy", points)
    return np.load(folder / "points.npy", mmap_mode="r")


SOURCES = {
    "array": lambda x, _: enclosing_ball(x),
    "batch": lambda x, _: enclosing_ball(x[None], mask=True)[0],
    "labels": lambda x, _: enclosing_ball(x, labels=[0] * len(x))[0],
    "lists": lambda x, _: enclosing_ball(x.tolist()),
    "sparse": lambda x, _: enclosing_ball(sparse.csr_array(x)),
    "dask": lambda x, _: enclosing_ball(dask.array.from_array(x, chunks=(7, -1))),
    "file": lambda x, folder: enclosing_ball(from_a_file(x, folder)),
}


@pytest.mark.parametrize("source", SOURCES)
@settings(max_examples=15)
@given(points=large_integers())
def test_integers_beyond_float64_from_every_source(both_paths, tmp_path_factory, source, points):
    ball = SOURCES[source](points, tmp_path_factory.mktemp("points"))
    exact.assert_solved(points, ball)
    assert ball.contains(points).all()


def test_large_integers_over_many_blocks_with_a_mask(both_paths):
    points = np.random.default_rng(0).integers(0, 3000, (20_000, 6)) + NANOSECONDS
    mask = np.arange(20_000) % 3 > 0
    points[~mask] = 0
    ball = enclosing_ball(points, mask=mask)
    # The center is a float, and so a whole number here.
    squares = ((points[mask] - ball.center.astype(np.int64)) ** 2).sum(axis=1)
    assert int(squares.max()) <= exact.rational(ball.radius) ** 2
    support = ball.support
    exact.assert_certified(
        points[support], ball.center, ball.radius, ball.lower_bound, ball.weights[support]
    )


@pytest.mark.parametrize("excess", [1, 255])
def test_integer_radii_beyond_float64(both_paths, excess):
    ball = enclosing_ball([[0]], radii=[NANOSECONDS + excess])
    assert int(ball.lower_bound) <= NANOSECONDS + excess <= int(ball.radius)


@settings(max_examples=60)
@given(st.integers(0, 2**16), st.sampled_from([1, 2, 10]), st.sampled_from([0.1, 1, 100]))
def test_float32_far_from_the_origin_converges(both_paths, seed, size, spread):
    rng = np.random.default_rng(seed)
    points = (spread * rng.normal(size=(size, 2)) + [5e5, 5.4e6]).astype(np.float32)
    exact.assert_solved(points, enclosing_ball(points))
    exact.assert_batch_solved(points[None], enclosing_ball(points[None]))


def test_neighbouring_floats_converge(device, dtype):
    one = device.dtype(dtype).type(1)
    points = np.array([[one], [np.nextafter(one, 2 * one)]])
    exact.assert_solved(points, enclosing_ball(device.put(points)))
    exact.assert_batch_solved(points[None], enclosing_ball(device.put(points[None])))


def sum_in_blocks(terms, order, block):
    """The sum along the last axis, in this order, with a running total for each block."""
    starts = range(0, len(order), block)
    totals = [np.add.accumulate(terms[..., order[s : s + block]], -1)[..., -1] for s in starts]
    return np.add.accumulate(np.stack(totals, axis=-1), -1)[..., -1]


@pytest.mark.parametrize("kind", ["wide", "sphere", "binary", "offset"])
def test_contains_holds_in_any_order_of_summation(both_paths, dtype, kind, monkeypatch):
    points = inputs.make(kind, 60, 4 if kind == "wide" else 400, dtype)
    ball, rng = enclosing_ball(points), np.random.default_rng(0)
    # As on a device whose widest float is the result's.
    monkeypatch.setattr(HOST, "wide", points.dtype.type)
    for block in (1, 2, 3, 8, 32, 400):

        def dots(left, right, block=block):
            return sum_in_blocks(left * right, rng.permutation(left.shape[-1]), block)

        def total(values, axis, block=block):
            return sum_in_blocks(values, rng.permutation(values.shape[-1]), block)

        monkeypatch.setattr(HOST, "dots", dots)
        monkeypatch.setattr(HOST.xp, "sum", total)
        columns = rng.permutation(400)
        given = points[:, columns], ball.center[columns], ball.radius
        assert queries.within(*given).all()
        assert (queries.distances(*given) <= ball.radius).all()


@pytest.mark.parametrize(("method", "most"), [("auto", 15), ("excessive-gap", 5100)])
def test_tiny_gains_are_a_stall(method, most):
    monitor = Monitor(Options(method, None, 0.0, None, None), HOST, np.float64)
    drive(lambda _: Bracket(1 + 1e-9 * monitor.n_iter, 2 - 1e-9 * monitor.n_iter, 0.0), monitor)
    with pytest.warns(ConvergenceWarning, match="stalled with a gap of 1"):
        converged, n_iter = monitor.finish("radius")
    assert not converged
    assert n_iter <= most


def test_slow_steady_gains_are_no_stall():
    monitor = Monitor(Options("auto", 1e-3, 0.0, None, None), HOST, np.float64)
    drive(lambda _: Bracket(1.0, 1 + 0.99**monitor.n_iter, 0.0), monitor)
    assert monitor.finish("radius")[0]
