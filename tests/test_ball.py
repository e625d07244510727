"""One ball: the guarantee on every kind of input, library and device."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from sklearn.datasets import load_digits
from support import exact, inputs

from meb_xp import enclosing_ball


@pytest.mark.parametrize("kind", inputs.KINDS)
def test_every_kind_is_certified(device, dtype, kind):
    points = inputs.make(kind, 700, 6, device.dtype(dtype))
    ball = enclosing_ball(device.put(points))
    exact.assert_solved(points, ball)
    for field in (ball.center, ball.radius, ball.lower_bound, ball.weights):
        assert device.get(field).dtype == points.dtype
    support = device.get(ball.support)
    assert support.tolist() == np.flatnonzero(device.get(ball.weights)).tolist()
    assert len(support) <= points.shape[1] + 1
    assert device.get(ball.contains(device.put(points))).all()


@pytest.mark.parametrize("kind", inputs.KINDS)
@pytest.mark.parametrize(("size", "dimension"), [(40_000, 2), (3000, 11)])
def test_every_kind_over_many_blocks_twice(kind, size, dimension):
    points = inputs.make(kind, size, dimension, seed=1)
    ball, again = enclosing_ball(points), enclosing_ball(points)
    used = np.r_[
        ball.support,
        np.linalg.norm((points - ball.center) / (ball.radius or 1), axis=1).argsort()[-200:],
    ]
    kept = np.unique(used)
    exact.assert_certified(
        points[kept], ball.center, ball.radius, ball.lower_bound, ball.weights[kept]
    )
    exact.assert_tight(ball.center, ball.radius, ball.lower_bound, 1e-10)
    assert ball.n_iter <= 12
    assert ball.radius == again.radius
    assert np.array_equal(ball.weights, again.weights)


@settings(max_examples=250)
@given(inputs.small_sets())
def test_agrees_with_rational_arithmetic(points):
    center, square = exact.smallest_ball(points)
    ball, batch = enclosing_ball(points), enclosing_ball(points[None])
    exact.assert_solved(points, ball)
    exact.assert_batch_solved(points[None], batch)
    for found in (ball, batch):
        lower, radius = (
            exact.rational(found.lower_bound).item(),
            exact.rational(found.radius).item(),
        )
        assert lower**2 <= square <= radius**2
        # Strong convexity: ‖c − c*‖² ≤ R² − R*².
        assert ((exact.rational(found.center).ravel() - center) ** 2).sum() <= radius**2 - square


@pytest.mark.parametrize("seed", range(8))
def test_center_is_exact_to_rounding(seed):
    points = inputs.make("gaussian", 14, 4, seed=seed)
    center, square = exact.smallest_ball(points)
    error = np.abs(exact.rational(enclosing_ball(points).center) - center).max()
    assert error <= Fraction(4e-15) * exact.root(square)


def test_digits(device):
    points = load_digits().data.astype(device.dtype("float64"))
    ball = enclosing_ball(device.put(points))
    exact.assert_solved(points, ball)
    assert float(ball.radius) == pytest.approx(
        42.43386923851082, rel=exact.default_rtol(points.dtype)
    )
    assert ball.support.shape == (16,)


@pytest.mark.parametrize("dimension", [2, 3, 10, 150])
def test_regular_simplex_has_its_closed_form(dimension):
    ball = enclosing_ball(np.eye(dimension))
    assert ball.radius == pytest.approx((1 - 1 / dimension) ** 0.5, rel=1e-13)
    np.testing.assert_allclose(ball.center, 1 / dimension, rtol=1e-13)


@pytest.mark.parametrize("kind", ["shell", "sphere", "binary", "almost a sphere"])
def test_support_as_large_as_the_dimension(kind):
    points = inputs.make(kind, 1500, 48)
    ball = enclosing_ball(points)
    assert ball.converged
    assert len(ball.support) <= 49
    assert np.linalg.norm(points - ball.center, axis=1).max() <= ball.radius
    spread = ball.weights @ ((points - ball.weights @ points) ** 2).sum(axis=1)
    assert ball.radius <= np.sqrt(spread) * (1 + 1e-10)


@pytest.mark.parametrize(
    "points",
    [
        [[0.0], [5e-324], [2e-323]],
        [[1e200, 0.0], [1e200, 3e-200], [1e200, -1e-200]],
        [[-8e307, 0.0], [8e307, 1.0], [0.0, 8e307]],
        np.r_[np.zeros((999, 6)), np.full((1, 6), 1e-250)][np.r_[0:500, 999, 500:999]],
        np.r_[np.eye(6)[np.arange(999) % 6], np.full((1, 6), 1e250)][np.r_[0:501, 999, 501:999]],
    ],
    ids=["subnormal", "mixed magnitudes", "near overflow", "tiny outlier", "huge outlier"],
)
def test_ends_of_the_float_range(points):
    points = np.array(points)
    exact.assert_solved(points, enclosing_ball(points))
    exact.assert_batch_solved(points[None], enclosing_ball(points[None]))


def test_a_mask_equals_leaving_rows_out(device, method):
    points = inputs.make("gaussian", 600, 7, device.dtype("float64"))
    mask = np.random.default_rng(0).random(600) < 0.6
    holed = np.where(mask[:, None], points, np.nan).astype(points.dtype)
    ball = enclosing_ball(device.put(holed), mask=device.put(mask), method=method)
    weights = device.get(ball.weights)
    assert not weights[~mask].any()
    exact.assert_certified(points[mask], ball.center, ball.radius, ball.lower_bound, weights[mask])
    exact.assert_tight(
        ball.center, ball.radius, ball.lower_bound, exact.default_rtol(points.dtype, method)
    )


def test_contains(device):
    ball = enclosing_ball(device.put([[-1.0, 0.0], [1.0, 0.0]]))
    queries = device.put([[0, 1], [0, 1.001], [np.nan, 0], [1e30, 0]])
    assert device.get(ball.contains(queries)).tolist() == [True, False, False, False]
    assert bool(ball.contains([0.5, 0.5]))
    with pytest.raises(ValueError, match=r"shape \(1, 3\) do not fit"):
        ball.contains([[1.0, 2.0, 3.0]])
