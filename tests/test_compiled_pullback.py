"""The compiled derivatives agree with the Array API code, which `gradcheck` tests elsewhere."""

import numpy as np
import pytest

import meb_xp
from meb_xp import _compiled
from meb_xp._compiled.pullback import Solved, pull_balls, pull_soft_balls
from meb_xp._problems.ball import gradient
from meb_xp._problems.soft_ball import gradient as soft_gradient

pytestmark = pytest.mark.skipif(not _compiled.available(), reason="the kernels are not built")

GENERATOR = np.random.default_rng(0)


def shuffled(points, weights):
    """A batch as rows in a random order, and the function that undoes that."""
    count, size, dimension = points.shape
    order = GENERATOR.permutation(count * size)
    back = np.argsort(order)
    rows, offsets = points.reshape(-1, dimension)[back], size * np.arange(count + 1)
    return Solved(rows, weights.ravel()[back], order, offsets), lambda array: array[order]


def assert_close(found, expected):
    tolerance = 1e-6 if found.dtype == np.float32 else 1e-10
    np.testing.assert_allclose(
        found, expected.reshape(found.shape), rtol=0, atol=tolerance * np.abs(expected).max()
    )


@pytest.mark.parametrize("used", [(0,), (1,), (0, 1)], ids=["center", "radius", "both"])
@pytest.mark.parametrize(("size", "dimension"), [(1, 3), (9, 1), (30, 5), (12, 37)])
def test_balls(size, dimension, used, dtype):
    scales = np.array([1, 1, 1e-25, 1e25, 0])[:, None, None]
    points = (GENERATOR.normal(size=(5, size, dimension)) * scales).astype(dtype)
    points[1] += 1000
    radii = (GENERATOR.random((5, size)) * scales[..., 0]).astype(dtype)
    weights = meb_xp.enclosing_ball(points, radii=radii).weights
    points[weights == 0] = np.nan
    given = GENERATOR.normal(size=(5, dimension)), GENERATOR.normal(size=5)
    cotangents = [array if index in used else None for index, array in enumerate(given)]
    solved, unshuffle = shuffled(points, weights)
    found = pull_balls(solved, *cotangents)
    for ours, expected in zip(found, gradient.pull(points, weights, *cotangents), strict=True):
        assert ours.dtype == dtype
        assert_close(unshuffle(ours), expected)


@pytest.mark.parametrize("used", [(0,), (1,), (2,), (0, 1, 2)], ids=str)
@pytest.mark.parametrize("nu", [0.01, 0.2, 0.37, 1])
@pytest.mark.parametrize(("size", "dimension"), [(1, 3), (30, 3), (15, 37)])
def test_soft_balls(size, dimension, nu, used, dtype):
    scales = np.array([1, 1, 1e-15, 1e15, 0])[:, None, None]
    points = (GENERATOR.normal(size=(5, size, dimension)) * scales).astype(dtype)
    points[1] += 1000
    weights = meb_xp.soft_ball(points, nu).weights
    given = GENERATOR.normal(size=(5, dimension)), *GENERATOR.normal(size=(2, 5))
    cotangents = [array if index in used else None for index, array in enumerate(given)]
    solved, unshuffle = shuffled(points, weights)
    found = unshuffle(pull_soft_balls(solved, *cotangents, nu=nu)[0])
    expected, _ = soft_gradient.pull(points, weights, *cotangents, mask=None, nu=nu)
    for ours, theirs in zip(found.reshape(points.shape), expected, strict=True):
        assert_close(ours, theirs)


def test_a_dependent_support_has_a_finite_gradient():
    square = np.array([[[1.0, 0], [0, 1], [-1, 0], [0, -1]]])
    solved, _ = shuffled(square, np.full((1, 4), 0.25))
    moved, _ = pull_balls(solved, np.array([[3.0, 5]]), None)
    np.testing.assert_allclose(moved.sum(axis=0), [3, 5], rtol=1e-12)
    assert np.abs(moved).max() < 5


def test_a_large_system_is_left_to_lapack():
    solved, _ = shuffled(np.eye(300)[None], np.full((1, 300), 1 / 300))
    assert pull_balls(solved, np.ones((1, 300)), None) is None
    assert pull_balls(solved, None, np.ones(1)) is not None


@pytest.mark.parametrize(
    "change",
    [
        {"order": np.array([0, 2])},
        {"offsets": np.array([0, 3])},
        {"offsets": np.array([0, 1, 2])},
        {"weights": np.ones(3)},
    ],
    ids=str,
)
def test_arrays_that_do_not_fit_are_refused(change):
    solved = Solved(np.eye(2), np.full(2, 0.5), np.arange(2), np.array([0, 2]))
    with pytest.raises(ValueError, match="must"):
        pull_balls(solved._replace(**change), None, np.ones(1))
