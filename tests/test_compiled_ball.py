"""The ball's kernels, on both instruction sets, beside the portable code and exact arithmetic."""

import dataclasses
import pickle

import numpy as np
import pytest
from support import exact, extended, inputs
from support.builds import build  # noqa: F401

import meb_xp
from meb_xp import _compiled, enclosing_ball
from meb_xp._compiled import ball as door

pytestmark = pytest.mark.usefixtures("build")

DTYPES = ["f8", "f4", "f2", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "?"]


def portable(monkeypatch, points, **options):
    with monkeypatch.context() as patch:
        patch.setenv("MEB_XP_COMPILED", "0")
        return enclosing_ball(points, **options)


def statuses(points, mask=None, radii=None):
    solver = door.BallSolver(door.Sets(points, mask, radii), 0.0, 0.0)
    solver.finish(100)
    return [door.Status(status) for status in solver.answers.progress[1]]


def assert_solved(points, ball, rtol, mask=None, radii=None):
    assert not extended.faults(points, ball, rtol, mask, radii).any()


def assert_same(ball, other):
    for name in ("center", "radius", "lower_bound", "weights", "n_iter", "converged"):
        np.testing.assert_array_equal(getattr(ball, name), getattr(other, name), strict=True)


def test_the_check_in_extended_precision_sees_small_faults():
    points = inputs.make("gaussian", 30, 3)[None]
    ball = enclosing_ball(points)
    for name, factor in [("radius", 1 - 1e-14), ("radius", 1 + 1e-9), ("lower_bound", 1 + 1e-13)]:
        broken = dataclasses.replace(ball, **{name: getattr(ball, name) * factor})
        assert extended.faults(points, broken, 1e-10).all()


@pytest.mark.parametrize("kind", inputs.KINDS)
def test_both_paths_agree_on_every_kind(monkeypatch, dtype, kind):
    for dimension in (3, 8 if kind == "cube corners" else 18):
        points = np.stack([inputs.make(kind, 40, dimension, dtype, seed) for seed in range(2)])
        ours, theirs = enclosing_ball(points), portable(monkeypatch, points)
        assert_solved(points, ours, exact.default_rtol(dtype))
        assert (ours.lower_bound <= theirs.radius).all()
        assert (theirs.lower_bound <= ours.radius).all()


# One shape for each solver: in closed form, by columns and by blocks; whole, and by a working set.
@pytest.mark.parametrize(
    "shape", [(20, 9, 2), (9, 30, 3), (4, 50, 7), (2, 70, 20), (1, 1500, 3), (1, 1100, 17)]
)
def test_the_kernels_finish_every_kind_themselves(dtype, shape):
    count, size, dimension = shape
    rng = np.random.default_rng(0)
    for kind in inputs.KINDS:
        if kind in ("huge", "tiny") and dtype == "float64":
            continue  # These are declined, which is tested below.
        width = min(dimension, 11) if kind == "cube corners" else dimension
        points = np.stack([inputs.make(kind, size, width, dtype, seed) for seed in range(count)])
        mask = rng.random(points.shape[:2]) < 0.7
        mask[:, -1] = True
        spread = np.ptp(points, axis=1).max(axis=1, keepdims=True)
        ratios = rng.choice([1e-9, 0.03, 0.3, 1.0, 1e6], (count, 1))
        radii = (rng.integers(3, size=mask.shape) * ratios * spread).astype(dtype)
        for extras in ({"mask": mask}, {"mask": mask, "radii": radii}, {}):
            assert set(statuses(points, **extras)) == {door.Status.CONVERGED}, kind
            if points.shape[1:] == (1, 2) and not extras:
                continue  # The function would warn of a contour.
            ball = enclosing_ball(points, rtol=0, **extras)
            assert_solved(points, ball, 1e-11 if dtype == "float64" else 1e-6, **extras)


def layouts(points):
    """The same numbers, laid out in every way that NumPy allows."""
    unaligned = np.zeros(points.nbytes + 1, np.uint8)[1:].view(points.dtype).reshape(points.shape)
    unaligned[...] = points
    unaligned.flags.writeable = False
    yield from (points, unaligned, np.asfortranarray(points))
    yield points.astype(points.dtype.newbyteorder())
    yield points[::-1, ::-1].copy()[::-1, ::-1]
    yield np.repeat(points, 2, axis=0)[::2]
    yield np.repeat(points, 2, axis=1)[:, ::2]


@pytest.mark.parametrize("element", DTYPES)
def test_every_dtype_and_layout_is_read_where_it_lies(element):
    rng = np.random.default_rng(0)
    for shape in [(30, 1), (41, 2), (41, 3), (1400, 3), (900, 5), (500, 11), (1100, 21)]:
        values = rng.normal(size=shape) * 25 + (0 if element[0] in "if" else 120)
        points = values > 120 if element == "?" else values.astype(element)
        expected = enclosing_ball(points.astype(np.float64)).radius
        for laid in layouts(points):
            assert statuses(laid) == [door.Status.CONVERGED]
            ball = enclosing_ball(laid[None])
            rtol = exact.default_rtol(ball.center.dtype)
            assert ball.center.dtype == ("f4" if element in ("f4", "f2") else "f8")
            assert ball.radius[0] == pytest.approx(expected, rel=rtol)
        assert_solved(points[None], ball, rtol)


@pytest.mark.parametrize("dimension", [3, 6, 19])
def test_every_half_precision_number_is_read_exactly(dimension):
    bits = np.arange(2**16, dtype=np.uint16)
    for view, values in [
        (bits.view(np.float16), bits.view(np.float16).astype(np.float32)),
        (bits.view([("bfloat16", "u2")]), (bits.astype(np.uint32) << 16).view(np.float32)),
    ]:
        kept = np.isfinite(values).nonzero()[0][::7]
        shape = (len(kept) // dimension, 1, dimension)
        kept = kept[: shape[0] * dimension].reshape(shape)
        solver = door.BallSolver(door.Sets(view[kept]), 0.0, 0.0)
        solver.finish(100)
        np.testing.assert_array_equal(solver.answers.centers, values[kept][:, 0])
        assert not solver.answers.brackets[1].any()
        assert set(statuses(view[~np.isfinite(values)][::50, None, None].repeat(dimension, 2))) == {
            door.Status.DECLINED
        }


@pytest.mark.parametrize("shape", [(9, 1), (9, 2), (2100, 2), (30, 20)])
@pytest.mark.parametrize("base", [np.int64(-(2**62)), np.int64(2**53), np.uint64(2**64 - 2**13)])
def test_integers_beyond_float64(shape, base):
    for spread in (1, 3, 5000):
        points = np.random.default_rng(0).integers(spread, size=shape).astype(base.dtype) + base
        assert statuses(points) == [door.Status.CONVERGED]
        exact.assert_solved(points, enclosing_ball(points))


def test_the_portable_solver_finishes_what_is_declined():
    points = inputs.make("gaussian", 4 * 30, 3).reshape(4, 30, 3)
    points *= np.array([1, 1e200, 1, 1e-200])[:, None, None]
    assert statuses(points) == [door.Status.CONVERGED, door.Status.DECLINED] * 2
    exact.assert_batch_solved(points, enclosing_ball(points))
    exact.assert_batch_solved(points, enclosing_ball(points, callback=lambda *_: None))
    listed = enclosing_ball([points[0], points[1, :9], points[3]])
    exact.assert_solved(points[3], listed[2])


@pytest.mark.parametrize("shape", [(40, 2), (40, 6), (3000, 3), (40, 24), (3000, 24)])
@pytest.mark.parametrize(("value", "name"), [(np.nan, "NaN"), (-np.inf, "inf")])
def test_nan_and_inf_are_found_in_any_row(dtype, shape, value, name):
    for row in (0, 17, shape[0] - 1):
        points = inputs.make("gaussian", *shape, dtype)
        points[row, -1] = value
        with pytest.raises(ValueError, match=f"points has {name} in row {row}$"):
            enclosing_ball(points)
        assert statuses(points, np.arange(len(points)) != row) == [door.Status.CONVERGED]


@pytest.mark.parametrize("dimension", [2, 5, 20])
def test_unequal_sets_equal_single_solves(dimension):
    rng = np.random.default_rng(0)
    labels = rng.permutation(np.repeat(np.arange(-1, 6), [5, 1, 2, 0, 30, 2500, 7]))
    points, radii = rng.normal(size=(len(labels), dimension)), rng.random(len(labels))
    for sizes in (None, radii):
        balls = enclosing_ball(points, labels=labels, radii=sizes)
        for label in (0, 1, 3, 4, 5):
            own = labels == label
            alone = enclosing_ball(points[own], radii=None if sizes is None else sizes[own])
            assert balls.radius[label] == pytest.approx(alone.radius, rel=1e-13)
            np.testing.assert_allclose(balls.weights[own], alone.weights, atol=1e-12)


@pytest.mark.parametrize("shape", [(100, 2), (3, 100, 8), (5000, 3), (2, 1200, 30)])
def test_the_short_path_and_a_callback_change_nothing(dtype, shape):
    points = inputs.make("shell", np.prod(shape[:-1]), shape[-1], dtype).reshape(shape)
    short, general = enclosing_ball(points), enclosing_ball(points, mask=True)
    seen = []
    stepped = enclosing_ball(points, callback=lambda n_iter, *_: seen.append(n_iter))
    assert seen == list(range(1, np.max(short.n_iter) + 1))
    for other in (stepped, pickle.loads(pickle.dumps(short))):
        assert_same(short, other)
        assert {k: type(v) for k, v in vars(other).items()} == {
            k: type(v) for k, v in vars(short).items()
        }
    np.testing.assert_allclose(general.radius, short.radius, rtol=exact.default_rtol(dtype))


def test_the_short_path_leaves_errors_and_warnings_to_the_general_one():
    points = inputs.make("gaussian", 50, 3)
    enclosing_ball(points, rtol=1, max_iter=9)
    with pytest.raises(TypeError, match="rtol must be a number"):
        enclosing_ball(points, rtol=True, max_iter=9)
    with pytest.raises(TypeError, match="atol must be a number"):
        enclosing_ball(points, atol=[0.0])
    with pytest.raises(TypeError, match="real numbers"):
        enclosing_ball(points.astype(complex))
    with pytest.warns(meb_xp.ConvergenceWarning, match="max_iter=1"):
        enclosing_ball(points, max_iter=1)
    assert enclosing_ball(points, max_iter=10**30).converged


@pytest.mark.parametrize(("element", "dimension"), [("f8", 387), ("f4", 781)])
def test_a_working_set_of_long_rows_is_read_in_place(element, dimension):
    rng = np.random.default_rng(0)
    points = (rng.normal(size=(1103, dimension)) * 0.9 ** np.arange(dimension)).astype(element)
    rtol, radii = exact.default_rtol(points.dtype), rng.random(1103).astype(element)
    expected = enclosing_ball(points[None])
    assert_solved(points[None], expected, rtol)
    for laid in layouts(points):
        assert statuses(laid) == [door.Status.CONVERGED]
        assert enclosing_ball(laid).radius == pytest.approx(expected.radius[0], rel=rtol)
    grown = enclosing_ball(points[None], radii=radii[None])
    assert_solved(points[None], grown, rtol, radii=radii[None])
    # With labels, the set itself is already a list of places.
    mixed, labels = np.concatenate([9 * points[:50], points]), np.repeat([0, 1], [50, 1103])
    order = rng.permutation(len(mixed))
    found = enclosing_ball(mixed[order], labels=labels[order])
    assert found.radius[1] == pytest.approx(expected.radius[0], rel=rtol)


@pytest.mark.parametrize(("element", "dimension"), [("f8", 37), ("f4", 77), ("i1", 259)])
def test_rows_read_side_by_side_get_their_own_distances(element, dimension):
    rng = np.random.default_rng(0)
    points = (20 * rng.normal(size=(303, dimension))).astype(element)
    center = rng.normal(size=dimension)
    distances = np.linalg.norm(points - center, axis=1)
    for count in (1, 100, 302):
        indices, rest = door.farthest(points, center, count)
        assert np.delete(distances, indices).max() <= rest <= distances[indices].min() * (1 + 1e-5)


def test_a_support_as_large_as_the_dimension():
    points = inputs.make("sphere", 4000, 70, "float16")[None]
    assert statuses(points) == [door.Status.CONVERGED]
    ball = enclosing_ball(points)
    assert np.count_nonzero(ball.weights) >= 70
    assert_solved(points, ball, 1e-5)
    assert enclosing_ball(points, init=ball).n_iter == 1


@pytest.mark.parametrize("element", ["f8", "f4", "i1"])
@pytest.mark.parametrize("dimension", [2, 9, 70])
def test_the_scan_finds_the_farthest_rows(element, dimension):
    rng = np.random.default_rng(0)
    points = (20 * rng.normal(size=(5000, dimension))).astype(element)
    center = rng.normal(size=dimension)
    mask, radii = rng.random(5000) < 0.5, 9 * rng.random(5000)
    for extras in ({}, {"mask": mask}, {"radii": radii}):
        distances = np.linalg.norm(points - center, axis=1) + extras.get("radii", 0)
        distances[~extras.get("mask", np.ones(5000, bool))] = -np.inf
        indices, rest = door.farthest(points, center, 40, **extras)
        others = np.delete(distances, indices).max()
        assert (np.diff(indices) > 0).all()
        assert len(indices) == 40
        assert others <= rest <= distances[indices].min() * (1 + 1e-5)
    assert door.farthest(points[:7], center, 40)[1] == -np.inf
    assert door.farthest(points, center + 1e200, 40) is None


def test_arguments_that_do_not_fit_are_refused():
    points, offsets = np.zeros((5, 2)), np.array([0, 2, 5])
    for sets, message in [
        (door.Sets(points, mask=np.ones(4, bool)), "one entry a row"),
        (door.Sets(points, offsets=offsets + 1), "offsets must rise"),
        (door.Sets(points, offsets=offsets, order=np.arange(1, 6)), "order must name rows"),
    ]:
        with pytest.raises(ValueError, match=message):
            door.BallSolver(sets, 0.0, 0.0).finish(9)
    with pytest.raises(ValueError, match="beyond the last group"):
        _compiled.sort_labels(np.array([0, 3]), 3)


def test_labels_are_sorted_stably():
    labels = np.random.default_rng(0).integers(-2, 7, 500).astype(np.int8)[::2]
    order, offsets = _compiled.sort_labels(labels, 9)
    assert order.tolist() == np.argsort(labels, kind="stable")[np.sum(labels < 0) :].tolist()
    assert np.diff(offsets).tolist() == np.bincount(labels[labels >= 0], minlength=9).tolist()
