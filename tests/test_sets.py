"""Sets of unequal size, as lists and by labels, and what NaN does to a set."""

import functools
import tracemalloc

import dask.array
import numpy as np
import pandas as pd
import pytest
import torch
from scipy import sparse
from support import exact, inputs
from torch.autograd import gradcheck

from meb_xp import ConvergenceWarning, enclosing_ball, soft_ball

SIZES = [5, 0, 1, 40, 2, 0, 9000, 17]


def unequal(dtype="float64", sizes=SIZES, dimension=3):
    return [inputs.make("gaussian", n, dimension, dtype, seed) for seed, n in enumerate(sizes)]


def shuffled(sets, left_out=4):
    """The sets' rows and labels in random order, among rows of NaN that have no set."""
    points = np.concatenate([*sets, np.full((left_out, sets[0].shape[1]), np.nan, sets[0].dtype)])
    labels = np.r_[np.repeat(np.arange(len(sets)), [len(s) for s in sets]), [-1] * left_out]
    order = np.random.default_rng(0).permutation(len(points))
    return points[order], labels[order].astype(np.int64)


def assert_each_solved(device, ball, sets, weights_of, method="auto", radii=None):
    center, radius, lower = map(device.get, (ball.center, ball.radius, ball.lower_bound))
    assert device.get(ball.counts).tolist() == [len(points) for points in sets]
    assert device.get(ball.converged).all()
    assert ball.support is None
    for k, points in enumerate(sets):
        if len(points):
            sizes = None if radii is None else radii[k]
            exact.assert_certified(points, center[k], radius[k], lower[k], weights_of(k), sizes)
            exact.assert_tight(
                center[k], radius[k], lower[k], exact.default_rtol(center.dtype, method)
            )
        else:
            assert not np.r_[center[k], radius[k], lower[k]].any()


def test_a_list_of_unequal_sets(device, dtype, method):
    sets = unequal(device.dtype(dtype), SIZES if method == "auto" else [5, 0, 1, 40])
    placed = [device.put(points) for points in sets]
    ball = enclosing_ball(placed, method=method)
    weights = device.get(ball.weights)
    assert weights.shape == (len(sets), max(map(len, sets)))
    assert weights.dtype == device.get(ball.center).dtype == sets[0].dtype
    assert_each_solved(device, ball, sets, lambda k: weights[k, : len(sets[k])], method)
    assert all(device.get(inside).all() for inside in ball.contains(placed))
    at_origin = device.get(ball.contains(device.put(np.zeros(3, sets[0].dtype))))
    assert not at_origin[1]


def test_labels_in_any_order(device, dtype):
    points, labels = shuffled(unequal(device.dtype(dtype)))
    ball = enclosing_ball(device.put(points), labels=device.put(labels), n_labels=10)
    weights = device.get(ball.weights)
    assert weights.shape == labels.shape
    assert not weights[labels < 0].any()
    sets = [points[labels == k] for k in range(10)]
    assert_each_solved(device, ball, sets, lambda k: weights[labels == k])
    assert set(labels[device.get(ball[3].support)]) == {3}


def test_every_kind_in_one_list(both_paths, dtype):
    sets = [inputs.make(kind, 3 + 2 * k, 3, dtype)[:, :3] for k, kind in enumerate(inputs.KINDS)]
    sets = [np.pad(points, ((0, 0), (0, 3 - points.shape[1]))) for points in sets]
    ball = enclosing_ball(sets)
    for points, one in zip(sets, ball, strict=True):
        assert one.converged is True
        weights = one.weights[: len(points)]
        exact.assert_certified(points, one.center, one.radius, one.lower_bound, weights)


def test_masks_and_radii_go_with_their_rows(device):
    sets = unequal(device.dtype("float64"), [6, 30, 0, 3])
    radii = [np.abs(points[:, 0]) for points in sets]
    masks = [points[:, 1] > -1 for points in sets]
    kept = [[a[mask] for a, mask in zip(arrays, masks, strict=True)] for arrays in (sets, radii)]
    given = [[device.put(array) for array in arrays] for arrays in (sets, radii, masks)]
    ball = enclosing_ball(given[0], radii=given[1], mask=given[2])
    weights = device.get(ball.weights)
    assert_each_solved(
        device, ball, kept[0], lambda k: weights[k, : len(sets[k])][masks[k]], radii=kept[1]
    )
    points, sizes, mask = (device.put(np.concatenate(arrays)) for arrays in (sets, radii, masks))
    twin = enclosing_ball(points, labels=np.repeat([0, 1, 3], [6, 30, 3]), radii=sizes, mask=mask)
    np.testing.assert_allclose(device.get(twin.radius), device.get(ball.radius), rtol=1e-5)


@pytest.mark.filterwarnings("ignore:The PyTorch API of nested tensors")
@pytest.mark.parametrize("layout", [torch.jagged, torch.strided])
def test_a_nested_tensor(layout):
    sets = [torch.tensor(points, requires_grad=True) for points in unequal(sizes=[4, 9, 1])]
    ball = enclosing_ball(torch.nested.as_nested_tensor(sets, layout=layout))
    found = torch.autograd.grad(ball.radius.sum(), sets)
    for points, radius, gradient in zip(sets, ball.radius, found, strict=True):
        alone = enclosing_ball(points).radius
        torch.testing.assert_close((radius, gradient), (alone, *torch.autograd.grad(alone, points)))


@pytest.mark.parametrize(
    "sets",
    [
        [[[0, 0], [6, 8]], [], [[1, 1]]],
        (np.float32([[0, 0], [6, 8]]), np.empty((0, 2)), np.ones((1, 2), int)),
        [pd.DataFrame([[0, 0], [6, 8]]), pd.DataFrame(np.empty((0, 2))), pd.DataFrame([[1, 1]])],
    ],
    ids=["lists", "dtypes", "frames"],
)
def test_other_containers_of_sets(sets):
    np.testing.assert_allclose(enclosing_ball(sets).center, [[3, 4], [0, 0], [1, 1]], rtol=1e-12)


def test_nothing_but_empty_sets(device):
    none = device.put(np.zeros((0, 3)))
    for ball in (
        enclosing_ball([none, none]),
        enclosing_ball(none, labels=[], n_labels=2),
        enclosing_ball(device.put(np.ones((4, 3))), labels=[-1] * 4, n_labels=2),
    ):
        assert device.get(ball.center).tolist() == [[0, 0, 0]] * 2
        assert not device.get(ball.weights).any()
        assert not device.get(ball.contains(device.put(np.zeros((1, 3))))).any()
    assert enclosing_ball(none, labels=[]).radius.shape == (0,)


def test_memory_follows_the_total(both_paths):
    sets = unequal(sizes=[10] * 2000 + [20_000])
    tracemalloc.start()
    ball = enclosing_ball(sets)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert ball.converged.all()
    assert peak < 25 * sum(points.nbytes for points in sets)  # Padding would take 500 times.


def test_one_callback_and_one_warning_serve_all_sizes(both_paths):
    sets, seen = [inputs.make("shell", n, 12) for n in (3000, 0, 300, 1)], []
    ball = enclosing_ball(sets, callback=lambda *call: seen.append(call))
    assert [call[0] for call in seen] == list(range(1, ball.n_iter.max() + 1))
    np.testing.assert_array_equal(seen[-1][2], ball.radius)
    with pytest.warns(ConvergenceWarning, match="of 4 problems reached max_iter=1") as warned:
        enclosing_ball(sets, max_iter=1)
    assert len(warned) == 1
    np.testing.assert_allclose(enclosing_ball(sets, init=ball).radius, ball.radius, rtol=1e-10)


def test_gradients_by_labels_and_lists(both_paths):
    points = torch.tensor(inputs.make("gaussian", 11, 2), requires_grad=True)
    radii = torch.linspace(0.1, 0.5, 11, dtype=torch.float64, requires_grad=True)
    labels = torch.tensor([3, 0, 3, -1, 0, 3, 2, 0, 3, 3, 0])

    def balls(x, r):
        by_label = enclosing_ball(x, labels=labels, radii=r)
        listed = enclosing_ball([x[:4], x[:0], x[4:]])
        return by_label.center, by_label.radius, listed.center, listed.radius

    assert gradcheck(balls, [points, radii])


def test_gradients_by_labels_on_every_device(torch_device):
    values, labels = shuffled(unequal(sizes=[7, 0, 30]))
    points, reference = torch_device.put(values).requires_grad_(), torch.tensor(values)
    ball = enclosing_ball(points, labels=torch.tensor(labels))
    (ball.radius.sum() + ball.center.sum()).backward()
    reference.requires_grad_()
    for one in (enclosing_ball(reference[labels == k]) for k in (0, 2)):
        (one.radius + one.center.sum()).backward()
    np.testing.assert_allclose(torch_device.get(points.grad), reference.grad, atol=1e-4)


@pytest.mark.parametrize("solve", [enclosing_ball, functools.partial(soft_ball, nu=0.3)])
def test_the_short_path_for_labels_changes_nothing(solve, dtype):
    values, labels = shuffled(unequal(dtype, [7, 0, 30, 1]))
    found = []
    for general in ({}, {"mask": True}):
        points = torch.tensor(values, requires_grad=True)
        ball = solve(points, labels=torch.tensor(labels), n_labels=5, **general)
        (gradient,) = torch.autograd.grad(ball.radius.sum() + ball.center.square().sum(), points)
        names = ("center", "radius", "lower_bound", "weights", "counts", "converged", "n_iter")
        found.append([gradient, ball[2].support, *(getattr(ball, name) for name in names)])
    torch.testing.assert_close(*found)


def test_the_short_path_leaves_a_large_linear_system_to_the_portable_derivative():
    points = torch.eye(300, dtype=torch.float64, requires_grad=True)
    ball = enclosing_ball(points, labels=torch.ones(300, dtype=torch.int64), n_labels=3)
    (gradient,) = torch.autograd.grad(ball.center[1, 0], points)
    # Moving all the points moves the center by as much.
    torch.testing.assert_close(gradient.sum(0), points[0].detach())


@pytest.mark.parametrize("solve", [enclosing_ball, functools.partial(soft_ball, nu=0.3)])
def test_labels_under_a_transform_name_the_operator(solve):
    labels = torch.tensor([0, 0, 1])
    with pytest.raises(TypeError, match=r"use meb_xp\.torch"):
        torch.func.grad(lambda points: solve(points, labels=labels).radius.sum())(torch.eye(3))


POINTS = np.arange(8.0).reshape(4, 2)
CONTOURS = [np.zeros((n, 1, 2), np.int32) for n in (3, 5)]


@pytest.mark.parametrize(
    ("points", "options", "error", "message"),
    [
        (POINTS, {"labels": list("abab")}, TypeError, r"text.*np.unique\(labels, return_inverse"),
        (POINTS, {"labels": pd.Series(list("abab"))}, TypeError, "text.*np.unique"),
        (POINTS, {"labels": [0.0, 1, 0, 1]}, TypeError, "labels must be integers"),
        (POINTS, {"labels": [0, 1]}, ValueError, "labels must have one entry for each point"),
        (POINTS, {"labels": [0, 1, 2, 3], "n_labels": 3}, ValueError, "below n_labels=3, got 3"),
        (POINTS, {"labels": [0, 1, 2, 10**12]}, ValueError, "as many sets; number them"),
        (POINTS, {"labels": np.uint64([0, 1, 2, 2**63])}, ValueError, "as many sets"),
        (POINTS, {"labels": [0] * 4, "n_labels": 1.0}, TypeError, "n_labels must be an integer"),
        (POINTS, {"n_labels": 3}, ValueError, "n_labels needs labels"),
        (POINTS[None], {"labels": [0] * 4}, ValueError, r"shape \(n, d\) with labels"),
        (POINTS, {"nan_policy": "ignore"}, ValueError, "nan_policy must be one of"),
        (POINTS, {"labels": [1, 0, 1, 0], "radii": [0, 0, -1, 0]}, ValueError, "-1.0 in row 2$"),
        ([POINTS, POINTS[:1]], {"labels": [0, 1]}, ValueError, "labels go with one array"),
        ([POINTS, POINTS[:1, :1]], {}, ValueError, r"points\[1\] has 1 columns"),
        ([POINTS, POINTS[0]], {}, ValueError, r"points\[1\] must have shape \(n, d\)"),
        ([POINTS, POINTS[:1]], {"radii": [[0] * 4, [-1]]}, ValueError, "in row 0 of set 1"),
        ([POINTS, POINTS[:1]], {"mask": [[True] * 4]}, ValueError, "each of the 2 sets"),
        ([POINTS, torch.ones(1, 2)], {}, TypeError, r"points\[1\] is a torch Tensor"),
        (CONTOURS, {}, ValueError, r"\[c\[:, 0\] for c in contours\]"),
        (dask.array.ones((4, 2)), {"labels": [0] * 4}, TypeError, "labels need points in memory"),
    ],
)
def test_bad_sets(points, options, error, message):
    with pytest.raises(error, match=message):
        enclosing_ball(points, **options)


def test_a_bad_value_is_named_in_the_callers_terms(device):
    sets = unequal()
    sets[3][21, 1] = np.inf
    with pytest.raises(ValueError, match=r"^points has inf in row 21 of set 3$"):
        enclosing_ball([device.put(points) for points in sets])
    points, labels = shuffled(sets)
    row = np.isinf(points).any(axis=1).argmax()
    with pytest.raises(ValueError, match=f"^points has inf in row {row}$"):
        enclosing_ball(device.put(points), labels=labels)


def in_form(form, values, put):
    """A batch (3, 6, d) as arguments of each form."""
    if form == "labels":
        return put(values.reshape(18, -1)), {"labels": np.arange(18) // 6}
    if form == "list":
        return [put(values[0, :5]), put(values[1]), put(values[2])], {}
    return put(values), {"mask": put(np.arange(6) < np.array([[5], [6], [6]]))}


@pytest.mark.parametrize("form", ["stack", "labels", "list"])
def test_nan_spoils_its_own_set_or_is_left_out(device, form):
    values = inputs.make("gaussian", 18, 2, device.dtype("float64")).reshape(3, 6, 2)
    values[0, 5] = values[0, 4]
    clean = [enclosing_ball(points).radius for points in (values[0], values[1, 1:], values[2])]
    values[1, 0, 1] = np.inf
    points, options = in_form(form, values, device.put)

    ball = enclosing_ball(points, nan_policy="propagate", **options)
    np.testing.assert_allclose(device.get(ball.radius), [clean[0], np.nan, clean[2]], rtol=1e-5)
    assert np.isnan(device.get(ball.center)).tolist() == [[False] * 2, [True] * 2, [False] * 2]
    assert device.get(ball.converged).tolist() == [True, False, True]

    ball = enclosing_ball(points, nan_policy="omit", **options)
    np.testing.assert_allclose(device.get(ball.radius), clean, rtol=1e-5)
    assert device.get(ball.counts).tolist()[1:] == [5, 6]
    weights = device.get(ball.weights).reshape(3, 6)
    assert weights[1, 0] == 0
    np.testing.assert_allclose(weights.sum(axis=1), 1, rtol=1e-5)


@pytest.mark.parametrize("form", ["stack", "labels", "list"])
@pytest.mark.parametrize("policy", ["propagate", "omit"])
def test_nan_in_gradients(torch_device, form, policy):
    values = torch_device.put(inputs.make("gaussian", 18, 2).reshape(3, 6, 2))
    values[1, 0, 1] = np.nan
    values.requires_grad_()

    def put(array):
        return array if torch.is_tensor(array) else torch_device.put(array)

    points, options = in_form(form, values, put)
    enclosing_ball(points, nan_policy=policy, **options).radius.sum().backward()
    gradient = torch_device.get(values.grad)
    assert np.isnan(gradient).all(axis=(1, 2)).tolist() == [False, policy == "propagate", False]
    assert np.isfinite(gradient[::2]).all()
    assert gradient[::2].any()
    assert policy == "propagate" or not gradient[1, 0].any()


@pytest.mark.parametrize("put", [np.asarray, torch.tensor, sparse.csr_array, dask.array.from_array])
def test_nan_in_one_set_of_any_source(put):
    values = np.array([[0.0, 0], [np.nan, 1], [6, 8], [3, -np.inf]])
    ball = enclosing_ball(put(values), nan_policy="omit")
    assert (ball.center.tolist(), ball.support.tolist(), ball.counts) == ([3, 4], [0, 2], 2)
    ball = enclosing_ball(put(values), nan_policy="propagate")
    assert np.isnan([*ball.center, ball.radius, ball.lower_bound]).all()
    assert (ball.converged, ball.counts, ball.weights.tolist()) == (False, 4, [0] * 4)
    ball = enclosing_ball(put(values), nan_policy="propagate", mask=np.arange(4) % 2 == 0)
    assert ball.center.tolist() == [3, 4]
    with pytest.raises(ValueError, match="at least one point is needed"):
        enclosing_ball(put(values[1::2]), nan_policy="omit")


def test_small_input_crosses_and_comes_back(device, crossing):
    points, labels = shuffled(unequal(device.dtype("float64"), [5, 0, 40]))
    ball = enclosing_ball(device.put(points), labels=device.put(labels))
    weights, sets = device.get(ball.weights), [points[labels == k] for k in range(3)]
    assert_each_solved(device, ball, sets, lambda k: weights[labels == k])
