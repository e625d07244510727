"""The distance between hulls, and the margin that comes from it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn import datasets
from support import exact, inputs, peers
from support.hulls import assert_distance, assert_margin

from meb_xp import NotSeparableError, max_margin, polytope_distance

FIELDS = (
    "distance",
    "lower_bound",
    "direction",
    "weights",
    "other_weights",
    "point",
    "other_point",
)


@pytest.mark.parametrize(
    "kind", ["gaussian", "grid", "duplicates", "flat", "sphere", "wide", "line"]
)
def test_agrees_with_clarabel(kind, method):
    points, other = inputs.make(kind, 60, 4), inputs.make(kind, 40, 4, seed=1)
    other[:, 0] += points[:, 0].max() - other[:, 0].min() + 0.5
    found, best = (
        polytope_distance(points, other, method=method),
        peers.hull_distance(points, other),
    )
    assert_distance(points, other, found)
    assert (
        found.distance - found.lower_bound
        <= exact.default_rtol("float64", method) * found.lower_bound
    )
    assert found.distance == pytest.approx(best, rel=1e-7 if method == "auto" else 1e-4)


@settings(max_examples=100)
@given(inputs.small_sets(12), st.integers(1, 11))
def test_every_kind_is_certified(points, split):
    first, second = points[:split], points[min(split, len(points) - 1) :]
    single, batch = (
        polytope_distance(first, second),
        polytope_distance(np.stack([first] * 5), second),
    )
    assert_distance(first, second, single)
    assert_distance(first, second, batch, 0)
    assert max(single.lower_bound, batch.lower_bound[0]) <= min(single.distance, batch.distance[0])


def test_to_the_origin(method):
    found = polytope_distance([[2, 0], [0, 2], [3, 3]], method=method)
    assert (
        found.lower_bound
        <= 2**0.5
        <= found.distance
        <= 2**0.5 * (1 + exact.default_rtol(float, method))
    )
    assert (found.other_weights, found.other_point.tolist()) == (None, [0, 0])
    np.testing.assert_allclose(found.direction, [0.5**0.5] * 2, atol=1e-4)


@pytest.mark.parametrize("batch", [(), (3,)])
def test_on_every_device(device, dtype, method, batch):
    rng = np.random.default_rng(2)
    points = (rng.normal(size=(*batch, 40, 6)) + 3).astype(device.dtype(dtype))
    other = rng.normal(size=(300, 6)).astype(points.dtype)
    found = polytope_distance(device.put(points), device.put(other), method=method)
    assert {device.get(getattr(found, name)).dtype for name in FIELDS} == {points.dtype}
    for index in np.ndindex(batch):
        assert_distance(points[index], other, found, index)
        best = polytope_distance(points[index].astype(float), other).distance
        assert device.get(found.distance)[index] == pytest.approx(
            best, rel=exact.default_rtol(points.dtype, method)
        )


def touching(kind):
    rng = np.random.default_rng(3)
    if kind == "overlap":
        return rng.normal(size=(200, 10)), rng.normal(size=(200, 10)) + 0.2
    if kind == "corner":
        return np.array([[0.0, 0], [1, 0], [0, 1]]), np.array([[1.0, 0], [2, 0], [2, 1]])
    face = np.c_[rng.normal(size=(20, 4)), np.zeros(20)]
    return np.r_[face, np.abs(rng.normal(size=(100, 5)))], np.r_[np.zeros((1, 5)), -np.ones((1, 5))]


@pytest.mark.parametrize("kind", ["overlap", "corner", "face"])
def test_touching_hulls_converge_to_zero(device, method, kind):
    points, other = (hull.astype(device.dtype("float64")) for hull in touching(kind))
    found = polytope_distance(device.put(points), device.put(other), method=method)
    assert found.converged
    assert found.n_iter <= (5 if method == "auto" else 200)
    assert float(found.lower_bound) == 0
    assert float(found.distance) <= 1e4 * np.finfo(points.dtype).eps


@pytest.mark.parametrize("seed", range(6))
def test_many_copies_of_few_points(seed):
    points = inputs.make("one-hot", 1200, 25, seed=seed)
    labels = points @ np.random.default_rng(seed).normal(size=25) > 0
    first, second = (points[side].any(axis=0).sum() for side in (labels, ~labels))
    assert max_margin(points, labels).margin == pytest.approx((1 / first + 1 / second) ** 0.5 / 2)


def test_hulls_that_almost_touch_keep_their_digits():
    rng = np.random.default_rng(4)
    heights = np.r_[np.full(30, 1e-9), 1e-9 * (1 + rng.random(200))]
    found = polytope_distance(np.c_[rng.normal(size=(230, 4)), heights] @ inputs.rotation(rng, 5))
    assert (found.lower_bound, found.distance) == pytest.approx((1e-9, 1e-9), abs=1e-13)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (np.ones((2, 4)), "points have dimension 3, but other has dimension 4"),
        (np.ones((5, 2, 3)), "do not broadcast"),
        ([[0, 0, 0], [0, np.inf, 0]], "other has inf in row 1"),
        (np.ones((0, 3)), "other is empty"),
    ],
)
def test_bad_input(other, message, method):
    with pytest.raises(ValueError, match=message):
        polytope_distance(np.ones((2, 2, 3)), other, method=method)


def real_classes(name):
    points, labels = getattr(datasets, f"load_{name}")(return_X_y=True)
    return (points[labels < 2], labels[labels < 2]) if name == "digits" else (points, labels == 0)


@pytest.mark.parametrize("name", ["digits", "iris"])
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_margin_on_real_data(name, fit_intercept, method):
    points, labels = real_classes(name)
    found = max_margin(points, labels, fit_intercept=fit_intercept, method=method)
    assert_margin(points, labels, found, fit_intercept)
    best = peers.margin(points, 2.0 * labels - 1, fit_intercept)
    assert found.margin == pytest.approx(best, rel=1e-7 if method == "auto" else 1e-4)


@pytest.mark.parametrize("kind", ["gaussian", "grid", "binary", "flat", "wide"])
def test_margin_agrees_with_clarabel(kind):
    points = inputs.make(kind, 500, 5)
    labels = points[:, :2].sum(axis=1) > np.median(points[:, :2].sum(axis=1))
    found = max_margin(points, labels)
    assert_margin(points, labels, found)
    assert found.margin == pytest.approx(peers.margin(points, 2.0 * labels - 1, True), rel=1e-7)


def test_a_margin_a_hundred_million_times_thinner_than_the_data():
    points, labels = real_classes("breast_cancer")
    found = max_margin(points, labels)
    assert_margin(points, labels, found)
    assert found.upper_bound <= found.margin * (1 + 1e-9)


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_margin_on_every_device(device, dtype, method, fit_intercept):
    points, labels = real_classes("iris")
    points = (points - [5.5, 3, 2.5, 1]).astype(device.dtype(dtype))
    found = max_margin(
        device.put(points), device.put(7 * labels - 2), fit_intercept=fit_intercept, method=method
    )
    assert_margin(points, labels, found, fit_intercept)
    assert float(found.upper_bound) <= float(found.margin) * (
        1 + 2 * exact.default_rtol(points.dtype, method)
    )
    assert device.get(found.classes).tolist() == [-2, 5]
    assert device.get(found.normal).dtype == points.dtype


def test_a_loose_tolerance_still_finds_a_separator(method):
    points = inputs.make("gaussian", 200, 3)
    found = max_margin(points, points[:, 0] > 0, atol=1.0, method=method)
    assert_margin(points, points[:, 0] > 0, found)


def test_margin_far_from_the_origin():
    points, labels = real_classes("iris")
    assert_margin(points + 1e9, labels, max_margin(points + 1e9, labels))


@pytest.mark.parametrize(
    "labels", [["b", "b", "a"], [2.5, 2.5, -1], [True, True, False], pd.Series(["y", "y", "x"])]
)
def test_the_larger_label_is_positive(device, labels):
    found = max_margin(device.put([[0.0], [1.0], [5.0]]), labels)
    assert (float(found.normal[0]), float(found.intercept)) == pytest.approx((-1, 3))
    assert found.classes.tolist() == [labels[2], labels[0]]


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_inseparable_classes(method, fit_intercept):
    points, labels = datasets.load_iris(return_X_y=True)
    for arguments in [(points, labels == 1), (np.ones((2, 3)), [0, 1])]:
        with pytest.raises(NotSeparableError, match=r"soft margin.*CoreVectorClassifier"):
            max_margin(*arguments, fit_intercept=fit_intercept, method=method)


@pytest.mark.parametrize(
    ("labels", "error", "message"),
    [
        ([1, 1, 1], ValueError, "exactly two classes, got 1"),
        ([0, 1, 2], ValueError, "exactly two classes, got 3"),
        ([0, 1], ValueError, "labels must have one entry for each point"),
        ([0, 1, np.nan], ValueError, "labels has NaN"),
        (["a", None, "a"], TypeError, "labels must be values of one type"),
    ],
)
def test_bad_labels(labels, error, message):
    with pytest.raises(error, match=message):
        max_margin(np.eye(3), labels)


def test_margin_names_a_bad_row(method):
    with pytest.raises(ValueError, match="points has NaN in row 2"):
        max_margin([[0.0], [1.0], [np.nan]], [0, 1, 1], method=method)
