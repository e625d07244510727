"""Distances and margins of uneven columns, far clusters, noisy flats and large integers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from sklearn import datasets
from support import hulls, inputs, peers

from meb_xp import ConvergenceWarning, NotSeparableError, max_margin, polytope_distance
from meb_xp._problems.distance import difference, proximal

NANOSECONDS = 1_700_000_000_000_000_000


def with_timestamps(size=1000, dimension=10, unit=1.0, seed=0):
    """Gaussian features that decide the label, beside ten years of seconds that do not."""
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(size, dimension))
    labels = points[:, 1] + points[:, 2] > 0
    points[:, 0] = unit * (1.7e9 + np.sort(rng.uniform(0, 3e8, size)).round())
    return points, labels


def noisy_flat(rng, size, rank, dimension):
    points = rng.normal(size=(size, rank)) @ rng.normal(size=(rank, dimension))
    return points.astype(np.float32).astype(np.float64)


def separable(kind, rng):
    """Two classes of a hard kind, and the relative gap that its rounding allows."""
    size, dimension = rng.integers(4, 60), rng.integers(2, 8)
    points = rng.normal(size=(size, dimension))
    labels = np.arange(size) % 2 == 0
    points[:, -1] = np.where(labels, 1, -1) * (0.05 + np.abs(points[:, -1]))
    if kind == "timestamps":
        points[:, 0] = 1.7e12 + rng.integers(3e11, size=size)
        return points, labels, 1e-6
    if kind == "few dates":
        points[:, 0] = 1.7e12 + 1e11 * rng.integers(3, size=size)
        return points, labels, 1e-6
    if kind == "graded":
        return points * 10 ** rng.uniform(-6, 6, dimension), labels, 1e-5
    if kind == "far float32":
        return (4 * points + 1e5 * rng.normal(size=dimension)).astype(np.float32), labels, 0.1
    if kind == "noisy flat":
        turned = points @ rng.normal(size=(dimension, 20))
        return turned.astype(np.float32).astype(np.float64), labels, 1e-9
    offset = {"int64": np.int64(-NANOSECONDS), "uint64": np.uint64(2**63 + 2**62)}[kind]
    return (1e5 * points + 1e6).astype(offset.dtype) + offset, labels, 0.1


KINDS = ["timestamps", "few dates", "graded", "far float32", "noisy flat", "int64", "uint64"]
FORMS = pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=5)
@given(st.integers(0, 2**16))
def test_hard_kinds_are_certified_and_tight(kind, seed):
    points, labels, rtol = separable(kind, np.random.default_rng(seed))
    first, second = points[labels], points[~labels]
    plane, single = max_margin(points, labels), polytope_distance(first, second)
    batch = polytope_distance(np.stack([first] * 5), second)
    hulls.assert_margin(points, labels, plane)
    hulls.assert_distance(first, second, single)
    hulls.assert_distance(first, second, batch, 4)
    bounds = [2 * plane.margin, 2 * plane.upper_bound, single.lower_bound, single.distance]
    bounds += [batch.lower_bound[4], batch.distance[4]]
    assert max(bounds) <= min(bounds) * (1 + rtol)


@pytest.mark.parametrize("unit", [1, 1000])
@FORMS
def test_a_column_of_timestamps(form, unit):
    points, labels = with_timestamps(unit=unit)
    found = max_margin(form(points), labels)
    hulls.assert_margin(points, labels, found)
    assert (found.margin, found.upper_bound) == pytest.approx((0.00948584137,) * 2, rel=1e-9)
    assert found.n_iter <= 8


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_timestamps_on_every_device(device, dtype, fit_intercept):
    points, labels = with_timestamps(150, 6)
    points = points.astype(device.dtype(dtype))
    found = max_margin(device.put(points), labels, fit_intercept=fit_intercept)
    hulls.assert_margin(points, labels, found, fit_intercept)
    best = peers.margin(points.astype(float), 2.0 * labels - 1, fit_intercept)
    rtol = 1e-8 if points.dtype == np.float64 else 1e-4
    assert (float(found.margin), float(found.upper_bound)) == pytest.approx((best, best), rel=rtol)


def test_a_batch_in_which_some_sets_have_timestamps(device):
    sets = [with_timestamps(40, 5, unit, seed)[0] for seed, unit in enumerate([1e-9, 1, 1e-9] * 4)]
    points = np.stack(sets).astype(device.dtype("float64"))
    points[:, :20, 1] += 5
    first, second = points[:, :20], points[:, 20:]
    found = polytope_distance(device.put(first), device.put(second))
    for index in range(3):
        hulls.assert_distance(first[index], second[index], found, index)
    rtol = 1e-9 if points.dtype == np.float64 else 1e-2
    np.testing.assert_allclose(device.get(found.lower_bound), device.get(found.distance), rtol=rtol)


@pytest.mark.parametrize("dense_entries", [0, proximal._DENSE_ENTRIES])
def test_timestamps_beside_sparse_features(monkeypatch, dense_entries):
    monkeypatch.setattr(difference, "_SMALL_MATRIX", 0)
    monkeypatch.setattr(proximal, "_DENSE_ENTRIES", dense_entries)
    points, labels = with_timestamps(40, 300, unit=1000)
    points[:, 3:] *= np.random.default_rng(1).random((40, 297)) < 0.05
    found = max_margin(sparse.csr_array(points), labels)
    hulls.assert_margin(points, labels, found)
    assert found.upper_bound <= found.margin * (1 + 1e-9)


@pytest.mark.parametrize("is_turned", [False, True])
def test_graded_columns_take_few_rounds(is_turned):
    rng = np.random.default_rng(0)
    cloud = rng.normal(size=(2000, 14))
    points, labels = cloud * np.logspace(0, 6 if is_turned else 12, 14), cloud.sum(axis=1) > 0
    best = peers.margin(points, 2.0 * labels - 1, True)
    points = points @ inputs.rotation(rng, 14) if is_turned else points
    found = max_margin(points, labels)
    hulls.assert_margin(points, labels, found)
    assert (found.margin, found.upper_bound) == pytest.approx((best, best), rel=1e-6)
    assert found.n_iter <= (13 if is_turned else 7)


def test_tiny_columns_of_a_wide_set_do_not_stall_it():
    points = np.random.default_rng(0).normal(size=(8, 40)) * np.tile([1, 1, 1e12, 1], 10)
    found = max_margin(points, np.arange(8) % 2, fit_intercept=False)
    hulls.assert_margin(points, np.arange(8) % 2, found, fit_intercept=False)
    assert found.upper_bound <= found.margin * (1 + 1e-10)


def test_float32_weights_prove_a_distance_beside_several_huge_columns():
    cloud = np.random.default_rng(0).normal(size=(200, 6))
    points = (cloud * [1, 1, 1e12, 1e12, 1e12, 1e9]).astype(np.float32)
    first, second = points[cloud[:, 0] > 0], points[cloud[:, 0] < 0]
    found = polytope_distance(first, second)
    hulls.assert_distance(first, second, found)
    assert found.distance <= found.lower_bound * (1 + 1e-3)


def test_excessive_gap_gives_no_verdict_on_uneven_columns():
    points, labels = with_timestamps(30, 4, unit=1e5)
    best = max_margin(points, labels).margin
    with pytest.warns(ConvergenceWarning, match='use method="auto"'):
        found = max_margin(points, labels, method="excessive-gap", max_iter=20)
    assert found.margin <= best <= found.upper_bound
    found = max_margin(points, labels, method="excessive-gap")
    assert found.margin == pytest.approx(best, rel=1e-4)


def test_a_thin_slab_in_float32(device, method):
    points, labels = np.float32([[0, -1], [3e7, -1], [1e7, 1]]), [0, 0, 1]
    found = max_margin(device.put(points), labels, method=method)
    hulls.assert_margin(points, labels, found)
    assert float(found.margin) == pytest.approx(1, rel=1e-5)
    gap = polytope_distance(device.put(points[2:]), device.put(points[:2]), method=method)
    assert float(gap.lower_bound) == pytest.approx(2, rel=1e-5)


def test_breast_cancer_in_float32():
    points, labels = datasets.load_breast_cancer(return_X_y=True)
    found = max_margin(points.astype(np.float32), labels)
    hulls.assert_margin(points.astype(np.float32), labels, found)
    assert (found.margin, found.upper_bound) == pytest.approx((4.137e-5,) * 2, rel=1e-3)


@FORMS
def test_a_plane_between_neighbouring_floats(form):
    points = np.float32([[5e5, 5400000], [500010, 5400000], [5e5, 5400000.5], [500010, 5400000.5]])
    found = max_margin(form(points), [0, 0, 1, 1])
    hulls.assert_margin(points, [0, 0, 1, 1], found)
    assert (found.margin, found.upper_bound) == pytest.approx((0.25, 0.25), rel=1e-4)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (np.float32([[3e38, 3e38], [3.1e38, 3.1e38]]), r"7.07e\+36, .* pass float64"),
        (np.int64([[2**62], [2**62 + 2]]), "about 1, .* subtract one of the points"),
    ],
)
def test_classes_that_only_the_dtype_cannot_separate(points, message):
    with pytest.raises(ValueError, match=f"the classes are separable, .*{message}") as caught:
        max_margin(points, [0, 1])
    assert not isinstance(caught.value, NotSeparableError)


@pytest.mark.parametrize("fit_intercept", [True, False])
@FORMS
def test_rounding_noise_separates_nothing(form, fit_intercept):
    rng = np.random.default_rng(0)
    points, labels = noisy_flat(rng, 300, 4, 24), rng.random(300) < 0.5
    with pytest.raises(NotSeparableError):
        max_margin(form(points), labels, fit_intercept=fit_intercept)
    found = polytope_distance(form(points[labels]), form(points[~labels]))
    assert found.lower_bound == 0
    assert found.distance < 1e-13


def test_rounding_noise_separates_few_points_in_many_dimensions():
    rng = np.random.default_rng(0)
    points, labels = noisy_flat(rng, 30, 3, 200), np.arange(30) % 2
    found = max_margin(points, labels)
    hulls.assert_margin(points, labels, found)
    assert found.upper_bound <= found.margin * (1 + 1e-4)


@pytest.mark.parametrize("batch", [(), (9,)])
def test_distance_between_large_integers(device, method, batch):
    points, other = np.int64([[920], [1100]]) + NANOSECONDS, np.int64([[0], [100]]) + NANOSECONDS
    if device.dtype("float64") != np.float64:
        points, other = (hull - NANOSECONDS + 2**30 for hull in (points, other))
    stacked = np.broadcast_to(points, (*batch, 2, 1)).copy()
    found = polytope_distance(device.put(stacked), device.put(other), method=method)
    lower, upper = device.get(found.lower_bound), device.get(found.distance)
    assert ((lower > 819.9) & (lower <= 820) & (upper >= 820) & (upper < 820.1)).all()


@FORMS
def test_large_integers_with_no_intercept(form):
    rng = np.random.default_rng(0)
    points = rng.integers(-(10**6), 10**6, size=(30, 3)) + np.int64([NANOSECONDS, 0, 0])
    labels = points[:, 1] > 10**5
    found = max_margin(form(points), labels, fit_intercept=False)
    hulls.assert_margin(points, labels, found, fit_intercept=False)
    assert found.upper_bound <= found.margin * 1.01
