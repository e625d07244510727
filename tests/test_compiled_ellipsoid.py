"""The ellipsoid's kernels give what the portable code does."""

import numpy as np
import pytest
from support import inputs

from meb_xp import enclosing_ellipsoid


@pytest.mark.parametrize("kind", ["gaussian", "shell", "grid", "flat"])
def test_both_paths_agree(kind, monkeypatch):
    points = np.stack([inputs.make(kind, 500, 2, seed=seed) for seed in range(3)])
    mask = np.arange(500) < np.array([[500], [60], [2]])
    compiled = enclosing_ellipsoid(points, mask=mask)
    monkeypatch.setenv("MEB_XP_COMPILED", "0")
    portable = enclosing_ellipsoid(points, mask=mask)
    assert compiled.rank.tolist() == portable.rank.tolist()
    for name in ("radius", "center", "semi_axes"):
        np.testing.assert_allclose(getattr(compiled, name), getattr(portable, name), atol=1e-7)
