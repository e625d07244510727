"""The soft ball: its certificate, its radius, every form of input, and its derivatives."""

from types import SimpleNamespace

import dask.array
import numpy as np
import pytest
import torch
from scipy import sparse
from support import inputs, peers, soft
from support.devices import to_host

import meb_xp
from meb_xp import soft_ball

POINTS = inputs.make("gaussian", 20, 3)
#: Below 1/n, at it, whole and fractional numbers of outliers, and the ends below and at 1.
SHARES = [0.01, 0.05, 0.08, 0.25, 0.37, 0.95, 0.97, 1.0]


def test_the_ball_agrees_with_clarabel(device):
    points = POINTS.astype(device.dtype("float64")).astype(float)
    tolerance = 1e-9 if device.has_float64 else 1e-5
    for nu in SHARES:
        ball = soft_ball(device.put(points), nu)
        best, weights = peers.simplex_maximum(points @ points.T, (points**2).sum(1), 1 / (20 * nu))
        assert device.get(ball.objective) == pytest.approx(best, rel=tolerance)
        assert device.get(ball.lower_bound) == pytest.approx(best, rel=tolerance)
        assert device.get(ball.center) == pytest.approx(weights @ points, abs=100 * tolerance)
        assert device.get(ball.weights) == pytest.approx(weights, abs=100 * tolerance)
        assert np.count_nonzero(~device.get(ball.contains(device.put(points)))) <= round(20 * nu, 9)


def test_the_radius_is_that_of_the_kernel_ball(both_paths):
    for nu in SHARES:
        twin = meb_xp.kernel_ball(POINTS, kernel="linear", nu=nu, rtol=1e-12)
        assert soft_ball(POINTS, nu).radius == pytest.approx(twin.radius, rel=1e-5)
    hard = meb_xp.enclosing_ball(POINTS)
    assert soft_ball(POINTS, 1e-320).radius == pytest.approx(hard.radius, rel=1e-12)
    # From the center 0 the squared distances are 100, 100, 16 and 4.
    line = [[-10], [10], [4], [-2]]
    assert soft_ball(line, 0.5).radius == pytest.approx(np.sqrt((100 + 16) / 2))
    assert soft_ball(line, 1).radius == pytest.approx(2.5)
    # 0.29·100 falls short of 29, and 0.07·100 exceeds 7.
    points = inputs.make("gaussian", 100, 50)
    for nu in (0.29, 0.07):
        soft.assert_solved(points, nu, soft_ball(points, nu))


def test_every_kind_is_certified(both_paths, dtype):
    for number, kind in enumerate(inputs.KINDS):
        points = inputs.make(kind, 12, 3, dtype, seed=number)[:12, :12]
        for nu in ([1 / len(points), 1.0, 0.02][number % 3], [0.25, 0.4][number % 2]):
            soft.assert_solved(points, nu, soft_ball(points, nu))


@pytest.mark.parametrize("nu", [0.1, 0.35, 1.0])
def test_every_kind_is_certified_in_a_batch(device, dtype, nu):
    dtype = device.dtype(dtype)
    sets = [inputs.make(kind, 10, 3, dtype)[:10, :4] for kind in inputs.KINDS]
    sets = [np.pad(points, [(0, 0), (0, 4 - points.shape[1])]) for points in sets]
    balls = soft_ball([device.put(points) for points in sets], nu)
    fields = {name: device.get(getattr(balls, name)) for name in soft.FIELDS}
    for number, points in enumerate(sets):
        ball = SimpleNamespace(**{name: values[number] for name, values in fields.items()})
        soft.assert_solved(points, nu, ball, ball.weights[: len(points)], device.has_float64)


def test_large_integers_are_taken_exactly(both_paths):
    points = 2**60 + np.random.default_rng(0).integers(-(10**6), 10**6, size=(12, 2))
    soft.assert_solved(points, 0.3, soft_ball(points, 0.3))
    soft.assert_solved(points, 0.3, soft_ball(np.stack([points] * 8), 0.3)[0])


def test_each_set_has_its_own_size(device):
    rng, sizes = np.random.default_rng(0), [9, 0, 1, 30, 2, 12]
    sets = [rng.normal(size=(size, 3)).astype(device.dtype("float64")) for size in sizes]
    labels = rng.permutation(np.repeat(np.arange(6), sizes))
    joined, padded = np.zeros((len(labels), 3), sets[0].dtype), np.full((6, 30, 3), np.nan)
    for number, points in enumerate(sets):
        joined[labels == number], padded[number, : len(points)] = points, points
    mask = ~np.isnan(padded[..., 0])
    listed = soft_ball([device.put(points) for points in sets], 0.25)
    labelled = soft_ball(device.put(joined), 0.25, labels=device.put(labels))
    omitted = soft_ball(device.put(padded), 0.25, nan_policy="omit")
    masked = soft_ball(device.put(padded[2:]), 0.25, mask=device.put(mask[2:]))
    for ball in (listed, labelled, omitted):
        assert device.get(ball.counts).tolist() == sizes
        assert device.get(ball.objective)[1] == device.get(ball.radius)[1] == 0
        assert not device.get(ball[1].contains(device.put([0.0, 0, 0])))
    for number in (0, 2, 3, 4, 5):
        points, size = sets[number], sizes[number]
        weights = device.get(labelled.weights)[labels == number]
        soft.assert_solved(points, 0.25, labelled[number], weights, device.has_float64)
        for ball in (listed[number], omitted[number], *([masked[number - 2]] if number else [])):
            soft.assert_solved(
                points, 0.25, ball, device.get(ball.weights)[:size], device.has_float64
            )


def test_nan_raises_or_spoils_its_own_set(device):
    points = np.stack([POINTS, POINTS])
    points[1, 7, 2] = np.nan
    with pytest.raises(ValueError, match=r"NaN in row 7 of set 1"):
        soft_ball(device.put(points), 0.2)
    with pytest.raises(ValueError, match=r"NaN in row 7"):
        soft_ball(device.put(points[1]), 0.2)
    ball = soft_ball(device.put(points), 0.2, nan_policy="propagate")
    assert np.isnan(device.get(ball.objective)).tolist() == [False, True]
    assert device.get(ball.converged).tolist() == [True, False]


@pytest.mark.parametrize(
    ("nu", "error"), [(0, ValueError), (1.5, ValueError), (np.nan, ValueError), (None, TypeError)]
)
def test_a_bad_share_is_refused(nu, error):
    with pytest.raises(error, match="nu must be"):
        soft_ball(POINTS, nu)


def test_points_that_cannot_be_taken_say_why(both_paths):
    with pytest.raises(TypeError, match=r"no Dask array.*memory map"):
        soft_ball(dask.array.from_array(POINTS), 0.1)
    for points in ([[-1.7e308] * 2, [1.7e308] * 2], [[[-1.7e308] * 2, [1.7e308] * 2]]):
        with pytest.raises(ValueError, match="too far apart"):
            soft_ball(points, 0.5)


# One large set


@pytest.fixture
def by_working_set(monkeypatch):
    """Keep small sets from the kernel that solves them whole."""
    monkeypatch.setattr("meb_xp._problems.soft_ball.compiled.MOST_ENTRIES", 0)


def assert_near_optimal(points, nu, ball, rtol):
    """The certificate again in floats, which is quick."""
    points, weights = points.astype(float), to_host(ball.weights).astype(float)
    squares = ((points - to_host(ball.center)) ** 2).sum(axis=1)
    limit, outliers = float(ball.radius) ** 2, nu * len(points)
    objective = limit + np.maximum(squares - limit, 0).sum() / outliers
    variance = weights @ ((points - weights @ points / weights.sum()) ** 2).sum(axis=1)
    assert 0 <= weights.min() <= weights.max() <= 1 / outliers
    assert weights.sum() == pytest.approx(1, abs=1e-6)
    assert np.count_nonzero(squares > limit) <= outliers
    assert float(ball.lower_bound) <= variance <= objective * (1 + 1e-15)
    assert objective <= float(ball.objective) <= float(ball.lower_bound) * (1 + rtol)


LARGE = {
    "gaussian": (lambda rng: rng.normal(size=(2000, 8)), 0.05),
    "skewed": (lambda rng: rng.lognormal(size=(4000, 2)), 0.5),
    "shell": (lambda rng: inputs.sphere(rng, 1500, 4, 1e-2) + 1, 0.2),
    "ties": (lambda rng: rng.integers(3, size=(1500, 3)).astype(float), 0.3),
    "hard": (lambda rng: rng.normal(size=(2000, 5)), 1e-4),
}


@pytest.mark.parametrize("kind", LARGE)
def test_a_large_set_converges(device, by_working_set, kind):
    make, nu = LARGE[kind]
    points = make(np.random.default_rng(0)).astype(device.dtype("float64"))
    ball = soft_ball(device.put(points), nu)
    assert_near_optimal(points, nu, ball, soft.gap_limit(points.dtype, device.has_float64))


@pytest.mark.parametrize("kind", LARGE)
def test_a_large_set_converges_whole(kind, dtype):
    make, nu = LARGE[kind]
    points = make(np.random.default_rng(0)).astype(dtype)
    assert_near_optimal(points, nu, soft_ball(points, nu), soft.gap_limit(points.dtype))


@pytest.mark.parametrize(("dimension", "thickness", "nu"), [(2, 1e-5, 0.5), (4, 1e-4, 0.3)])
def test_a_thin_shell_takes_few_rounds(both_paths, dimension, thickness, nu):
    """The slightest move of the center changes thousands of outliers here."""
    points = inputs.sphere(np.random.default_rng(0), 20_000, dimension, thickness)
    ball = soft_ball(points, nu)
    assert_near_optimal(points, nu, ball, 1e-6)
    assert ball.n_iter <= 6


def test_a_memory_map_a_mask_and_a_sparse_matrix_give_one_ball(
    both_paths, by_working_set, tmp_path
):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(900, 6)) * (rng.random((900, 6)) < 0.5) + [0, 0, 0, 0, 0, 1e3]
    mask = rng.random(900) < 0.8
    np.save(tmp_path / "points.npy", np.where(mask[:, None], points, np.nan))
    expected = soft_ball(points[mask], 0.1, rtol=0)
    for given in (np.load(tmp_path / "points.npy", mmap_mode="r"), sparse.csr_array(points)):
        ball = soft_ball(given, 0.1, mask=mask, rtol=1e-12)
        assert ball.counts == mask.sum()
        assert ball.center == pytest.approx(expected.center, abs=1e-5)
        assert ball.lower_bound <= expected.objective
        assert ball.objective >= expected.lower_bound
        assert ball.support.tolist() == np.flatnonzero(mask)[expected.support].tolist()


def test_an_early_stop_keeps_the_bounds(both_paths, by_working_set):
    points, seen = LARGE["skewed"][0](np.random.default_rng(0)), []
    with pytest.warns(meb_xp.ConvergenceWarning, match="max_iter=1"):
        ball = soft_ball(points, 0.5, max_iter=1, callback=lambda *bracket: seen.append(bracket))
    assert not ball.converged
    assert_near_optimal(points, 0.5, ball, np.inf)
    assert seen == [(1, pytest.approx(ball.lower_bound), pytest.approx(ball.objective))]
    gap = float(ball.objective - ball.lower_bound)
    assert soft_ball(points, 0.5, atol=1.01 * gap).n_iter == 1
    assert soft_ball(points, 0.5, atol=0.99 * gap, rtol=0).n_iter > 1


def test_the_bulk_of_the_data_stays_on_its_device(simulator):
    for shape, most_operations in [((40_000, 32), 600), ((64, 100, 8), 2500)]:
        points = np.random.default_rng(0).normal(size=shape).astype(np.float32)
        tensor = torch.from_numpy(points).to(simulator.DEVICE)
        with simulator.watch(tf32=True) as stats:
            ball = soft_ball(tensor, 0.1)
        first = (ball, points) if len(shape) == 2 else (ball[0], points[0])
        assert_near_optimal(first[1], 0.1, first[0], 1e-5)
        assert sum(stats.ops.values()) <= most_operations
        assert stats.d2h_bytes < points.nbytes / 25


# Derivatives


def differentiable(points, nu, **sets):
    ball = soft_ball(points, nu, **sets)
    return ball.center, ball.radius, ball.objective


@pytest.mark.parametrize("nu", [0.05, 0.125, 0.25, 0.6, 0.875, 1.0])
def test_gradcheck_passes(both_paths, nu):
    points = torch.tensor(np.random.default_rng(1).normal(size=(8, 3)), requires_grad=True)
    assert torch.autograd.gradcheck(lambda x: differentiable(x, nu), points)


@pytest.mark.parametrize("form", ["mask", "labels"])
def test_gradcheck_passes_on_sets(both_paths, form):
    rng = np.random.default_rng(2)
    if form == "mask":
        points = rng.normal(size=(3, 8, 2))
        sets = {"mask": torch.arange(8) < torch.tensor([[8], [4], [5]])}
    else:
        points = rng.normal(size=(22, 2))
        sets = {"labels": torch.tensor(rng.permutation([0] * 8 + [2] * 6 + [3] * 5 + [4, -1, -1]))}
    points = torch.tensor(points, requires_grad=True)
    assert torch.autograd.gradcheck(
        lambda x: differentiable(x, 0.5, **sets), points, fast_mode=True
    )


def test_a_device_gives_the_gradients_of_the_host(torch_device):
    points = np.random.default_rng(3).normal(size=(4, 12, 5)).astype(np.float32)
    gradients = []
    for given in (torch.tensor(points, dtype=torch.float64), torch_device.put(points)):
        center, radius, objective = differentiable(given.requires_grad_(), 0.25)
        (center[:, 0].sum() + 2 * radius.sum() + objective.sum()).backward()
        gradients.append(to_host(given.grad))
    assert gradients[1] == pytest.approx(gradients[0], abs=1e-3)


def test_gradients_are_finite_where_the_ball_is_degenerate(both_paths):
    for kind in inputs.KINDS.keys() - {"huge"}:
        points = torch.tensor(inputs.make(kind, 10, 3), requires_grad=True)
        center, radius, _ = differentiable(points, 0.3)
        (moves,) = torch.autograd.grad(center.sum() + radius, points)
        # Moving all points moves the center with them, and keeps the radius.
        assert moves.sum(dim=0).numpy() == pytest.approx(1, abs=1e-6 * float(moves.abs().max())), (
            kind
        )
