"""The compiled RBF values and SMO, against NumPy."""

import numpy as np
import pytest

from meb_xp import _compiled
from meb_xp._compiled.kernel import gaussian_smo, gaussian_sums, gaussian_values
from meb_xp._compiled.kernel import smo as compiled_steps
from meb_xp._problems.kernel import smo

pytestmark = pytest.mark.skipif(not _compiled.available(), reason="the kernels are not built")


def gram_of(left, right, gamma):
    left, right = left.astype(float), right.astype(float)
    return np.exp(-gamma * ((left[:, None] - right) ** 2).sum(axis=2))


@pytest.mark.parametrize(("size", "others", "width"), [(1, 1, 1), (50, 33, 7), (401, 790, 3)])
def test_values_and_sums(dtype, size, others, width):
    random, eps = np.random.default_rng(0), np.finfo(dtype).eps
    left, right = (random.normal(size=(count, width)).astype(dtype) for count in (size, others))
    gram = gram_of(left, right, 0.5)
    np.testing.assert_allclose(gaussian_values(left, right, 0.5), gram, rtol=0, atol=4 * eps)
    for functions in (1, 4, 5, 35):
        factors = random.normal(size=(others, functions)) / others
        factors[random.random(factors.shape) < 0.5] = 0
        sums = gaussian_sums(left, right, 0.5, factors, False)
        np.testing.assert_allclose(sums, gram @ factors, rtol=0, atol=4 * eps)
        sums = gaussian_sums(right, right, 0.5, factors, True)
        np.testing.assert_allclose(sums, gram_of(right, right, 0.5) @ factors, rtol=0, atol=4 * eps)


def test_the_exponential_over_its_whole_range(dtype):
    exponents = np.append(-np.geomspace(1e-20, 1e20, 5000), [0, -np.inf, np.nan]).astype(dtype)
    values = gaussian_values(exponents[:, None], np.ones((1, 1)), 0.0)[:, 0]
    expected = np.exp(exponents.astype(float))
    np.testing.assert_allclose(values, expected, rtol=0, atol=2 * np.finfo(dtype).eps)


@pytest.mark.parametrize("symmetric", [False, True])
def test_sums_ignore_the_number_of_threads(monkeypatch, symmetric):
    points, sums = np.random.default_rng(0).normal(size=(1300, 3)), []
    for threads in "13":
        monkeypatch.setenv("MEB_XP_NUM_THREADS", threads)
        sums.append(gaussian_sums(points, points, 0.5, points, symmetric))
    np.testing.assert_array_equal(*sums)


@pytest.mark.parametrize("steps", [smo.steps, compiled_steps])
@pytest.mark.parametrize(("size", "cap"), [(1, np.inf), (3, 1 / 3), (61, np.inf), (62, 0.05)])
def test_steps_reach_the_optimum(steps, size, cap):
    points = np.random.default_rng(0).normal(size=(size, 3))
    gram, caps, weights = gram_of(points, points, 0.5), np.full(size, cap), np.full(size, 1 / size)
    scores = 1 - 2 * gram @ weights
    assert steps(gram, caps, weights, scores, 1e-10, 1e-16, 10_000)
    np.testing.assert_allclose(scores, 1 - 2 * gram @ weights, atol=1e-13)
    assert weights.sum() == pytest.approx(1, abs=1e-13)
    assert 0 <= weights.min() <= weights.max() <= cap
    assert smo.violation(weights, scores, caps) <= 1e-10


@pytest.mark.parametrize("size", [2, 16, 61])
def test_steps_on_rows_made_on_demand(size):
    points = np.random.default_rng(0).normal(size=(size, 3))
    gram, caps = gram_of(points, points, 0.5), np.full(size, 3 / size)
    weights = np.full(size, 1 / size)
    scores = 1 - 2 * gram @ weights
    assert gaussian_smo((points, points, 0.5), caps, weights, scores, 1e-10, 1e-16, 10_000)
    assert weights.sum() == pytest.approx(1, abs=1e-13)
    assert smo.violation(weights, 1 - 2 * gram @ weights, caps) <= 1e-10 + 1e-13


def test_arrays_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="differ in length"):
        gaussian_values(np.ones((2, 3)), np.ones((2, 4)), 1.0)
    with pytest.raises(ValueError, match="needs its coefficients"):
        gaussian_sums(np.ones((2, 3)), np.ones((2, 3)), 1.0, np.ones((3, 1)), False)
    with pytest.raises(ValueError, match="differ in length"):
        compiled_steps(np.ones((2, 2)), *np.ones((3, 3)), 0.0, 0.0, 1)
