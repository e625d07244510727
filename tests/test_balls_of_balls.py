"""The smallest ball around balls."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import exact, inputs, peers

from meb_xp import enclosing_ball


@pytest.mark.parametrize("kind", ["gaussian", "grid", "duplicates", "sphere", "flat", "line"])
def test_agrees_with_clarabel(kind):
    points = inputs.make(kind, 400, 6)
    radii = np.random.default_rng(0).integers(4, size=400) / 2
    ball = enclosing_ball(points, radii=radii)
    exact.assert_solved(points, ball, radii=radii)
    assert ball.radius == pytest.approx(peers.ball_radius(points, radii), rel=1e-7)


@pytest.mark.parametrize("dimension", [2, 9])
def test_on_every_device(device, dtype, method, dimension):
    points = inputs.make("gaussian", 300, dimension, device.dtype(dtype))
    radii = np.random.default_rng(0).random(300).astype(points.dtype)
    ball = enclosing_ball(device.put(points), radii=device.put(radii), method=method)
    exact.assert_solved(points, ball, method, radii)


def test_batches_with_masks(device, method):
    rng = np.random.default_rng(1)
    dtype = device.dtype("float64")
    points, radii = rng.normal(size=(6, 15, 3)).astype(dtype), rng.random((6, 15)).astype(dtype)
    radii[0, 3], radii[1], radii[2] = 20, 0, 2
    mask = rng.random((6, 15)) < 0.7
    mask[0, 3] = True
    points[~mask], radii[~mask] = np.nan, -np.inf
    ball = enclosing_ball(
        device.put(points), radii=device.put(radii), mask=device.put(mask), method=method
    )
    exact.assert_batch_solved(points, ball, method, mask, radii)


def test_one_ball_holds_the_others(method):
    points = np.array([[0.0, 1.0], [0.3, 0.7], [0.3, 0.7], [2.0, 0.0]])
    ball = enclosing_ball(points, radii=[1, 4, 5, 0.5], method=method)
    assert (ball.radius, ball.lower_bound) == pytest.approx((5, 5), rel=1e-14)
    np.testing.assert_allclose(ball.center, [0.3, 0.7], atol=1e-14)
    assert ball.support.tolist() == [2]


@pytest.mark.parametrize("radius", [0.0, 0.75, 1e8])
def test_equal_radii_add_to_the_points_ball(radius):
    points = inputs.make("gaussian", 100, 3)
    plain, grown = enclosing_ball(points), enclosing_ball(points, radii=radius)
    assert grown.radius == pytest.approx(plain.radius + radius, rel=1e-13)
    np.testing.assert_allclose(grown.center, plain.center, atol=1e-13)


@pytest.mark.parametrize("overhang", [1e-1, 1e-5, 1e-9, 1e-13])
def test_a_ball_that_barely_sticks_out(overhang):
    points, radii = np.array([[0.0, 0.0], [0.6, 0.8], [0.1, 0.0]]), np.array([3, 2 + overhang, 1])
    for ball in (
        enclosing_ball(points, radii=radii),
        enclosing_ball(points[None], radii=radii, rtol=0),
    ):
        assert ball.radius == pytest.approx(3 + overhang / 2, rel=1e-13)


def test_three_circles_on_one_tangent():
    """The quadratic for the circle that touches all three has no leading term."""
    points, radii = np.array([[0.0, 1.0], [4.0, 3.0], [9.0, 2.0]]), np.array([1.0, 3.0, 2.0])
    ball = enclosing_ball(points, radii=radii)
    exact.assert_solved(points, ball, radii=radii)
    assert ball.radius == pytest.approx((82**0.5 + 3) / 2, rel=1e-13)


@settings(max_examples=120)
@given(inputs.small_sets(), st.integers(0, 99), st.sampled_from([1e-9, 0.3, 1.0, 5.0, 1e6]))
def test_every_kind_is_certified(points, seed, ratio):
    spread = float(np.ptp(points, axis=0).max()) or 1.0
    radii = (np.random.default_rng(seed).integers(3, size=len(points)) * ratio * spread).astype(
        points.dtype
    )
    exact.assert_solved(points, enclosing_ball(points, radii=radii), radii=radii)
    exact.assert_batch_solved(
        points[None], enclosing_ball(points[None], radii=radii), radii=radii[None]
    )
