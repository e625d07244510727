"""A CPU library that compiles each operation, and by default has 32 bits only, as JAX does.

array-api-strict plays its part, on its device with no float64.
"""

import array_api_compat
import array_api_strict as xp
import numpy as np
import pytest

import meb_xp
from meb_xp import _compiled

DEVICE = xp.Device("no_float64")
POINTS = np.random.default_rng(0).normal(size=(4, 32, 21)).astype(np.float32)
NORMALS = np.concatenate([np.eye(21), -np.ones((1, 21))])


def put(array):
    return xp.asarray(array, device=DEVICE)


@pytest.fixture(autouse=True)
def like_jax(monkeypatch):
    info = type(xp.__array_namespace_info__())
    dtypes = info.dtypes

    def without_int64(self, **options):
        return {name: dtype for name, dtype in dtypes(self, **options).items() if name != "int64"}

    def refuse(*_):
        raise AssertionError("the library was asked to compute")

    monkeypatch.setattr(info, "dtypes", without_int64)
    monkeypatch.setattr(array_api_compat, "is_jax_array", lambda array: True)
    monkeypatch.setattr(_compiled, "available", lambda: False)
    monkeypatch.setattr(type(put(0)), "__sub__", refuse)  # No solver or query does without it.


@pytest.mark.parametrize(
    "solve",
    [
        lambda on: meb_xp.enclosing_ball(on(POINTS)).radius,
        lambda on: meb_xp.enclosing_ball(on(POINTS[0])).center,
        lambda on: meb_xp.enclosing_ball(on(POINTS[0]), labels=np.arange(32) % 3).weights,
        lambda on: meb_xp.enclosing_ball([on(POINTS[0]), on(POINTS[1, :5])]).radius,
        lambda on: meb_xp.enclosing_ball(on(POINTS)).contains(on(POINTS * 1.1)),
        lambda on: meb_xp.enclosing_ball(on(POINTS)).distance(on(POINTS)),
        lambda on: meb_xp.polytope_distance(on(POINTS), on(POINTS + 3)).distance,
        lambda on: meb_xp.polytope_distance(on(POINTS[0] + 3)).weights,
        lambda on: meb_xp.enclosing_polytope(on(POINTS), NORMALS).scale,
    ],
    ids=["batch", "one", "labels", "list", "contains", "lengths", "pairs", "hull", "polytope"],
)
def test_numpy_does_the_work(solve):
    found, expected = solve(put), solve(np.asarray)
    assert found.device == DEVICE
    np.testing.assert_array_equal(np.from_dlpack(found), expected, strict=True)


def test_integers_have_32_bits_and_their_bounds_hold():
    points = np.array([[[0, 0], [1, 1], [1, 0]], [[0, 0], [2, 3], [1, 1]]], np.int32)
    ball = meb_xp.enclosing_ball(put(points))
    assert (ball.n_iter.dtype, ball.radius.dtype) == (xp.int32, xp.float32)
    lower, upper = (np.from_dlpack(a).astype(float) for a in (ball.lower_bound, ball.radius))
    assert (lower**2 <= [0.5, 3.25]).all()
    assert (upper**2 >= [0.5, 3.25]).all()
