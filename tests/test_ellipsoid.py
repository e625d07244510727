"""The least ellipsoid: against closed forms, Clarabel and exact arithmetic."""

import itertools
import math

import clarabel
import dask.array
import numpy as np
import pytest
import scipy.sparse
import torch
from support import inputs
from support.shapes import assert_ellipsoid_certified, gap

from meb_xp import ConvergenceWarning, enclosing_ellipsoid

RTOL = {"float64": 1e-8, "float32": 1e-4}
#: Rounding leaves these a wider gap than the default tolerance, in one dtype at least.
BLURRED = {"offset", "tiny far cluster", "few ulps", "far outlier", "almost a circle in space"}


def gaussian(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def assert_solved(points, found, rtol=1e-8):
    assert found.converged is True
    assert_ellipsoid_certified(points, found)
    assert gap(found.radius, found.lower_bound) <= rtol


@pytest.mark.parametrize("kind", sorted(inputs.KINDS.keys() - {"wide"}))
def test_every_kind_is_certified(kind, dtype):
    points = inputs.make(kind, 40, 3, dtype)
    found = (
        enclosing_ellipsoid(points[None])[0] if dtype == "float32" else enclosing_ellipsoid(points)
    )
    assert_solved(points, found, 1 if kind in BLURRED else RTOL[dtype])
    assert found.contains(points).all()
    assert (found.distance(points) <= 1).all()


def test_one_set_on_every_device(device, dtype):
    points = gaussian(700, 2).astype(device.dtype(dtype))
    placed = device.put(points)
    found = enclosing_ellipsoid(placed)
    assert_solved(points, found, RTOL[points.dtype.name])
    assert device.get(found.axes).dtype == points.dtype
    assert device.get(found.contains(placed)).all()
    assert not device.get(found.contains(device.put([9, 9], points.dtype)))


def test_a_masked_batch_of_mixed_ranks_on_every_device(device, dtype):
    points = gaussian(4, 30, 3)
    points[1], points[2] = points[1, :, :2] @ gaussian(2, 3), points[2, 0]
    points, mask = points.astype(device.dtype(dtype)), np.ones((4, 30), dtype=bool)
    points[3, 2:], mask[3, 2:] = np.nan, False
    found = enclosing_ellipsoid(device.put(points), mask=device.put(mask))
    assert device.get(found.rank).tolist() == [3, 2, 0, 1]
    assert (device.get(found.contains(device.put(points))) == mask).all()
    assert not device.get(found.weights)[~mask].any()
    for index in range(3):
        assert_solved(points[index], found[index], RTOL[points.dtype.name])
    half = np.linalg.norm(points[3, 0] - points[3, 1]) / 2
    assert float(found[3].radius) == pytest.approx(half, rel=RTOL[points.dtype.name])


def test_labels_and_lists_on_every_device(device):
    points, labels = gaussian(30, 2), np.repeat([2, 0, -1], [8, 20, 2])
    by_label = enclosing_ellipsoid(device.put(points), labels=device.put(labels))
    listed = enclosing_ellipsoid([device.put(points[labels == k]) for k in range(3)])
    radii = [enclosing_ellipsoid(points[labels == k]).radius for k in (0, 2)]
    for found in (by_label, listed):
        np.testing.assert_allclose(device.get(found.radius), [radii[0], 0, radii[1]], rtol=1e-4)
        assert device.get(found.counts).tolist() == [20, 0, 8]
        assert not device.get(found.contains(device.put([[0.0, 0.0]])))[1, 0]


@pytest.mark.parametrize("dimension", [1, 2, 5])
def test_closed_forms(dimension):
    half_sides, turn = (
        np.arange(dimension, 0, -1),
        inputs.rotation(np.random.default_rng(0), dimension),
    )
    corners = np.array(list(itertools.product([-1, 1], repeat=dimension))) * half_sides
    box = enclosing_ellipsoid(np.r_[corners, corners / 2] @ turn.T + 7)
    np.testing.assert_allclose(box.center, 7, rtol=1e-9)
    np.testing.assert_allclose(box.semi_axes, dimension**0.5 * half_sides, rtol=1e-8)
    np.testing.assert_allclose(np.abs(box.axes.T @ turn), np.eye(dimension), atol=1e-8)
    unit_ball = math.pi ** (dimension / 2) / math.gamma(dimension / 2 + 1)
    assert box.volume == pytest.approx(unit_ball * box.semi_axes.prod(), rel=1e-12)

    # Steiner's ellipsoid has the centroid as its center, and d times the vertices' covariance.
    vertices = gaussian(dimension + 1, dimension)
    inside = np.random.default_rng(0).dirichlet(np.ones(dimension + 1), 50) @ vertices
    simplex = enclosing_ellipsoid(np.r_[inside, vertices])
    np.testing.assert_allclose(simplex.center, vertices.mean(axis=0), atol=1e-9)
    shape = simplex.axes * simplex.semi_axes**2 @ simplex.axes.T
    np.testing.assert_allclose(shape, dimension * np.cov(vertices.T, bias=True), atol=1e-8)
    assert simplex.support.tolist() == list(range(50, 51 + dimension))


def clarabel_radius(points):
    """Maximise Σ log Lⱼⱼ with ‖Lx + b‖ ≤ 1, which is the log-det program for a triangular L."""
    size, dimension = points.shape
    rows, columns = np.tril_indices(dimension)
    count = len(rows) + 2 * dimension
    shifts, logarithms = len(rows) + np.arange(2 * dimension).reshape(2, -1)
    balls, cones = np.zeros((size, dimension + 1, count)), np.zeros((dimension, 3, count))
    balls[:, 1 + rows, np.arange(len(rows))] = points[:, columns]
    balls[:, 1 + np.arange(dimension), shifts] = 1
    cones[np.arange(dimension), 0, logarithms] = 1
    cones[np.arange(dimension), 2, (rows == columns).nonzero()[0]] = 1
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solution = clarabel.DefaultSolver(
        scipy.sparse.csc_matrix((count, count)),
        -np.isin(np.arange(count), logarithms).astype(float),
        scipy.sparse.csc_matrix(-np.r_[balls.reshape(-1, count), cones.reshape(-1, count)]),
        np.r_[np.tile(np.eye(dimension + 1)[0], size), np.tile([0, 1, 0], dimension)],
        [clarabel.SecondOrderConeT(dimension + 1)] * size
        + [clarabel.ExponentialConeT()] * dimension,
        settings,
    ).solve()
    return math.exp(solution.obj_val / dimension)


@pytest.mark.parametrize(("kind", "dimension"), [("gaussian", 2), ("shell", 3), ("grid", 6)])
def test_it_agrees_with_clarabel(kind, dimension):
    points = inputs.make(kind, 80, dimension)
    assert enclosing_ellipsoid(points).radius == pytest.approx(clarabel_radius(points), rel=1e-6)


@pytest.mark.parametrize("condition", [1e3, 1e8])
def test_an_affine_map_maps_the_answer(condition):
    rng, points = np.random.default_rng(0), gaussian(900, 4)
    widths = np.geomspace(1, 1 / condition, 4)
    matrix = inputs.rotation(rng, 4) * widths @ inputs.rotation(rng, 4)
    image = points @ matrix + 0.5
    plain, mapped = enclosing_ellipsoid(points), enclosing_ellipsoid(image)
    assert_solved(image, mapped, 1e-8 + 1e-14 * condition)
    assert mapped.rank == 4
    assert mapped.volume == pytest.approx(plain.volume * widths.prod(), rel=2e-6)
    np.testing.assert_allclose(mapped.distance(image), plain.distance(points), atol=1e-6)


def test_points_in_a_flat_get_its_ellipsoid(dtype):
    plane, basis = gaussian(50, 2), inputs.rotation(np.random.default_rng(0), 5)[:2]
    points = (plane @ basis + 1).astype(dtype)
    found, within = enclosing_ellipsoid(points), enclosing_ellipsoid(plane)
    assert_solved(points, found, RTOL[dtype])
    assert found.rank == 2
    np.testing.assert_allclose(found.semi_axes[:2], within.semi_axes, rtol=RTOL[dtype])
    assert 0 < found.semi_axes[2] < {"float64": 1e-9, "float32": 1e-3}[dtype]
    assert not found.contains(found.center + 2 * found.semi_axes[2] * found.axes[:, 2])


def test_a_scan_finds_the_dimensions_that_the_sample_lacks():
    points = np.c_[gaussian(5000, 2), np.zeros((5000, 2))]
    points[1, 2], points[4001, 3] = 1e-3, 40
    found = enclosing_ellipsoid(points)
    assert found.rank == 4
    assert_solved(points, found)


@pytest.mark.parametrize("kind", ["shell", "sphere", "binary", "contour"])
def test_the_support_is_no_larger_than_the_number_of_parameters(kind, both_paths):
    points = inputs.make(kind, 1200, 3)
    found = enclosing_ellipsoid(points)
    assert_solved(points, found)
    most = found.rank * (found.rank + 3) // 2
    assert len(found.support) == most if kind == "shell" else len(found.support) <= most


def test_large_integers_are_taken_exactly():
    points = np.random.default_rng(0).integers(10**6, size=(30, 2)) + 1_700_000_000_000_000_000
    for found in (enclosing_ellipsoid(points), enclosing_ellipsoid(points[None])[0]):
        assert_solved(points, found, 1e-3)
        assert found.contains(points).all()


def test_memory_maps_and_dask_arrays(tmp_path):
    points, mask = gaussian(3000, 2), np.arange(3000) % 3 > 0
    np.save(tmp_path / "points.npy", points)
    chunked = dask.array.from_array(points, chunks=(1100, 1))
    expected = enclosing_ellipsoid(points[mask]).radius
    for source in (np.load(tmp_path / "points.npy", mmap_mode="r"), chunked):
        found = enclosing_ellipsoid(source, mask=mask)
        assert found.radius == pytest.approx(expected, rel=1e-8)
        assert found.counts == 2000
        assert np.asarray(found.contains(source))[mask].all()
    points[2501, 0] = np.inf
    with pytest.raises(ValueError, match="inf in row 2501"):
        enclosing_ellipsoid(dask.array.from_array(points, chunks=1100))


@pytest.mark.parametrize("batch", [(), (2,)])
def test_an_early_stop_is_feasible(batch):
    points, brackets = inputs.make("shell", 600, 3) * np.ones((*batch, 1, 1)), []
    with pytest.warns(ConvergenceWarning, match="max_iter=1") as caught:
        early = enclosing_ellipsoid(points, max_iter=1)
    assert len(caught) == 1
    assert not np.any(early.converged)
    assert_ellipsoid_certified(points.reshape(-1, 600, 3)[0], early[0] if batch else early)
    best = enclosing_ellipsoid(points, callback=lambda _, *bounds: brackets.append(bounds))
    assert all(np.all((low <= best.radius) & (best.radius <= high)) for low, high in brackets)


@pytest.mark.parametrize("shape", [(100_000, 3), (8, 2000, 3)])
def test_the_points_stay_on_their_device(simulator, shape):
    points = torch.asarray(gaussian(*shape), device=simulator.DEVICE)
    with simulator.watch() as stats:
        found = enclosing_ellipsoid(points)
    assert torch.as_tensor(found.converged).all()
    assert stats.d2h_bytes < points.nbytes / 10


def test_gradients_match_differences(torch_device):
    points = gaussian(2, 12, 2)
    direction, step = gaussian(2, 12, 2, seed=1), 1e-5
    ahead, behind = (enclosing_ellipsoid(points + sign * step * direction) for sign in (1, -1))
    for name in ("radius", "volume"):
        placed = torch_device.put(points).requires_grad_()
        getattr(enclosing_ellipsoid(placed), name).sum().backward()
        slopes = (torch_device.get(placed.grad) * direction).sum(axis=(1, 2))
        expected = (getattr(ahead, name) - getattr(behind, name)) / (2 * step)
        np.testing.assert_allclose(
            slopes, expected, rtol=1e-6 if torch_device.has_float64 else 1e-2
        )


def test_gradients_of_a_segment_a_point_an_empty_set_and_nan():
    points = torch.tensor([[0, 0], [6, 8], [3, 4], [1, 1], [np.nan, 0.0]], requires_grad=True)
    found = enclosing_ellipsoid(points, labels=[0, 0, 0, 1, 3], nan_policy="propagate")
    found.radius[:3].sum().backward()
    expected = [[-0.3, -0.4], [0.3, 0.4], [0, 0], [0, 0], [np.nan, np.nan]]
    np.testing.assert_allclose(points.grad, expected, atol=1e-4)
    assert found.radius[3].isnan()
    assert found.converged.tolist() == [True, True, True, False]


def test_few_points_may_have_many_columns():
    points = gaussian(4, 120)
    found = enclosing_ellipsoid(points)
    assert (found.rank, found.converged) == (3, True)
    np.testing.assert_allclose(found.distance(points), 1, atol=1e-8)


@pytest.mark.parametrize(
    ("points", "error", "message"),
    [
        (np.broadcast_to(0.0, (10**6, 101)), ValueError, "101 columns.*at most 100"),
        (np.zeros((2, 1025)), ValueError, "1025 columns"),
        ([[0, 0], [1, np.nan]], ValueError, "NaN in row 1"),
        ([[[0], [1]], [[np.inf], [1]]], ValueError, "inf in row 0 of set 1"),
        ([[-1.7e308], [1.7e308]], ValueError, "too far apart"),
        (np.zeros((0, 2)), ValueError, "empty"),
        (scipy.sparse.eye_array(3), TypeError, "toarray"),
    ],
)
def test_bad_input_is_named(points, error, message):
    with pytest.raises(error, match=message):
        enclosing_ellipsoid(points)
