"""Synchronizations, operations and transfers, counted on the simulated device."""

import numpy as np
import pytest
import torch
from support import exact, inputs

import meb_xp
from meb_xp import _compiled


def counted(simulator, call, *arrays, **options):
    tensors = [torch.from_numpy(array).to(simulator.DEVICE) for array in arrays]
    with simulator.watch(**options) as stats:
        result = call(*tensors)
    return result, sum(stats.syncs.values()), stats


@pytest.mark.parametrize("options", [{"tf32": True}, {"float64": False}], ids=str)
@pytest.mark.parametrize("shift", [0, 3])
def test_one_large_problem(simulator, options, shift):
    points = inputs.make("gaussian", 100_000, 100, "float32") + shift
    ball, synchronizations, stats = counted(simulator, meb_xp.enclosing_ball, points, **options)
    exact.assert_solved(points, ball)
    assert synchronizations + stats.h2d <= 30
    assert sum(stats.ops.values()) <= 400
    assert stats.d2h_bytes < points.nbytes / 100


@pytest.mark.parametrize("size", [500, 5000])
def test_excessive_gap(simulator, size):
    points = inputs.make("gaussian", size, 20, "float32")
    ball, synchronizations, stats = counted(
        simulator, lambda x: meb_xp.enclosing_ball(x, method="excessive-gap"), points
    )
    assert ball.converged
    assert synchronizations <= 2 * ball.n_iter
    assert sum(stats.ops.values()) <= 150 * ball.n_iter


def batch(kind, shape):
    return inputs.make(kind, shape[0] * shape[1], shape[2], "float32").reshape(shape)


def assert_some_solved(points, ball):
    """Every set converged and is held, and the first one passes the exact check."""
    assert ball.converged.all()
    center, radius = ball.center.cpu().numpy(), ball.radius.cpu().numpy()
    distances = np.linalg.norm(points.astype(float) - center[:, None], axis=2)
    assert (distances.max(axis=1) <= radius).all()
    exact.assert_batch_solved(points[:1], ball[:1])


@pytest.mark.parametrize("options", [{"tf32": True}, {"tf32": True, "float64": False}], ids=str)
@pytest.mark.parametrize(
    ("shape", "most"), [((32, 100, 8), 800), ((10_000, 64, 3), 800), ((64, 512, 128), 2000)]
)
def test_a_batch_stays_on_its_device_and_in_float32(simulator, shape, most, options):
    points = batch("gaussian", shape)
    ball, synchronizations, stats = counted(
        simulator, meb_xp.enclosing_ball, points, metered=True, **options
    )
    assert_some_solved(points, ball)
    assert sum(stats.ops.values()) <= most
    assert synchronizations + stats.h2d <= 50
    # Of 32 sets, the two that the host may finish are already over a twentieth.
    assert stats.d2h_bytes < points.nbytes / (10 if len(points) == 32 else 20)
    assert stats.traffic[torch.float64] < stats.traffic[torch.float32] / 4


@pytest.mark.parametrize("seed", range(8))
def test_the_slowest_sets_do_not_break_the_budget(simulator, seed):
    points = np.random.default_rng(seed).random((32, 100, 8)).astype(np.float32)
    ball, _, stats = counted(simulator, meb_xp.enclosing_ball, points, tf32=True)
    assert_some_solved(points, ball)
    assert sum(stats.ops.values()) <= 800
    assert stats.d2h_bytes < points.nbytes / 10


def test_a_few_large_sets_take_a_few_scans_each(simulator):
    points = batch("gaussian", (4, 4096, 256))
    ball, _, stats = counted(simulator, meb_xp.enclosing_ball, points, tf32=True)
    assert_some_solved(points, ball)
    assert sum(stats.ops.values()) <= 200


def test_unit_vectors(simulator):
    points = batch("sphere", (8, 512, 256))
    ball, _, stats = counted(simulator, meb_xp.enclosing_ball, points, tf32=True)
    assert ball.converged.all()
    assert sum(stats.ops.values()) <= 2000
    assert stats.d2h_bytes < 1.1 * points.nbytes  # No row crosses twice.


def test_a_small_batch_crosses_to_the_compiled_kernels(simulator, crossing):
    if not _compiled.available():
        pytest.skip("the compiled kernels are not built, or are switched off")
    points = batch("gaussian", (32, 100, 8))
    ball, _, stats = counted(simulator, meb_xp.enclosing_ball, points)
    assert_some_solved(points, ball)
    assert ball.center.device == simulator.DEVICE
    assert sum(stats.ops.values()) <= 60
    assert stats.d2h_bytes <= points.nbytes


def test_the_box_projection(simulator):
    values = inputs.make("gaussian", 256, 1000, "float32")
    found, _, stats = counted(simulator, lambda v: meb_xp.project_box_hyperplane(v, 0, 0.1), values)
    np.testing.assert_allclose(
        found.cpu(), meb_xp.project_box_hyperplane(values, 0, 0.1), atol=1e-7
    )
    assert sum(stats.ops.values()) <= 200


def test_the_box_projection_with_bounds_on_the_device(simulator):
    values = inputs.make("gaussian", 256, 1000, "float32")
    arrays = values, np.zeros((), np.float32), np.linspace(0.01, 0.1, 1000)
    found, synchronizations, stats = counted(simulator, meb_xp.project_box_hyperplane, *arrays)
    np.testing.assert_allclose(found.cpu(), meb_xp.project_box_hyperplane(*arrays), atol=1e-7)
    assert sum(stats.ops.values()) <= 200
    assert synchronizations == 1


def test_the_simulated_device_sets_its_traps(simulator):
    third = torch.full((2, 2), 1 / 3).to(simulator.DEVICE)
    with simulator.watch(tf32=True) as stats:
        assert abs(float((third @ third)[0, 0]) - 2 / 9) > 1e-5
    assert sum(stats.syncs.values()) == 1
    with torch.autocast(simulator.DEVICE.type, dtype=torch.bfloat16):
        assert (third @ third).dtype == torch.bfloat16
    with simulator.watch(float64=False), pytest.raises(TypeError, match="float64"):
        third.double()


def test_sort_never_synchronizes(simulator):
    values = inputs.make("gaussian", 4, 20_000, "float32")
    values[3, 0] = np.nan
    for project in (meb_xp.project_simplex, lambda v: meb_xp.project_box_hyperplane(v, 0, 0.1)):
        result, synchronizations, stats = counted(simulator, project, values)
        assert synchronizations == stats.h2d == 0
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
