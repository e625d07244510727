"""The kernels' readers of unit vectors, in every dtype and layout."""

import numpy as np
import pytest

from meb_xp import _compiled, enclosing_ball, enclosing_cap
from meb_xp._compiled.ball import solve_ball

LAYOUTS = {
    "packed": lambda rows: rows,
    "by columns": np.asfortranarray,
    "strided": lambda rows: np.repeat(rows, 2, axis=1)[::-1, ::2],
    "swapped": lambda rows: rows.astype(rows.dtype.newbyteorder()),
}


@pytest.mark.parametrize(
    "shape", [(9, 3), (300, 3), (2500, 2), (1500, 3), (900, 5), (1100, 19), (1030, 385)]
)
@pytest.mark.parametrize("kind", ["float64", "float32", "float16", "uint8", "int64"])
def test_the_kernel_gives_the_ball_of_the_unit_vectors(shape, kind):
    if not _compiled.available():
        pytest.skip("the compiled kernels are not built")
    rows = np.random.default_rng(0).uniform(20, 250, shape).astype(kind)
    units = rows / np.linalg.norm(rows.astype(float), axis=1, keepdims=True)
    if kind in ("float64", "float32"):  # The squares of these rows leave the range.
        rows[::7] *= 2.0 ** (900 if kind == "float64" else 100)
        rows[1::7] *= 2.0 ** (-900 if kind == "float64" else -100)
    expected = enclosing_ball(units)
    for lay_out in LAYOUTS.values():
        center, upper, lower, *_ = solve_ball(lay_out(rows), 0.0, 1e-14, 100, unit=True)
        np.testing.assert_allclose([lower, upper], expected.radius, rtol=1e-10)
        assert np.linalg.norm(units - center, axis=1).max() <= upper + 1e-14


def test_labelled_rows_and_equal_rows():
    rows, labels = np.random.default_rng(0).uniform(1, 2, (3000, 3)), np.arange(3000) % 3 // 2
    rows[labels == 1] = rows[2]
    caps = enclosing_cap(rows, labels=labels)
    assert caps.angle[0] == pytest.approx(enclosing_cap(rows[labels == 0]).angle, rel=1e-12)
    assert caps.angle[1] < 1e-14
