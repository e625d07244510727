"""Balls in a kernel's feature space."""

import dataclasses
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import sparse
from sklearn.metrics.pairwise import pairwise_kernels
from support import inputs, peers

from meb_xp import ConvergenceWarning, enclosing_ball, kernel_ball
from meb_xp._points.kernel import KernelFeatures
from meb_xp._problems.kernel import smo

POINTS = inputs.make("gaussian", 90, 3)
KERNELS = {"linear": {}, "rbf": {"gamma": 0.3}, "poly": {"gamma": 0.5, "degree": 3, "coef0": 1}}


def gram_of(name, points=POINTS, others=None):
    return pairwise_kernels(points, others, metric=name, **KERNELS[name])


def assert_certified(gram, ball, nu, rtol):
    weights, size = ball.weights, len(gram)
    squares = np.diag(gram) - 2 * gram @ weights + weights @ gram @ weights
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1, abs=1e-12)
    assert ball.lower_bound <= weights @ squares
    assert np.count_nonzero(squares > ball.radius**2) <= (nu or 0) * size
    slack = 0 if nu is None else np.maximum(squares - ball.radius**2, 0).sum() / (nu * size)
    assert ball.radius**2 + slack <= ball.objective <= ball.lower_bound * (1 + rtol)
    assert nu is None or weights.max() <= 1 / (nu * size) + 1e-15


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize("nu", [None, 0.005, 0.1, 0.437, 1.0])
def test_agrees_with_clarabel(name, nu, method):
    rtol = 1e-9 if method == "auto" else 1e-4
    ball, gram = (
        kernel_ball(POINTS, kernel=name, nu=nu, method=method, rtol=rtol, **KERNELS[name]),
        gram_of(name),
    )
    assert_certified(gram, ball, nu, rtol)
    best, _ = peers.simplex_maximum(gram, np.diag(gram), 1 if nu is None else 1 / (nu * 90))
    assert ball.objective == pytest.approx(best, rel=max(rtol, 1e-7))


@pytest.mark.parametrize(
    "kind",
    ["gaussian", "offset", "binary", "shell", "equal points", "one point", "wide", "large circle"],
)
def test_the_linear_kernel_is_the_plain_ball(kind):
    points = inputs.make(kind, 1000, 6)
    ball, plain = kernel_ball(points, kernel="linear", rtol=1e-10), enclosing_ball(points)
    assert ball.radius == pytest.approx(plain.radius, rel=1e-7)
    np.testing.assert_allclose(
        ball.distance(points), np.linalg.norm(points - plain.center, axis=1), rtol=1e-7, atol=1e-6
    )
    assert ball.contains(points).all()


@pytest.mark.parametrize("kind", ["duplicates", "grid", "line", "contour", "far outlier", "offset"])
@pytest.mark.parametrize("nu", [None, 0.2])
def test_degenerate_sets(kind, nu, both_paths):
    points = inputs.make(kind, 400, 2)
    gram = np.exp(-0.5 * ((points[:, None] - points) ** 2).sum(axis=2))
    assert_certified(gram, kernel_ball(points, gamma=0.5, nu=nu), nu, 1e-6)


@pytest.mark.parametrize("name", [*KERNELS, "precomputed", "callable"])
def test_on_every_device(device, dtype, name, method):
    dtype, queries, diagonal = device.dtype(dtype), POINTS[:7] / 2, {}
    base = name if name in KERNELS else "poly"
    arguments = {"points": POINTS, "kernel": name, **KERNELS[base]}
    placed = device.put(queries, dtype)
    if name == "precomputed":
        arguments["points"], placed = (
            gram_of(base),
            device.put(gram_of(base, queries, POINTS), dtype),
        )
        diagonal = {"diagonal": device.put(np.diag(gram_of(base, queries)), dtype)}
    elif name == "callable":
        arguments["kernel"] = lambda a, b: (device.xp.sum(a[:, None, :] * b, axis=2) / 2 + 1) ** 3
    expected = kernel_ball(POINTS, kernel=base, nu=0.1, **KERNELS[base])
    ball = kernel_ball(
        **arguments | {"points": device.put(arguments["points"], dtype)}, nu=0.1, method=method
    )
    assert device.get(ball.weights).dtype == dtype
    assert float(ball.lower_bound) <= expected.objective * (1 + 1e-6)
    assert float(ball.objective) == pytest.approx(expected.objective, rel=2e-4)
    distances = device.get(ball.distance(placed, **diagonal))
    np.testing.assert_allclose(distances, expected.distance(queries), atol=1e-2 * expected.radius)


@pytest.mark.parametrize("seed", range(10))
def test_a_careless_float32_callable_still_holds_its_points(seed):
    def kernel(a, b):
        return np.exp(-0.25 * ((a * a).sum(1)[:, None] + (b * b).sum(1) - 2 * a @ b.T))

    points = inputs.make("gaussian", 300, 4, "float32", seed) + 10
    ball = kernel_ball(points, kernel=kernel)
    assert ball.contains(points).all()
    assert all(ball.contains(points[[row]])[0] for row in ball.support)


@pytest.mark.parametrize(
    ("size", "dimension", "seed"), [(573, 7, 400_272), (2000, 6, 1), (900, 9, 1)]
)
def test_a_low_rank_kernel_whose_points_nearly_all_tie(size, dimension, seed):
    ball = kernel_ball(inputs.make("sphere", size, dimension, "float32", seed), kernel="poly")
    assert ball.objective <= ball.lower_bound * (1 + 2e-6)


def test_a_precomputed_kernel_needs_a_diagonal_only_if_it_cannot_know_it():
    constant, varying = (
        kernel_ball(gram_of(name), kernel="precomputed") for name in ("rbf", "linear")
    )
    assert constant.contains(gram_of("rbf")[:5]).all()
    assert varying.contains(gram_of("linear")).all()
    with pytest.raises(ValueError, match="pass it as diagonal="):
        varying.distance(gram_of("linear")[:5])


def test_points_at_their_cap_leave_the_subproblem_and_memory_is_bounded(monkeypatch):
    points, sizes, gram = inputs.make("gaussian", 3000, 16), [], KernelFeatures.gram
    monkeypatch.setattr(
        KernelFeatures, "gram", lambda self, i: sizes.append(len(i)) or gram(self, i)
    )
    tracemalloc.start()
    ball = kernel_ball(points, nu=0.5, memory_limit=2**23)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(ball.support) >= 1500
    assert max(sizes) < 1000
    assert peak < 2**23


def test_the_cache_spares_repeated_columns():
    counts = []

    def kernel(left, right):
        counts[-1] += len(left) * len(right)
        return gram_of("rbf", left, right)

    for limit in (2**20, 2**30):
        counts.append(0)
        kernel_ball(inputs.make("gaussian", 1000, 3), kernel=kernel, memory_limit=limit)
    assert counts[1] < counts[0]


@pytest.mark.parametrize("nu", [None, 0.3])
def test_a_boundary_past_the_memory_limit_is_solved_by_blocks(nu, both_paths):
    points = inputs.make("gaussian", 500, 8)
    tracemalloc.start()
    ball = kernel_ball(points, gamma=1.5, nu=nu, memory_limit=2**20)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    free = np.count_nonzero((ball.weights > 0) & (ball.weights < 1 / ((nu or 1e-9) * 500)))
    assert 8 * free**2 > 2**20
    assert peak < 3 * 2**20  # The limit, the points and blocks of a fixed size
    assert_certified(pairwise_kernels(points, metric="rbf", gamma=1.5), ball, nu, 1e-6)


@pytest.mark.parametrize("nu", [None, 0.013, 0.5, 1.0])
def test_equal_rows_are_solved_once(monkeypatch, nu):
    points, sizes, gram = POINTS[np.arange(900) ** 2 % 89], [], KernelFeatures.gram
    monkeypatch.setattr(
        KernelFeatures, "gram", lambda self, i: sizes.append(len(i)) or gram(self, i)
    )
    ball = kernel_ball(points, gamma=0.3, nu=nu)
    assert max(sizes, default=0) <= 45
    assert len(ball.support) <= (nu or 0) * 900 + 45
    assert_certified(gram_of("rbf", points), ball, nu, 1e-6)


@pytest.mark.parametrize("kind", ["int64", "uint64"])
@pytest.mark.parametrize(
    ("name", "gamma", "far"), [("linear", 1, 0), ("rbf", "scale", 0), ("rbf", 1e-5, 2**61)]
)
def test_integers_beyond_float64(kind, name, gamma, far, both_paths):
    small = np.random.default_rng(0).integers(0, 1000, (60, 2))
    points = small.astype(kind) + np.dtype(kind).type(2**62 if kind == "int64" else 2**63)
    points[30:] += np.dtype(kind).type(far)
    ball = kernel_ball(points, kernel=name, gamma=gamma)
    if name == "linear":
        gram = (small - 500.0) @ (small - 500.0).T
    else:
        gamma = 1 / (2 * small.var()) if gamma == "scale" else gamma
        gram = np.exp(-gamma * ((small[:, None] - small) ** 2).sum(axis=2))
        gram[:30, 30:] *= not far
        gram[30:, :30] *= not far
    assert_certified(gram, ball, None, 1e-6)
    squares = np.diag(gram) - 2 * gram @ ball.weights + ball.weights @ gram @ ball.weights
    np.testing.assert_allclose(ball.distance(points) ** 2, squares, rtol=1e-9)
    assert ball.contains(points).all()


@pytest.mark.parametrize("name", KERNELS)
def test_points_are_held_in_any_order_of_summation(device, dtype, name):
    points = inputs.make("sphere", 150, 5).astype(device.dtype(dtype))
    ball = kernel_ball(device.put(points), kernel=name, **KERNELS[name])
    rows, weights = device.get(ball._rows), device.get(ball._coefficients)
    for seed in range(3):
        order = np.random.default_rng(seed).permutation(len(rows))
        changes = {"_rows": device.put(rows[order]), "_coefficients": device.put(weights[order])}
        twin = dataclasses.replace(ball, **changes)
        assert device.get(twin.contains(device.put(points[seed::3][::-1]))).all()


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"gamma": 1e3},
        {"kernel": "linear"},
        {"kernel": "poly", "coef0": 1},
        {"kernel": lambda a, b: a @ b.T},
    ],
)
@pytest.mark.parametrize("width", [20, 400])
def test_sparse_points_give_the_dense_answer(arguments, width):
    matrix = sparse.random_array((80, width), density=0.05, format="csr", rng=0)
    matrix = sparse.vstack([matrix, matrix[:10], 1.001 * matrix[:10]], format="csr")
    points = matrix.toarray()
    ball, expected = (kernel_ball(x, nu=0.2, rtol=1e-10, **arguments) for x in (matrix, points))
    assert ball.objective == pytest.approx(expected.objective, rel=1e-9)
    for result, queries in [(ball, matrix), (ball, points), (expected, matrix)]:
        np.testing.assert_allclose(result.distance(queries), expected.distance(points), rtol=1e-4)


@pytest.mark.parametrize("nu", [None, 0.3])
@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"gamma": 0.7},
        {"gamma": 400.0},
        {"kernel": "linear"},
        {"kernel": "poly", "coef0": 1},
        {"kernel": "poly", "degree": 1},
        {"kernel": "precomputed"},
    ],
    ids=str,
)
def test_the_objective_has_a_gradient(arguments, nu):
    def objective(points):
        given = (points @ points.T + 1) ** 2 if "precomputed" in arguments.values() else points
        return kernel_ball(given, nu=nu, rtol=0, **arguments).objective

    points = torch.tensor(POINTS[:12] + 0.5)
    points[1] = points[0] + 0.03
    assert torch.autograd.gradcheck(objective, points.requires_grad_(), fast_mode=True)


def test_the_gradient_on_every_device(torch_device, dtype):
    reference = torch.tensor(POINTS, requires_grad=True)
    kernel_ball(reference, nu=0.2).objective.backward()
    points = torch_device.put(POINTS, torch_device.dtype(dtype)).requires_grad_()
    ball = kernel_ball(points, nu=0.2)
    ball.objective.backward()
    np.testing.assert_allclose(torch_device.get(points.grad), reference.grad, atol=3e-4)
    moved = ball.detach().to("cpu")
    assert not moved.objective.requires_grad
    assert moved.contains(torch.tensor(POINTS)).sum() >= 72


def test_a_callable_gets_new_points_in_the_dtype_of_the_old():
    points = torch.tensor(POINTS, dtype=torch.float32)
    ball = kernel_ball(points, kernel=lambda a, b: (a @ b.T + 1) ** 2)
    for same in (points.double(), points.tolist()):
        torch.testing.assert_close(ball.distance(same).float(), ball.distance(points))


def test_a_callable_warns_that_it_has_no_gradient():
    with pytest.warns(UserWarning, match="no gradient with a callable kernel"):
        kernel_ball(torch.tensor(POINTS, requires_grad=True), kernel=lambda a, b: a @ b.T)


def test_column_names_are_checked():
    frame = pd.DataFrame(POINTS, columns=list("cab"))
    ball = kernel_ball(frame)
    assert ball.contains(frame).all()
    with pytest.raises(ValueError, match="same order"):
        ball.contains(frame[sorted(frame)])


def test_a_solver_that_cannot_gain_stops(monkeypatch):
    monkeypatch.setattr(smo, "improve", lambda dual, block, start, *_: start.weights[block])
    monkeypatch.setattr(smo, "improve_all", lambda dual, start, goal: start.weights)
    with pytest.warns(ConvergenceWarning, match="stalled"):
        ball = kernel_ball(POINTS)
    assert ball.n_iter < 30
    assert ball.contains(POINTS).all()


def spoiled(row, column, change):
    gram = gram_of("rbf", inputs.make("gaussian", 700, 3))
    gram[row, column] += change
    return gram


@pytest.mark.parametrize(
    ("points", "arguments", "message"),
    [
        (POINTS, {"kernel": "precomputed"}, "needs a square matrix"),
        (spoiled(601, 13, 0.01), {"kernel": "precomputed"}, r"not symmetric: entries \(13, 601\)"),
        (spoiled(5, 5, -2), {"kernel": "precomputed"}, "indefinite: k.* negative for row 5"),
        ([[1, 2], [2, 1]], {"kernel": "precomputed"}, "indefinite: a part has the eigenvalue -1"),
        (POINTS, {"kernel": lambda a, b: np.tanh(a @ b.T + 1)}, "indefinite"),
        (POINTS, {"kernel": "poly", "degree": 2, "coef0": -1}, "indefinite"),
        (POINTS, {"kernel": lambda a, b: np.exp(a @ (b + 1).T)}, "not symmetric"),
        (POINTS, {"kernel": lambda a, b: a.sum()}, "one value for each pair of rows"),
        (POINTS, {"kernel": lambda a, b: a @ b.T * np.nan}, "kernel gave NaN"),
        (POINTS * 1e200, {"kernel": "linear"}, "rescale the points"),
        (POINTS * 1e200, {}, "rescale them"),
        (POINTS, {"kernel": "sigmoid"}, "kernel must be one of"),
        (POINTS, {"nu": 0}, r"nu must be in \(0, 1\]"),
        (POINTS, {"nu": 1.01}, r"nu must be in \(0, 1\]"),
        (POINTS, {"gamma": 0}, "gamma must be positive"),
        (POINTS, {"gamma": "wide"}, "gamma must be one of"),
        (POINTS, {"degree": 0}, "degree must be at least 1"),
        (POINTS[None], {}, "takes no batch"),
        ([[0.0], [np.nan]], {}, "points has NaN in row 1"),
    ],
)
def test_bad_input(points, arguments, message):
    with pytest.raises(ValueError, match=message):
        kernel_ball(points, **arguments)
