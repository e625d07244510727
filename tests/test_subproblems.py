"""The solvers of a working set on the host."""

import numpy as np
import pytest
from support import peers

from meb_xp._solvers import dense, interior_point, thinning
from meb_xp._solvers.factored import factored
from meb_xp._solvers.subproblem import MatrixGram, RowGram, Solution, Subproblem, one_group


@pytest.mark.parametrize("form", [RowGram, MatrixGram])
@pytest.mark.parametrize("method", [dense.solve, interior_point.find_support])
def test_each_point_may_have_its_own_cap(form, method):
    rng = np.random.default_rng(0)
    rows, caps = rng.normal(size=(80, 5)) / 3, 10 ** rng.uniform(-3, -1, 80)
    gram, squares = form(rows if form is RowGram else rows @ rows.T), (rows**2).sum(axis=1)
    weights = caps / caps.sum()
    start = Solution(weights, gram.embed(np.arange(80), weights))
    with np.errstate(all="ignore"):
        found = method(Subproblem(gram, squares, one_group(80), caps), start).weights
    assert ((found >= 0) & (found <= caps)).all()
    assert found.sum() == pytest.approx(1, abs=1e-14)
    best, _ = peers.simplex_maximum(rows @ rows.T, squares, caps)
    assert found @ squares - ((found @ rows) ** 2).sum() == pytest.approx(best, rel=1e-8)


@pytest.mark.parametrize("blur", [0, 1e-15])
def test_copies_of_points_need_no_thinning(monkeypatch, blur):
    monkeypatch.delattr(thinning, "_eliminate")
    rng = np.random.default_rng(0)
    chosen = rng.integers(100, size=600)
    rows = np.eye(100)[chosen] + blur * rng.random((600, 1)) / 100
    start = Solution(np.eye(600)[0], rows[0])
    with np.errstate(all="ignore"):
        weights, center = dense.solve(
            Subproblem(RowGram(rows), np.ones(600), one_group(600)), start
        )
    distinct = len(set(chosen))
    np.testing.assert_allclose(weights[weights > 0], np.full(distinct, 1 / distinct))
    np.testing.assert_allclose(center, weights @ rows, atol=1e-15)


@pytest.mark.parametrize("order", [5, 150])
@pytest.mark.parametrize("shift", [0, -1000])
def test_one_factorisation_solves_several_systems(order, shift):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(2 * order, order))
    matrix = rows.T @ rows + shift * np.eye(order)
    solve = factored(matrix)
    for wanted in rng.normal(size=(2, order)):
        np.testing.assert_allclose(solve(matrix @ wanted), wanted, atol=1e-11)
