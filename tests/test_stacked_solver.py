"""The solver of the common problem for stacks, where no public function shows its answer."""

import numpy as np
import pytest
from support import inputs

from meb_xp._array import backend_of
from meb_xp._solvers import stacked

KINDS = ["gaussian", "grid", "duplicates", "sphere", "flat", "equal points"]


@pytest.mark.parametrize("shape", [(40, 3), (12, 30)])
def test_each_set_has_its_own_cap(device, dtype, shape):
    size, dimension = shape
    rows = np.stack([inputs.make(kind, *shape)[:, :dimension] for kind in KINDS])
    rows -= rows[:, :1].copy()
    rows /= np.maximum(np.linalg.norm(rows, axis=2).max(axis=1), 1)[:, None, None]
    rows = rows.astype(device.dtype(dtype))
    counted = np.arange(size) < size - np.arange(len(KINDS))[:, None]
    # Some caps fill a whole number of points, one fills all that count, and one never binds.
    caps = 1 / np.array([[4], [2.5], [5], [size - 3], [0.5], [3]], rows.dtype)
    linear = np.where(counted, np.vecdot(rows, rows), -np.inf)
    problem = stacked.Problem(device.put(rows), device.put(linear), cap=device.put(caps))
    backend = backend_of(problem.rows)
    with backend.guard():
        weights = stacked.corner(backend, problem.linear, problem.cap)
        start = stacked.Solution(weights, backend.combine(weights, problem.rows))
        weights, center = map(device.get, stacked.solve(backend, problem, start, 0))

    rounding = 100 * np.finfo(rows.dtype).eps
    assert ((weights >= 0) & (weights <= caps * counted)).all()
    assert ((weights > 0) & (weights < caps)).sum(axis=1).max() <= dimension + 1
    np.testing.assert_allclose(weights.sum(axis=1), 1, rtol=rounding)
    np.testing.assert_allclose(center, (weights[:, None] @ rows)[:, 0], atol=rounding)
    # No weight can move to a point that lies farther out.
    squares = ((rows.astype(float) - center[:, None]) ** 2).sum(axis=2)
    gaining = np.where(counted & (weights < caps), squares, -np.inf).max(axis=1)
    assert (gaining <= np.where(weights > 0, squares, np.inf).min(axis=1) + rounding).all()
