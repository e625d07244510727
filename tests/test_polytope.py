"""The enclosing polytope, and the ready shapes."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import exact, inputs, peers
from support.hulls import assert_polytope

from meb_xp import enclosing_polytope, shapes
from meb_xp._array import backend_of

RNG = np.random.default_rng(0)
TURN = inputs.rotation(RNG, 3)
SHAPES = {
    "cube": shapes.cube(3),
    "simplex": shapes.regular_simplex(3),
    "random": (RNG.normal(size=(25, 3)), RNG.random(25) + 0.1),
    "hull": shapes.from_vertices(RNG.normal(size=(12, 3))),
    "slab": (np.array([[1.0, 2, 3], [-1, -2, -3]]), np.array([1.0, 3])),
    "prism": (np.c_[shapes.regular_polygon(5).normals, np.zeros(5)] @ TURN, np.ones(5)),
    "half a prism": (np.r_[shapes.cube(3).normals[:4], [[0, -1, 0]]] @ TURN, np.ones(5)),
    "repeated faces": (np.tile(shapes.cube(3).normals, (3, 1)), np.repeat([1.0, 1, 2], 6)),
    "long box": (shapes.cube(3).normals, np.array([1e-3, 1, 1e3] * 2)),
    "open box": (np.array([[2.0, 0, 0], [-1, 0, 0], [0, -3, 0]]), np.array([0.3, 1, 0.7])),
    "turned long box": (shapes.cube(3).normals @ TURN, np.array([1e-2, 1, 1e2] * 2)),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", ["gaussian", "grid", "duplicates"])
def test_agrees_with_highs(shape, kind, method):
    points, (normals, offsets) = inputs.make(kind, 40, 3), SHAPES[shape]
    found = enclosing_polytope(points, normals, offsets, method=method)
    assert_polytope(points, normals, offsets, found)
    assert (
        found.scale - found.lower_bound <= exact.default_rtol("float64", method) * found.lower_bound
    )
    best = peers.polytope_scale(points, normals, offsets)
    assert found.lower_bound <= best * (1 + 1e-12)
    assert found.scale == pytest.approx(best, rel=1e-7 if method == "auto" else 1e-4)


@settings(max_examples=80)
@given(st.sampled_from(list(inputs.KINDS)), st.sampled_from(list(SHAPES)), st.integers(0, 99))
def test_every_kind_is_certified(kind, shape, seed):
    points = inputs.make(kind, 12, 3, seed=seed)[:, :3]
    points, (normals, offsets) = np.pad(points, ((0, 0), (0, 3 - points.shape[1]))), SHAPES[shape]
    single, batch = (
        enclosing_polytope(x, normals, offsets) for x in (points, np.stack([points] * 5))
    )
    assert_polytope(points, normals, offsets, single)
    assert_polytope(points, normals, offsets, batch, 0)
    assert single.contains(points).all()
    assert max(single.lower_bound, batch.lower_bound[0]) <= min(single.scale, batch.scale[0])


@pytest.mark.parametrize("batch", [(), (2, 2)])
def test_on_every_device(device, dtype, method, batch):
    points = RNG.normal(size=(*batch, 30, 3)).astype(device.dtype(dtype))
    normals, offsets = (array.astype(points.dtype) for array in shapes.regular_simplex(3))
    normals, offsets = np.r_[normals, -normals], np.r_[offsets, 1.25 * offsets]
    found = enclosing_polytope(*map(device.put, (points, normals, offsets)), method=method)
    assert device.get(found.center).dtype == device.get(found.normals).dtype == points.dtype
    assert device.get(found.contains(device.put(points))).all()
    assert not device.get(found.contains(device.put(points + 20))).any()
    for index in np.ndindex(batch):
        assert_polytope(points[index], normals, offsets, found, index)
        best = peers.polytope_scale(points[index].astype(float), normals, offsets)
        rtol = max(1e-7, exact.default_rtol(points.dtype, method))
        assert device.get(found.scale)[index] == pytest.approx(best, rel=rtol)


@pytest.mark.parametrize("shape", ["repeated faces", "open box"])
def test_boxes_on_every_device(device, dtype, shape):
    points = RNG.normal(size=(2, 3, 9, 3)).astype(device.dtype(dtype))
    points[0, 0] = 1
    found = enclosing_polytope(device.put(points), *SHAPES[shape])
    assert device.get(found.contains(device.put(points))).all()
    for index in (0, 0), (1, 2):
        assert_polytope(points[index], *SHAPES[shape], found, index)
    rtol = exact.default_rtol(points.dtype)
    np.testing.assert_allclose(device.get(found.lower_bound), device.get(found.scale), rtol=rtol)


@pytest.mark.parametrize("slope", [1e-2, 1e-6])
def test_the_center_may_lie_far_from_the_points(slope):
    found = enclosing_polytope([[1, 0], [-1, 0]], [[0, -slope], [10, 1], [-10, 1]])
    np.testing.assert_allclose(found.center, [0, 10 / (1 + slope)], atol=1e-9)
    assert found.lower_bound <= 10 * slope / (1 + slope) <= found.scale
    assert found.scale == pytest.approx(10 * slope / (1 + slope), rel=1e-7)


@settings(max_examples=40)
@given(
    st.sampled_from(["float32", "far float32", "timestamps", "noisy flat", "int64", "uint64"]),
    st.sampled_from(list(SHAPES)),
    st.integers(0, 2**16),
)
def test_narrow_and_far_numbers_are_certified(kind, shape, seed):
    rng = np.random.default_rng(seed)
    cloud, (normals, offsets) = rng.normal(size=(10, 3)), SHAPES[shape]
    points = {
        "float32": cloud.astype(np.float32),
        "far float32": (cloud + 1e6 * rng.normal(size=3)).astype(np.float32),
        "timestamps": cloud * [1e11, 1, 1] + [1.7e12, 0, 0],
        "noisy flat": np.outer(cloud[:, 0], cloud[0]).astype(np.float32).astype(np.float64),
        "int64": (500 * cloud).astype(np.int64) - 1_700_000_000_000_000_000,
        "uint64": (500 * np.abs(cloud)).astype(np.uint64) + np.uint64(2**63 + 2**62),
    }[kind]
    single, batch = (enclosing_polytope(x, normals, offsets) for x in (points, [points] * 9))
    assert_polytope(points, normals, offsets, single)
    assert_polytope(points, normals, offsets, batch, 8)
    assert single.contains(points).all()
    assert batch.contains(points).all()


@pytest.mark.parametrize("shape", ["cube", "simplex"])
def test_subnormal_points_are_inside(shape):
    points = 1e-318 * inputs.make("gaussian", 12, 3)
    assert_polytope(points, *SHAPES[shape], enclosing_polytope(points, *SHAPES[shape]))


def test_float32_points_are_inside_the_result_s_own_shape():
    shape = shapes.regular_polygon(5)
    for seed in range(25):
        points = np.random.default_rng(seed).normal(size=(10, 2)).astype(np.float32)
        assert_polytope(points, *shape, enclosing_polytope(points, shape))


@pytest.mark.parametrize("slant", [0, 0.5])
def test_large_integers_count_as_given(method, slant):
    normals = np.array([[1.0, slant], [-1, -slant]])
    points = np.int64([[100, 0], [920, 0]]) + np.int64([1_700_000_000_000_000_000, 0])
    found = enclosing_polytope(points, normals, method=method)
    assert_polytope(points, normals, np.ones(2), found)
    assert 409.9 < found.lower_bound <= 410


@pytest.mark.parametrize("order", ["forward", "backward", "shuffled", "blocked"])
def test_contains_holds_in_any_order_of_summation(monkeypatch, device, dtype, order):
    rng = np.random.default_rng(3)
    # The center lies far from the points, and every sum cancels.
    normals = np.c_[rng.normal(size=(12, 23)), np.ones(12)]
    normals = np.r_[normals, normals * np.r_[-np.ones(23), 1], -1e-3 * np.eye(24)[-1:]]
    points = rng.normal(size=(6, 24)).astype(device.dtype(dtype))
    found = enclosing_polytope(device.put(points), normals)
    places = {"forward": np.arange(24), "backward": np.arange(24)[::-1]}.get(
        order, rng.permutation(24)
    )

    def matmul(backend, left, right):
        terms = (backend.to_host(left)[:, None, :] * backend.to_host(right).T)[..., places]
        if order == "blocked":
            terms = terms.reshape(*terms.shape[:2], 4, 6).cumsum(axis=-1)[..., -1]
        return backend.from_host(terms.cumsum(axis=-1)[..., -1])

    monkeypatch.setattr(type(backend_of(found.center)), "matmul", matmul)
    assert device.get(found.contains(device.put(points))).all()


def test_contains_checks_the_names_of_columns():
    frame = pd.DataFrame(RNG.normal(size=(9, 3)), columns=["z", "y", "x"])
    found = enclosing_polytope(frame, SHAPES["simplex"])
    assert found.contains(frame).all()
    with pytest.raises(ValueError, match="must be in the same order"):
        found.contains(frame[sorted(frame)])


@pytest.mark.parametrize("seed", range(3))
def test_a_turned_box_with_uneven_sides_meets_the_tolerance(seed):
    rng = np.random.default_rng(seed)
    turn, sides = inputs.rotation(rng, 40), 10 ** rng.uniform(-1, 2, 40)
    points = rng.normal(size=(200, 40))
    found = enclosing_polytope(points, np.r_[turn, -turn], np.r_[sides, sides])
    best = (np.ptp(points @ turn.T, axis=0) / (2 * sides)).max()
    assert best * (1 - 1e-10) <= found.lower_bound <= best <= found.scale
    assert found.scale <= found.lower_bound * (1 + 1e-10)


def test_a_box_needs_no_factorisation(monkeypatch):
    for name in ("svd", "qr", "eigvalsh", "solve"):
        monkeypatch.delattr(np.linalg, name)
    points = inputs.make("gaussian", 20, 600)
    found = enclosing_polytope(points, shapes.cube(600))
    assert found.scale == pytest.approx(np.ptp(points, axis=0).max() / 2, rel=1e-14)
    assert found.lower_bound == pytest.approx(found.scale, rel=1e-14)


def test_one_point_has_scale_zero(method):
    for points in (np.eye(1, 3), np.ones((5, 1, 3))):
        assert not enclosing_polytope(points, *SHAPES["random"], method=method).scale.any()


def test_many_faces_in_many_dimensions():
    rng = np.random.default_rng(1)
    points, normals = rng.normal(size=(15, 30)), rng.normal(size=(200, 30))
    found = enclosing_polytope(points, normals)
    assert found.scale == pytest.approx(
        peers.polytope_scale(points, normals, np.ones(200)), rel=1e-7
    )


def test_one_pass_holds_no_table_of_points_and_faces():
    points = inputs.make("gaussian", 300_000, 4)
    tracemalloc.start()
    found = enclosing_polytope(points, shapes.cube(4))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.scale == pytest.approx(np.ptp(points, axis=0).max() / 2, rel=1e-13)
    np.testing.assert_allclose(found.center, (points.max(axis=0) + points.min(axis=0)) / 2)
    assert peak < points.nbytes / 2


def test_ready_shapes():
    for shape, cosine in [
        (shapes.regular_simplex(4), -1 / 4),
        (shapes.regular_polygon(3, angle=1), -1 / 2),
    ]:
        products = shape.normals @ shape.normals.T
        np.testing.assert_allclose(products, cosine + (1 - cosine) * np.eye(len(products)))
    for vertices in (
        inputs.make("cube corners", 8, 3) * [1, 1e-6, 5] + 7,
        np.array([[1.0], [2], [6]]),
    ):
        shape = shapes.from_vertices(vertices)
        assert len(shape.normals) == 2 * vertices.shape[1]
        found = enclosing_polytope(3 * vertices, shape)
        assert found.scale == pytest.approx(3)
        np.testing.assert_allclose(found.center, 3 * vertices.mean(axis=0))
    with pytest.raises(ValueError, match="vertices lie in a flat"):
        shapes.from_vertices([[0, 0], [1, 1], [2, 2]])
    with pytest.raises(ValueError, match="sides must be at least 3"):
        shapes.regular_polygon(2)


@pytest.mark.parametrize(
    ("normals", "offsets", "message"),
    [
        ([[1, 0]], None, "shrink without limit"),
        ([[1, 1], [-1, 1], [0, 1]], None, "shrink without limit"),
        ([[1, 1e-7], [-1, 1e-7]], None, "shrink without limit"),
        ([[1, 0], [-1, 0]], [1, 0], "offsets must be positive and finite, got 0.0 for face 1"),
        ([[1, 0], [-1, 0]], [-1, 2], "offsets must be positive"),
        ([[1, 0], [-1, 0]], [1, 1, 1], "offsets must have one entry for each of 2 faces"),
        ([[1, 0, 0], [-1, 0, 0]], None, "normals have dimension 3, but points have dimension 2"),
        ([[1, 0], [0, 0], [-1, 0]], None, "only zeros in row 1"),
        ([[1, 0], [np.nan, 0]], None, "normals has NaN in row 1"),
        ([1, 0], None, r"normals must have shape \(m, d\)"),
        (shapes.cube(2), [1, 1, 1, 1], "offsets must be left out"),
    ],
)
def test_bad_shapes(normals, offsets, message):
    with pytest.raises(ValueError, match=message):
        enclosing_polytope([[0, 0], [1, 1]], normals, offsets)


def test_bad_points(device):
    with pytest.raises(ValueError, match="points has NaN in row 1 of set 0"):
        enclosing_polytope(device.put([[[0, 0], [np.nan, 1]]]), shapes.cube(2))
