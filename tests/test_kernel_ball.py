"""Balls in a kernel's feature space."""

import tracemalloc

import numpy as np
import pytest
from sklearn.metrics.pairwise import pairwise_kernels
from support import inputs, peers

from meb_xp import enclosing_ball, kernel_ball
from meb_xp._points.kernel import KernelFeatures
from meb_xp._solvers import dense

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
def test_degenerate_sets(kind, nu):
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
    points, sizes, gram = inputs.make("gaussian", 6000, 16), [], KernelFeatures.gram
    monkeypatch.setattr(
        KernelFeatures, "gram", lambda self, i: sizes.append(len(i)) or gram(self, i)
    )
    tracemalloc.start()
    ball = kernel_ball(points, nu=0.5, memory_limit=2**25)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(ball.support) >= 3000
    assert max(sizes) < 1000
    assert peak < 2**25


def test_the_cache_spares_repeated_columns():
    counts = []

    def kernel(left, right):
        counts[-1] += len(left) * len(right)
        return gram_of("rbf", left, right)

    for limit in (2**20, 2**30):
        counts.append(0)
        kernel_ball(inputs.make("gaussian", 3000, 3), kernel=kernel, memory_limit=limit)
    assert counts[1] < counts[0]


@pytest.mark.parametrize("nu", [None, 0.5])
def test_a_large_support_is_solved_by_blocks(monkeypatch, nu):
    monkeypatch.setattr(dense, "_LARGEST_ORDER", 450)
    points = inputs.make("gaussian", 900, 8)
    ball = kernel_ball(points, gamma=0.6, nu=nu)
    assert len(ball.support) > 450
    assert_certified(pairwise_kernels(points, metric="rbf", gamma=0.6), ball, nu, 1e-6)


def test_a_subproblem_past_the_limit_is_refused():
    with pytest.raises(MemoryError, match=r"memory_limit=1,048,576 bytes\. Lower gamma"):
        kernel_ball(inputs.make("gaussian", 2000, 8), gamma=50, memory_limit=2**20)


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
