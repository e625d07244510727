"""Waits, operations and transfers, counted on the simulated device."""

import numpy as np
import pytest
import torch
from support import exact, inputs

import meb_xp


def counted(simulator, call, *arrays, **options):
    tensors = [torch.from_numpy(array).to(simulator.DEVICE) for array in arrays]
    with simulator.watch(**options) as stats:
        result = call(*tensors)
    return result, sum(stats.syncs.values()), stats


@pytest.mark.parametrize("options", [{}, {"tf32": True}, {"float64": False}], ids=str)
@pytest.mark.parametrize("shift", [0, 3])
def test_one_large_problem(simulator, options, shift):
    points = inputs.make("gaussian", 100_000, 100, "float32") + shift
    ball, waits, stats = counted(simulator, meb_xp.enclosing_ball, points, **options)
    exact.assert_solved(points, ball)
    assert waits + stats.h2d <= 30
    assert sum(stats.ops.values()) <= 400
    assert stats.d2h_bytes < points.nbytes / 100


@pytest.mark.parametrize("size", [500, 5000])
def test_excessive_gap(simulator, size):
    points = inputs.make("gaussian", size, 20, "float32")
    ball, waits, _ = counted(
        simulator, lambda x: meb_xp.enclosing_ball(x, method="excessive-gap"), points
    )
    assert ball.converged
    assert waits <= 2 * ball.n_iter


def test_a_large_batch_waits_about_as_often_as_a_small_one(simulator):
    points = inputs.make("gaussian", 640_000, 3, "float32").reshape(10_000, 64, 3)
    _, few, _ = counted(simulator, meb_xp.enclosing_ball, points[:100])
    ball, many, stats = counted(simulator, meb_xp.enclosing_ball, points)
    assert ball.converged.all()
    assert many <= few + 2
    assert stats.d2h_bytes < points.nbytes / 20


def test_the_simulated_device_sets_its_traps(simulator):
    third = torch.full((2, 2), 1 / 3).to(simulator.DEVICE)
    with simulator.watch(tf32=True) as stats:
        assert abs(float((third @ third)[0, 0]) - 2 / 9) > 1e-5
    assert sum(stats.syncs.values()) == 1
    with torch.autocast(simulator.DEVICE.type, dtype=torch.bfloat16):
        assert (third @ third).dtype == torch.bfloat16
    with simulator.watch(float64=False), pytest.raises(TypeError, match="float64"):
        third.double()


def test_sort_never_waits(simulator):
    values = inputs.make("gaussian", 4, 20_000, "float32")
    values[3, 0] = np.nan
    for project in (meb_xp.project_simplex, lambda v: meb_xp.project_box_hyperplane(v, 0, 0.1)):
        result, waits, stats = counted(simulator, project, values)
        assert waits == stats.h2d == 0
        np.testing.assert_allclose(result.cpu().sum(1), [1, 1, 1, np.nan], rtol=1e-5)


@pytest.mark.parametrize(
    "solve",
    [
        lambda x: meb_xp.enclosing_polytope(x, meb_xp.shapes.cube(64)),
        lambda x: meb_xp.polytope_distance(x + 1),
        lambda x: meb_xp.max_margin(x + 9 * (x[:, :1] > 0), x[:, 0] > 0),
    ],
    ids=["polytope", "distance", "margin"],
)
def test_the_other_problems_leave_the_points_on_the_device(simulator, solve):
    points = inputs.make("gaussian", 50_000, 64, "float32")
    result, _, stats = counted(simulator, solve, points, tf32=True)
    assert result.converged
    assert stats.d2h_bytes < points.nbytes / 25
