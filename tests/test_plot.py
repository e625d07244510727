"""The pictures show what the result says."""

import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.path import Path as Outline

import meb_xp
from meb_xp import shapes
from meb_xp.plot import draw_bracket, draw_result

ROOT = Path(__file__).parents[1]


def cloud(dimension, size=60, seed=0):
    return np.random.default_rng(seed).standard_normal((size, dimension))


def drawn(result, points, **options):
    ax = draw_result(result, points, ax=Figure(figsize=(4, 4), dpi=40).subplots(), **options)
    ax.figure.draw_without_rendering()
    return ax


def scatters(ax):
    return [np.asarray(c.get_offsets()) for c in ax.collections if isinstance(c, PathCollection)]


def outlines(ax):
    polygons = (c for c in ax.collections if isinstance(c, PolyCollection))
    return [path.vertices for polygon in polygons for path in polygon.get_paths()]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def remarks(ax):
    return " ".join(text.get_text() for text in ax.texts)


@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16])
def test_narrow_tensors_are_drawn_with_their_outliers(dtype):
    points = torch.tensor(cloud(2)).to(dtype)
    curved = meb_xp.kernel_ball(points, kernel=lambda a, b: (a @ b.T + 1) ** 2, nu=0.2)
    for ball in (meb_xp.soft_ball(points, 0.2), curved):
        outside = int((~ball.contains(points)).sum())
        assert outside > 0
        assert drawn(ball, points).get_title("left").endswith(f", {outside} of 60 outside")


def test_ball_in_the_plane():
    points = cloud(2)
    ball = meb_xp.enclosing_ball(points)
    ax = drawn(ball, points, names=["east", "north"])
    (circle,) = ax.patches
    assert (*circle.center, circle.radius) == (*ball.center, ball.radius)
    np.testing.assert_array_equal(scatters(ax)[0], points)
    np.testing.assert_array_equal(scatters(ax)[1], points[ball.support])
    assert (ax.get_xlabel(), ax.get_ylabel(), remarks(ax)) == ("east", "north", "")
    for (low, high), middle in zip((ax.get_xlim(), ax.get_ylim()), ball.center, strict=True):
        assert low < middle - ball.radius < middle + ball.radius < high
    assert float(ax.get_title("left").split()[-1]) >= ball.radius


def test_projection_of_flat_data_keeps_its_distances():
    points = cloud(2) @ np.linalg.qr(cloud(2, 9, seed=1))[0].T + 5
    ball = meb_xp.enclosing_ball(points)
    ax = drawn(ball, points)
    distances = np.linalg.norm(scatters(ax)[0] - ax.patches[0].center, axis=1)
    np.testing.assert_allclose(distances, np.linalg.norm(points - ball.center, axis=1))
    assert "projection of 9 dimensions" in remarks(ax)


def test_square_has_its_corners():
    points = [[0, 0], [4, 4], [1, 2]]
    (outline,) = outlines(drawn(meb_xp.enclosing_polytope(points, shapes.cube(2)), points))
    assert set(map(tuple, outline.round(6))) == {(0, 0), (0, 4), (4, 0), (4, 4)}


def test_shadow_of_a_polytope_holds_the_projected_points():
    points = cloud(5)
    ax = drawn(meb_xp.enclosing_polytope(points, shapes.regular_simplex(5)), points)
    assert Outline(outlines(ax)[0]).contains_points(scatters(ax)[0]).all()


def test_projection_shows_the_whole_distance():
    points, other = cloud(6), cloud(6, seed=1) + 4
    found = meb_xp.polytope_distance(points, other)
    ax = drawn(found, points, other=other)
    ours, theirs = scatters(ax)[:2]
    assert ours[:, 0].min() - theirs[:, 0].max() == pytest.approx(found.distance)


def test_lines_of_a_margin():
    points, labels = [[0, 0], [0, 1], [4, 0]], ["_no", "_no", r"$\yes{$"]
    ax = drawn(meb_xp.max_margin(points, labels), points, names=[r"$\x{$", "a\0b"])
    assert sorted(round(line.get_xdata()[0], 6) for line in ax.lines) == [0, 2, 4]
    assert legend(ax)[:2] == [r"$\yes{$", "_no"]
    assert ax.get_xlabel() == r"$\x{$"


def test_kernel_ball_marks_its_outliers():
    points = cloud(2)
    ball = meb_xp.kernel_ball(points, nu=0.2)
    ax = drawn(ball, points)
    np.testing.assert_array_equal(scatters(ax)[-1], points[~ball.contains(points)])
    assert legend(ax)[-2:] == ["outliers", "boundary"]


@pytest.mark.parametrize("options", [{"kernel": "linear"}, {"gamma": 0.01}])
def test_kernel_ball_is_drawn_whole(options):
    points = cloud(2) * [1, 0.01]
    ball = meb_xp.kernel_ball(points, **options)
    ax = drawn(ball, points)
    (boundary,) = ax.collections[-1].allsegs[0]
    np.testing.assert_allclose(boundary[0], boundary[-1])
    np.testing.assert_allclose(ball.distance(boundary), ball.radius, rtol=1e-3)
    assert ax.get_ylim()[0] < boundary[:, 1].min() < -1
    assert ax.get_ylim()[1] > boundary[:, 1].max() > 1


def test_soft_ball_marks_its_outliers():
    points = cloud(2)
    ball = meb_xp.soft_ball(points, 0.2)
    ax = drawn(ball, points)
    assert ax.patches[0].radius == ball.radius
    outside = np.linalg.norm(points - ball.center, axis=1) > ball.radius
    np.testing.assert_array_equal(scatters(ax)[1], points[outside])


def test_ellipse_of_a_rectangle():
    points = np.array([[-2, -1], [-2, 1], [2, 1], [2, -1]]) @ [[0.6, 0.8], [-0.8, 0.6]] + 7
    (outline,) = outlines(drawn(meb_xp.enclosing_ellipsoid(points), points))
    along, across = ((outline - 7) @ [[0.6, -0.8], [0.8, 0.6]]).T
    np.testing.assert_allclose(along**2 / 8 + across**2 / 2, 1, rtol=1e-3)


def test_shadow_of_a_cap_ends_at_its_angle():
    points = cloud(6) + 3
    cap = meb_xp.enclosing_cap(points)
    ax = drawn(cap, points)
    (outline,), shown = outlines(ax), scatters(ax)[0]
    assert [outline[:, 0].min(), shown[:, 0].min()] == pytest.approx([np.cos(cap.angle)] * 2, 1e-4)
    assert outline[:, 1].max() == pytest.approx(np.sin(cap.angle))


@pytest.mark.parametrize(
    ("places", "degrees"), [([[179, 0], [-179, 0], [180, 0.5]], 1), ([[10, 85], [-170, 85]], 5)]
)
def test_circle_on_the_globe_is_round_at_the_date_line_and_the_pole(places, degrees):
    longitude, latitude = np.transpose(places)
    ax = drawn(meb_xp.geo_circle(longitude, latitude), (longitude, latitude))
    for shown in (outlines(ax)[0], scatters(ax)[0][:2]):
        np.testing.assert_allclose(np.hypot(*shown.T), 111.19508 * degrees, rtol=1e-6)
    assert ax.get_xlabel() == "km east"


@pytest.mark.parametrize("count", [12, 42])
def test_groups_have_a_legend_and_colors_of_their_own(count):
    points, labels = cloud(2, 2 * count + 1), np.append(np.arange(2 * count) // 2, -1)
    groups, named = [f"g{k}" for k in range(count)], min(count, 40)
    balls = meb_xp.enclosing_ball(points, labels=labels)
    ax = drawn(balls, points, labels=labels, groups=groups)
    assert legend(ax) == [*groups[:named], *["2 more"] * (count > named), "support"]
    colors = [key.get_color() for key in ax.get_legend().legend_handles[:named]]
    assert len(set(colors)) == named
    assert [circle.get_edgecolor()[:3] for circle in ax.patches[::-1][:named]] == colors
    assert [circle.radius for circle in ax.patches[::-1]] == balls.radius.tolist()


CLOUDS = {
    "line": cloud(1),
    "space": cloud(3),
    "one point": cloud(2, 1),
    "equal points": np.ones((3, 5)),
    "far away": cloud(2) + 1e9,
    "tiny": cloud(2) * 1e-20,
    "tensor": torch.from_numpy(cloud(2)).float(),
}


@pytest.mark.parametrize("kind", CLOUDS)
def test_every_result_is_drawn(kind):
    points = CLOUDS[kind]
    dimension = points.shape[1]
    both = np.vstack([points, np.asarray(points) + 9 * (np.ptp(np.asarray(points)) or 1)])
    labels = np.repeat([0, 1], len(points))
    for result, rows in (
        (meb_xp.enclosing_ball(points), points),
        (meb_xp.enclosing_polytope(points, shapes.cube(dimension)), points),
        (meb_xp.polytope_distance(points), points),
        (meb_xp.max_margin(both, labels), both),
        (meb_xp.kernel_ball(points), points),
        (meb_xp.enclosing_ellipsoid(points), points),
    ):
        ax = drawn(result, rows)
        assert "support" in legend(ax)
        assert (ax.name == "3d", ax.figure.axes) == (dimension == 3, [ax])
        if dimension == 2:
            low, high = ax.get_xlim()
            assert low < float(rows[:, 0].min()) <= float(rows[:, 0].max()) < high


def test_results_are_drawn_from_any_device(device):
    rows = cloud(2, 12) + 20
    points, labels = device.put(rows), device.put(np.arange(12) % 2)
    for result, more in (
        (meb_xp.soft_ball(points, 0.3), {}),
        (meb_xp.enclosing_ellipsoid(points, labels=labels), {"labels": labels}),
    ):
        ax = draw_result(result, points, ax=Figure().subplots(), **more)
        np.testing.assert_allclose(scatters(ax)[0], rows, rtol=1e-6)


def test_many_points_are_sampled_but_not_the_support():
    points = cloud(2, 50_000)
    ball = meb_xp.enclosing_ball(points)
    ax = drawn(ball, points)
    assert remarks(ax) == "20,000 of 50,000 points drawn"
    np.testing.assert_array_equal(scatters(ax)[1], points[ball.support])


def test_bracket_draws_the_history():
    history = []
    meb_xp.enclosing_ball(cloud(4), method="excessive-gap", callback=lambda *s: history.append(s))
    ax = draw_bracket(history, ax=Figure().subplots())
    n_iter, lower, upper = np.array(history).T
    np.testing.assert_array_equal(ax.lines[0].get_data(), [n_iter, upper])
    np.testing.assert_array_equal(ax.lines[1].get_data(), [n_iter, lower])
    np.testing.assert_array_equal(ax.figure.axes[1].lines[0].get_ydata(), upper - lower)


@pytest.mark.parametrize("last", [1.001, 1 + 1e-12])
def test_gap_of_two_iterations_is_clear_of_the_bounds(last):
    ax = draw_bracket([(1, 1.0, 2.0), (2, 1.0, last)], ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    gap, *bounds = (
        line.get_transform().transform(line.get_xydata())[:, 1]
        for line in (*ax.figure.axes[1].lines, *ax.lines)
    )
    assert np.abs(gap - np.array(bounds)).min() > 0.1 * ax.bbox.height


@pytest.mark.parametrize(
    "history", [[(1, 5 - 1e-11, 5 + 1e-11)], [(1, 0, 1e9), (2, 4.9, 5.3), (3, 5, 5 + 1e-9)]]
)
def test_axes_of_a_bracket_can_be_read(history):
    ax = draw_bracket(history, ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    assert ax.yaxis.get_offset_text().get_text() == ""
    assert 0.05 <= np.ptp(ax.get_ylim()) < 25
    twin = ax.figure.axes[1]
    low, high = twin.get_ylim()
    assert sum(low <= tick <= high for tick in twin.get_yticks()) >= 2


def test_bad_arguments_are_named():
    points = cloud(2)
    ball = meb_xp.enclosing_ball(points)
    with pytest.raises(TypeError, match="result must be"):
        draw_result(points, points)
    with pytest.raises(ValueError, match=r"points must have shape \(60, 2\)"):
        draw_result(ball, points[:5])
    with pytest.raises(ValueError, match="batch"):
        draw_result(meb_xp.enclosing_ball(points[None]), points)
    with pytest.raises(ValueError, match="labels"):
        draw_result(meb_xp.enclosing_ball(points, labels=np.arange(60) % 2), points)
    with pytest.raises(ValueError, match="names"):
        draw_result(ball, points, names=["x"])
    with pytest.raises(ValueError, match="other"):
        draw_result(meb_xp.polytope_distance(points, points + 9), points)
    with pytest.raises(ValueError, match="history"):
        draw_bracket([])


def test_missing_matplotlib_names_its_install_command():
    script = "import sys; sys.modules['matplotlib'] = None; import meb_xp.plot"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "pip install matplotlib" in done.stderr.splitlines()[-1]


def test_example_makes_the_readme_picture(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["picture.py", str(tmp_path / "picture.png")])
    runpy.run_path(str(ROOT / "examples" / "picture.py"), run_name="__main__")
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


def test_gallery_has_a_small_picture_of_each_shape(tmp_path):
    runpy.run_path(str(ROOT / "examples" / "gallery.py"))["main"](tmp_path)
    sizes = {path.name: path.stat().st_size for path in tmp_path.iterdir()}
    assert set(sizes) == {path.name for path in (ROOT / "docs" / "pictures").iterdir()}
    assert len(sizes) == 9
    assert max(sizes.values()) < 25_000
