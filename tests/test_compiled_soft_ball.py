"""The soft ball's kernels beside their portable definitions, and what their bindings refuse."""

import numpy as np
import pytest
from support import inputs, soft

from meb_xp import _compiled, soft_ball
from meb_xp._array import HOST
from meb_xp._compiled import soft_ball as kernels
from meb_xp._compiled.ball import Sets
from meb_xp._problems.soft_ball.quota import Quota

pytestmark = pytest.mark.skipif(not _compiled.available(), reason="the kernels are not built")


def test_a_capped_weight_is_that_of_the_quota(dtype):
    """The derivative tells capped weights from free ones by this."""
    points = inputs.make("gaussian", 100, 2, dtype)
    for nu in (0.07, 0.29, 0.333, 1.0):
        weights = kernels.solve_soft_balls(Sets(points), nu, points.size).weights
        largest = Quota.of(HOST, nu, np.array([100]), points.dtype).largest_weight
        assert weights.max() == largest[0, 0]


@pytest.mark.parametrize("most_entries", [0, 2**20], ids=["working set", "whole"])
@pytest.mark.parametrize("kind", ["float16", "int8", "uint64", ">f8"])
def test_any_dtype_and_layout_is_read(monkeypatch, kind, most_entries):
    monkeypatch.setattr("meb_xp._problems.soft_ball.compiled.MOST_ENTRIES", most_entries)
    values = np.random.default_rng(0).integers(100, size=(600, 6)).astype(kind)
    points, mask = np.asfortranarray(values)[::-2, 1::2], np.arange(300) % 10 > 0
    ball = soft_ball(points, 0.2, mask=mask)
    soft.assert_solved(points[mask].astype(float), 0.2, ball, ball.weights[mask])


def test_the_kernel_declines_only_what_it_must():
    sets = [inputs.make(kind, 40, 3) for kind in ("grid", "equal points", "huge", "tiny", "line")]
    sets[4:] = [np.full((3, 3), np.nan), np.zeros((0, 3)), inputs.make("gaussian", 41, 3)]
    offsets = np.cumsum([0, *map(len, sets)])
    answers = kernels.solve_soft_balls(Sets(np.concatenate(sets), offsets=offsets), 0.3, 120)
    assert answers.declined.tolist() == [False, False, True, True, True, True, True]
    assert not answers.weights[80:].any()


def test_arguments_that_do_not_fit_are_refused():
    points, few = np.zeros((4, 2)), np.ones(3)
    for call in (
        lambda: kernels.solve_soft_balls(Sets(points), np.nan, 100),
        lambda: kernels.solve_capped(points, few, 0.5, np.ones(4), points[0]),
        lambda: kernels.bound_distances(Sets(points), few),
        lambda: kernels.block_moments(points, np.array([0, 1, 4]), few, points[0]),
        lambda: kernels.block_moments(points, np.array([0, 1]), few, points[0]),
    ):
        with pytest.raises(ValueError, match="must"):
            call()
