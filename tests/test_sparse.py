"""SciPy sparse matrices give the dense answer, and stay sparse."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from support import exact, inputs

from meb_xp import NotSeparableError, enclosing_ball, max_margin, polytope_distance
from meb_xp._solvers import dense


def random(size, dimension, entries, seed=0):
    rng = np.random.default_rng(seed)
    places = rng.integers(size, size=entries), rng.integers(dimension, size=entries)
    return sparse.coo_array((rng.normal(size=entries), places), (size, dimension))


@pytest.mark.parametrize("kind", inputs.KINDS)
def test_every_kind_is_certified(kind, dtype):
    points = inputs.make(kind, 400, 5, dtype)
    ball = enclosing_ball(sparse.csr_array(points))
    exact.assert_solved(points, ball)
    assert len(ball.support) <= points.shape[1] + 1
    assert ball.contains(sparse.csr_array(points)).all()


@pytest.mark.parametrize(
    "form", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array, sparse.lil_array]
)
def test_formats_masks_and_radii(form):
    matrix = form(random(500, 40, 1500))  # It has empty rows, and repeated entries.
    points, entries, rng = matrix.toarray(), matrix.nnz, np.random.default_rng(1)
    for extras in ({}, {"mask": rng.random(500) < 0.5, "radii": rng.random(500)}):
        ball, expected = enclosing_ball(matrix, **extras), enclosing_ball(points, **extras)
        assert ball.radius == pytest.approx(expected.radius, rel=1e-12)
        np.testing.assert_allclose(ball.weights, expected.weights, atol=1e-10)
    assert matrix.nnz == entries
    np.testing.assert_array_equal(ball.contains(2 * matrix), ball.contains(2 * points))


def test_zeros_and_integers():
    repeated = sparse.coo_array(([True] * 3, ([0, 0, 1], [0, 0, 1])))
    assert enclosing_ball(repeated).radius == pytest.approx(0.5**0.5)
    assert enclosing_ball(sparse.csr_array((5, 3))).radius == 0
    assert enclosing_ball(sparse.eye_array(4, dtype=bool)).radius == pytest.approx(
        0.75**0.5, rel=1e-13
    )


def test_a_million_dimensions():
    matrix = random(20_000, 1_000_000, 1_000_000).tocsr()
    tracemalloc.start()
    ball = enclosing_ball(matrix)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 256 * 2**20
    squares = matrix.power(2).sum(axis=1) - 2 * matrix @ ball.center + ball.center @ ball.center
    assert np.sqrt(ball.weights @ squares) * (1 + 1e-10) >= ball.radius >= np.sqrt(squares.max())


def test_unit_rows_that_are_all_in_the_support(monkeypatch):
    monkeypatch.setattr(dense, "_LARGEST_ORDER", 450)
    ball = enclosing_ball(sparse.eye_array(1200, 5000))
    assert ball.radius == pytest.approx((1 - 1 / 1200) ** 0.5, rel=1e-10)
    assert len(ball.support) == 1200


def test_distance():
    first, second = abs(random(300, 200, 6000)), -abs(random(200, 200, 4000, seed=1))
    for others in [(), (second,), (second.toarray(),)]:
        found = polytope_distance(first, *others)
        expected = polytope_distance(first.toarray(), *(second.toarray() for _ in others))
        assert (found.lower_bound, found.distance) == pytest.approx(
            (expected.distance,) * 2, rel=1e-10
        )
        np.testing.assert_allclose(found.point, expected.point, atol=1e-10)
    assert polytope_distance(first, first).distance < 1e-12


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_margin(fit_intercept):
    matrix, labels = random(120, 500, 2400), np.arange(120) % 2
    found, expected = (
        max_margin(x, labels, fit_intercept=fit_intercept) for x in (matrix, matrix.toarray())
    )
    assert found.margin == pytest.approx(expected.margin, rel=1e-10)
    np.testing.assert_allclose(found.normal, expected.normal, atol=1e-10)
    with pytest.raises(NotSeparableError):
        max_margin(random(120, 5, 400), labels, fit_intercept=fit_intercept)


def test_bad_input():
    with pytest.raises(ValueError, match="points has NaN in row 2"):
        enclosing_ball(sparse.csr_array([[1, 0], [0, 0], [0, np.nan]]))
    with pytest.raises(TypeError, match="points must hold real numbers"):
        enclosing_ball(sparse.csr_array([[1j]]))
    with pytest.raises(ValueError, match="points is empty"):
        enclosing_ball(sparse.csr_array((0, 4)))
    with pytest.raises(ValueError, match='use "auto" for a sparse matrix'):
        enclosing_ball(sparse.eye_array(3), method="excessive-gap")
