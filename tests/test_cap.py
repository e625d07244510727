"""Caps and circles on the globe: against closed forms, and in arithmetic of 60 digits."""

import math
import warnings

import dask.array
import numpy as np
import pytest
import torch
from support import inputs
from support.shapes import assert_cap_certified, assert_circle_certified, gap

from meb_xp import ConvergenceWarning, enclosing_cap, geo_circle

METRES_A_DEGREE = 6_371_008.8 * math.pi / 180


def cone(*shape, spread=0.2, seed=0):
    """Directions near the diagonal, with lengths over six powers of ten."""
    rng = np.random.default_rng(seed)
    return (1 + spread * rng.normal(size=shape)) * 10 ** rng.uniform(-3, 3, (*shape[:-1], 1))


def assert_solved(directions, cap, rtol=1e-10):
    assert cap.converged is True
    assert_cap_certified(directions, cap)
    assert gap(cap.angle, cap.lower_bound) <= rtol


@pytest.mark.parametrize("kind", sorted(inputs.KINDS.keys() - {"wide"}))
def test_every_kind_is_certified(kind, both_paths):
    points = inputs.make(kind, 20, 2, "float32" if len(kind) % 2 else "float64")
    directions = np.c_[points, np.full(len(points), np.abs(points).max() or 1)]
    cap = enclosing_cap(directions)
    assert cap.converged is True
    assert_cap_certified(directions, cap)
    assert cap.angle - cap.lower_bound <= 1e-10 + 8 * np.finfo(points.dtype).eps
    assert (cap.distance(directions) <= cap.angle).all()


def test_one_set_and_a_masked_batch_on_every_device(device, dtype):
    directions, mask = cone(5, 20, 3).astype(device.dtype(dtype)), np.ones((5, 20), dtype=bool)
    directions[4, 2:], mask[4, 2:] = 0, False
    rtol = 1e-10 if directions.dtype == np.float64 else 1e-5 if device.has_float64 else 1e-4
    assert_solved(directions[0], enclosing_cap(device.put(directions[0])), rtol)
    caps = enclosing_cap(device.put(directions), mask=device.put(mask))
    assert_solved(directions[1], caps[1], rtol)
    assert device.get(caps.center).dtype == directions.dtype
    assert (device.get(caps.contains(device.put(directions))) == mask).all()
    np.testing.assert_allclose(device.get(caps.weights)[4], mask[4] / 2, atol=1e-4)


@pytest.mark.parametrize("spread", [0, 1e-7, 0.2])
def test_the_short_path_for_a_batch_changes_nothing(spread, dtype):
    directions = cone(6, 20, 3, spread=spread).astype(dtype)
    short, general = enclosing_cap(directions), enclosing_cap(directions, mask=True)
    for index, one in enumerate(directions):
        assert_cap_certified(one, short[index])
    for name in ("center", "angle", "lower_bound", "weights", "converged", "n_iter", "counts"):
        ours, theirs = getattr(short, name), getattr(general, name)
        np.testing.assert_allclose(ours, theirs, atol=16 * np.finfo(dtype).eps, strict=True)


def test_labels_and_lists_on_every_device(device):
    longitude, labels = np.array([179, 10, -177, 30, 20, 99.0]), np.array([0, 2, 0, 2, 2, -1])
    sets = [device.put(longitude[labels == k]) for k in range(3)]
    zeros = [device.put(0 * longitude[labels == k]) for k in range(3)]
    by_label = geo_circle(
        device.put(longitude), device.put(0 * longitude), labels=device.put(labels)
    )
    for circles in (by_label, geo_circle(sets, zeros)):
        np.testing.assert_allclose(device.get(circles.longitude), [-179, 0, 20], atol=1e-3)
        np.testing.assert_allclose(
            device.get(circles.radius) / METRES_A_DEGREE, [2, 0, 10], atol=1e-3
        )
        assert all(device.get(inside).all() for inside in circles.contains(sets, zeros))
        assert device.get(circles.contains(0, 0)).tolist() == [False, False, False]
        assert device.get(circles.contains(180, 0)).tolist() == [True, False, False]


@pytest.mark.parametrize("dimension", [1, 2, 3, 7, 40])
def test_the_axes_have_a_closed_form_at_any_length(dimension, dtype, both_paths):
    lengths = (
        np.geomspace(1e-300, 1e300, dimension)
        if dtype == "float64"
        else np.geomspace(1e-35, 1e35, dimension)
    )
    directions = np.diag(lengths).astype(dtype)
    cap, tolerance = enclosing_cap(directions), 1e-12 if dtype == "float64" else 1e-6
    assert cap.angle == pytest.approx(math.acos(dimension**-0.5), abs=tolerance)
    np.testing.assert_allclose(cap.center, dimension**-0.5, rtol=tolerance)
    assert cap.contains(directions).all()
    assert not cap.contains(np.r_[-directions[:1], 0 * directions[:1]]).any()


@pytest.mark.parametrize("shape", [(6000, 2), (6000, 3), (2000, 5), (1500, 21)])
@pytest.mark.parametrize("spread", [0.2, 1e-4])
def test_large_sets_in_any_layout(shape, spread, dtype, both_paths):
    directions = cone(*shape, spread=spread).astype(dtype)
    units = directions / np.linalg.norm(directions.astype(float), axis=1, keepdims=True)
    for laid_out in (directions, np.asfortranarray(directions)):
        cap = enclosing_cap(laid_out)
        chords = np.linalg.norm(
            units - cap.center / np.linalg.norm(cap.center.astype(float)), axis=1
        )
        assert 2 * np.arcsin(chords.max() / 2) <= cap.angle
        weights = cap.weights / cap.weights.sum(dtype=float)
        deviation = math.sqrt(weights @ ((units - weights @ units) ** 2).sum(axis=1))
        assert cap.lower_bound <= math.asin(deviation)
        assert cap.angle - cap.lower_bound <= 1e-10 * cap.angle + 32 * np.finfo(dtype).eps


@pytest.mark.parametrize("center", [(0, 0), (180, 40), (-179.999999, -70), (0, 90), (25, -90)])
def test_a_circle_of_one_metre_has_six_digits(center, both_paths):
    east, north = np.radians(center)
    up = np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    eastward = np.array([-np.sin(east), np.cos(east), 0])
    rim = np.r_[inputs.circle(7), inputs.circle(5) / 2] @ [eastward, np.cross(up, eastward)]
    x, y, z = (up + rim / 6_371_008.8).T
    longitude, latitude = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    circle = geo_circle(longitude, latitude)
    assert circle.converged is True
    assert_circle_certified(longitude, latitude, circle)
    assert 1 - 3e-7 < circle.lower_bound <= circle.radius < 1 + 3e-7
    assert circle.distance(*center) < 1e-6
    assert circle.contains(longitude + 360 * (longitude < -90), latitude).all()


def test_float32_places_are_certified(device):
    longitude, latitude = np.float32([[179.5, -179.25, 178], [60, 61, 59.5]])
    circle = geo_circle(device.put(longitude), device.put(latitude))
    assert_circle_certified(longitude, latitude, circle)
    assert float(circle.radius) - float(circle.lower_bound) < (2 if device.has_float64 else 100)


def test_a_set_beyond_a_hemisphere_spoils_no_other(device):
    directions = cone(5, 12, 3).astype(device.dtype("float64"))
    ring = np.c_[inputs.circle(7) * math.sin(2), np.full(7, math.cos(2))]
    directions[1] = np.r_[ring, np.c_[inputs.circle(5), np.ones(5)]]
    directions[3] = [[1, 0, 0], [-1, 0, 0]] * 6
    with pytest.warns(
        ConvergenceWarning, match=r"No open hemisphere.* 2 of 5 sets.*\[1\]"
    ) as caught:
        caps = enclosing_cap(device.put(directions))
    assert len(caught) == 1
    assert device.get(caps.converged).tolist() == [True, False, True, False, True]
    for index in range(5):
        assert_cap_certified(directions[index], caps[index])
    np.testing.assert_allclose(device.get(caps.angle)[[1, 3]], [2, math.pi / 2], atol=0.01)
    np.testing.assert_allclose(device.get(caps.lower_bound)[[1, 3]], math.pi / 2, atol=0.01)


def test_places_all_over_the_globe_get_a_feasible_circle(both_paths):
    longitude, latitude = np.random.default_rng(0).uniform(-1, 1, (2, 60)) * [[180], [60]]
    with pytest.warns(
        ConvergenceWarning, match="No open hemisphere holds the points, and"
    ) as caught:
        circle = geo_circle(longitude, latitude)
    assert (len(caught), circle.converged) == (1, False)
    assert_circle_certified(longitude, latitude, circle)


def test_nearly_a_hemisphere_converges(both_paths):
    directions = np.c_[inputs.circle(5), np.full(5, 1e-4)]
    cap = enclosing_cap(directions, rtol=1e-8)
    assert_solved(directions, cap, 1e-8)
    assert cap.angle == pytest.approx(math.pi / 2 - math.atan(1e-4), abs=1e-8)


def test_an_early_stop_is_feasible_and_the_callback_sees_metres(both_paths):
    longitude, latitude = np.random.default_rng(0).normal(size=(2, 50))
    brackets, best = [], geo_circle(longitude, latitude)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        assert_circle_certified(longitude, latitude, geo_circle(longitude, latitude, max_iter=1))
    geo_circle(longitude, latitude, callback=lambda _, *bounds: brackets.append(bounds))
    assert all(lower <= best.radius and best.lower_bound <= upper for lower, upper in brackets)
    np.testing.assert_allclose(brackets[-1], best.radius, rtol=1e-9)


def test_memory_maps_and_dask_arrays(tmp_path):
    directions = cone(2000, 3)
    np.save(tmp_path / "directions.npy", directions)
    chunked = dask.array.from_array(directions, chunks=700)
    for source in (np.load(tmp_path / "directions.npy", mmap_mode="r"), chunked):
        cap = enclosing_cap(source)
        assert cap.angle == pytest.approx(enclosing_cap(directions).angle, rel=1e-10)
        assert np.asarray(cap.contains(source)).all()
    directions[1501] = 0
    with pytest.raises(ValueError, match=r"zero vector.* row 1501"):
        enclosing_cap(dask.array.from_array(directions, chunks=700))


def test_gradients_match_differences(torch_device):
    rng, step = np.random.default_rng(0), 1e-6
    tolerance = 1e-5 if torch_device.has_float64 else 2e-2

    def of_cap(rows):
        cap = enclosing_cap(rows)
        return cap.angle + 2 * cap.center[:, 0] - cap.center[:, 2]

    def of_circle(rows):
        circle = geo_circle(rows[..., 0], rows[..., 1])
        return circle.radius / 1e5 + circle.angle + 2 * circle.longitude - circle.latitude

    for loss, rows in [
        (of_cap, 3 + rng.normal(size=(2, 9, 3))),
        (of_circle, rng.uniform(20, 60, (2, 9, 2))),
    ]:
        placed, direction = torch_device.put(rows).requires_grad_(), rng.normal(size=rows.shape)
        loss(placed).sum().backward()
        expected = (loss(rows + step * direction) - loss(rows - step * direction)) / (2 * step)
        slopes = (torch_device.get(placed.grad) * direction).sum(axis=(1, 2))
        np.testing.assert_allclose(slopes, expected, rtol=tolerance)


def test_gradients_of_omitted_rows_and_beyond_a_hemisphere_are_zero():
    rows = [[2, 0], [np.nan, 0], [0, 1], [1, 0], [-1, 0.0]]
    directions = torch.tensor(rows, dtype=torch.float64, requires_grad=True)
    with pytest.warns(ConvergenceWarning):
        caps = enclosing_cap(directions, labels=[0, 0, 0, 1, 1], n_labels=3, nan_policy="omit")
    (caps.angle.sum() + caps.center[1:].sum()).backward()
    expected = [[0, -0.25], [0, 0], [-0.5, 0], [0, 0], [0, 0]]
    np.testing.assert_allclose(directions.grad, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: enclosing_cap(np.array([[1, 0], [0, 0]])), r"zero vector.* in row 1$"),
        (lambda: enclosing_cap([[[1], [2]], [[0], [1]]]), r"zero vector.* in row 0 of set 1$"),
        (lambda: enclosing_cap([[[1]], [[1], [0]]]), r"zero vector.* in row 1 of set 1$"),
        (lambda: enclosing_cap([[0], [1], [0]], labels=[-1, 0, 0]), r"zero vector.* in row 2$"),
        (lambda: enclosing_cap([[1, 0], [np.inf, 0]]), "directions has inf in row 1"),
        (lambda: geo_circle([37, 38], [10, -122]), r"swapped\?.* in row 1$"),
        (lambda: geo_circle([[1], [2, 3]], [[1], [2, 91]]), r"swapped\?.* in row 1 of set 1$"),
        (lambda: geo_circle([0], [0]).contains(0, 100), r"swapped\?"),
        (lambda: geo_circle([0, np.nan], [0, 0]), "longitude or latitude has NaN in row 1"),
        (lambda: geo_circle([0, 1], [0]), r"same shape, got \(2,\) and \(1,\)"),
        (lambda: geo_circle([], []), "empty"),
    ],
)
def test_bad_input_is_named(call, message, both_paths):
    with pytest.raises(ValueError, match=message):
        call()
