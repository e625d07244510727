"""Many 2-D sets of unequal size, beside the tools that geometry users have."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import meb_xp

from .harness import Row, Setting, best_time, in_turns, require, speedup, summary


def unequal(setting: Setting) -> Iterator[Row]:
    """Sets of unequal size"""
    rng = np.random.default_rng(0)
    sizes = [*np.ceil(rng.lognormal(3, 1, setting.size(4000))).astype(int), setting.size(20_000)]
    clouds = [(rng.normal(size=(n, 2)) + 100 * rng.random(2)).astype(np.float32) for n in sizes]
    photographs = [_contours(name) for name in ("china.jpg", "flower.jpg")]
    rows = []
    for work, sets, has_targets in [
        *((f"{len(found):,} contours of a photograph", found, False) for found in photographs),
        (f"{len(sizes) - 1:,} 2-D sets of lognormal size and one of {sizes[-1]:,}", clouds, True),
    ]:
        by_labels, by_shapely, as_list, by_opencv = in_turns(*_clocks(sets))
        for form, ours, peer, theirs, (must, aim) in [
            ("by labels", by_labels, "shapely", by_shapely, (3, 10)),
            ("as a list", as_list, "a loop over OpenCV", by_opencv, (1, 2)),
        ]:
            limits = {"must": must, "aim": aim} if has_targets else {}
            rows.append(speedup(f"{work}, {form}", ours, peer, lambda t=theirs: t, **limits))
            yield rows[-1]
    yield summary("Every contour of a photograph, by labels", rows[0:4:2], headline=True)
    yield summary("Every contour of a photograph, as a list", rows[1:4:2], headline=True)


def _contours(name: str) -> list[np.ndarray]:
    """The edges in a photograph that scikit-learn ships, as OpenCV traces them."""
    import cv2
    from sklearn.datasets import load_sample_image

    edges = cv2.Canny(load_sample_image(name), 100, 200)
    contours, _ = cv2.findContours(edges, cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)
    return [contour[:, 0] for contour in contours]


def _clocks(sets: list[np.ndarray]) -> list[Any]:
    import cv2
    import shapely

    points = np.concatenate(sets)
    labels = np.repeat(np.arange(len(sets)), [len(rows) for rows in sets])
    # Building the geometries is not timed.
    geometries = shapely.multipoints(points, indices=labels)
    best = shapely.minimum_bounding_radius(geometries)

    def check(ball: meb_xp.Ball) -> None:
        offsets = points.astype(np.float64) - ball.center[labels]
        require((np.hypot(*offsets.T) <= ball.radius[labels]).all(), "a point is outside")
        require(np.allclose(ball.radius, best, rtol=1e-5, atol=2e-5), "shapely disagrees")

    def check_opencv(circles: list[Any]) -> None:
        radii = [radius for _, radius in circles]
        require(np.allclose(radii, best, rtol=1e-2, atol=1e-2), "shapely disagrees")

    return [
        lambda: best_time(lambda: meb_xp.enclosing_ball(points, labels=labels), check),
        lambda: best_time(lambda: shapely.minimum_bounding_radius(geometries), lambda _: None),
        lambda: best_time(lambda: meb_xp.enclosing_ball(sets), check),
        lambda: best_time(lambda: [cv2.minEnclosingCircle(rows) for rows in sets], check_opencv),
    ]
