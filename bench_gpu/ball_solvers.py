"""Timed and checked calls of our ball and of its peers."""

import os
from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np

import meb_xp

from .harness import NUMPY, Device, best_time, host, require


def _radius_about(points: np.ndarray, center: np.ndarray) -> np.ndarray:
    return np.linalg.norm(points - np.asarray(center, float)[..., None, :], axis=-1).max(axis=-1)


def check_certificate(points: np.ndarray, ball: meb_xp.Ball, rtol: float | None = None) -> None:
    """Recompute both bounds in float64."""
    rtol = rtol or (1e-5 if points.dtype in (np.float32, np.float16) else 1e-10)
    center, radius, weights = map(host, (ball.center, ball.radius, ball.weights))
    weights = weights / weights.sum(axis=-1, keepdims=True)
    offsets = points - weights[..., None, :] @ points
    spread = np.sqrt((weights * np.einsum("...i,...i", offsets, offsets)).sum(axis=-1))
    require((_radius_about(points, center) <= radius).all(), "a point is outside")
    require((radius <= spread * (1 + rtol)).all(), "the weights do not prove the radius")


def ours(points: np.ndarray, device: Device = NUMPY) -> float:
    placed = device.put(points)
    return best_time(
        lambda: meb_xp.enclosing_ball(placed), lambda ball: check_certificate(points, ball), device
    )


def clock(points: np.ndarray) -> Callable[[], float]:
    """`ours` on NumPy for several turns. The answer is the same each time, so one check does."""
    check_certificate(points, meb_xp.enclosing_ball(points))
    return lambda: best_time(lambda: meb_xp.enclosing_ball(points), lambda _: None)


def portable(points: np.ndarray) -> float:
    with mock.patch.dict(os.environ, MEB_XP_COMPILED="0"):
        return ours(points)


def product(points: np.ndarray, device: Device = NUMPY) -> float:
    """One `X @ c`: the cost of reading the data."""
    placed, vector = device.put(points), device.put(points[0].copy())
    return best_time(lambda: placed @ vector, lambda _: None, device)


def _peer(
    points: np.ndarray,
    call: Callable[[], Any],
    read: Callable[[Any], tuple[Any, Any]],
    rtol: float = 1e-6,
) -> float:
    best = meb_xp.enclosing_ball(points.astype(np.float64)).radius

    def check(result: Any) -> None:
        center, radius = read(result)
        excess = (_radius_about(points, center) / radius - 1).max()
        require(excess <= rtol, f"a point is outside by {excess:.1e} of the radius")
        require(
            np.all(radius <= best * (1 + rtol)),
            f"its radius is too large by {np.max(radius / best - 1):.1e}",
        )

    return best_time(call, check)


def _read_miniball(ball: Any) -> tuple[Any, Any]:
    return ball.center(), np.sqrt(ball.squared_radius())


def miniball_call(points: np.ndarray) -> float:
    import miniball

    return _peer(points, lambda: miniball.Miniball(points), _read_miniball)


def miniball_clock(points: np.ndarray) -> float:
    """Gärtner's C++ by its own `get_time()`, which leaves out the conversion from NumPy."""
    import miniball

    clocks = []

    def call() -> Any:
        ball = miniball.Miniball(points)
        clocks.append(ball.get_time())
        return ball

    _peer(points, call, _read_miniball)
    return min(clocks)


def miniball_clocks(sets: np.ndarray) -> float:
    """The sum of `miniball_clock` over a batch."""
    import miniball

    sums = []

    def call() -> list[Any]:
        balls = [miniball.Miniball(points) for points in sets]
        sums.append(sum(ball.get_time() for ball in balls))
        return balls

    def read(balls: list[Any]) -> tuple[Any, Any]:
        centers, radii = zip(*map(_read_miniball, balls), strict=True)
        return np.array(centers), np.array(radii)

    _peer(sets, call, read)
    return min(sums)


def opencv(points: np.ndarray) -> float:
    import cv2

    narrow = points.astype(np.float32)
    # It works in float32, and adds 1e-4 to the radius.
    return _peer(narrow, lambda: cv2.minEnclosingCircle(narrow), lambda circle: circle, rtol=1e-4)


def shapely(points: np.ndarray) -> float:
    import shapely

    # A line through the points is its cheapest container. The center is for the check alone.
    line = shapely.linestrings(points)
    center = shapely.minimum_bounding_circle(line).centroid.coords[0]
    return _peer(
        points, lambda: shapely.minimum_bounding_radius(line), lambda radius: (center, radius)
    )


def clarabel(points: np.ndarray) -> float:
    """Minimise ‖c‖² + t with ‖x‖² − 2x·c ≤ t."""
    squares, dimension = (points**2).sum(axis=1), points.shape[1]
    quadratic, linear = np.r_[np.full(dimension, 2.0), 0], np.r_[np.zeros(dimension), 1]
    call = quadratic_program(quadratic, linear, np.c_[-2 * points, -np.ones(len(points))], -squares)
    return _peer(points, call, lambda found: (found.x[:-1], np.sqrt(found.obj_val)))


def quadratic_program(
    diagonal: np.ndarray, linear: np.ndarray, matrix: np.ndarray, right: np.ndarray
) -> Callable[[], Any]:
    """The call of Clarabel that minimises ½xᵀ·diag·x + linear·x with matrix·x ≤ right."""
    import clarabel
    from scipy import sparse

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    problem = sparse.csc_matrix(np.diag(diagonal)), linear, sparse.csc_matrix(matrix), right
    cones = [clarabel.NonnegativeConeT(len(right))]
    return lambda: clarabel.DefaultSolver(*problem, cones, settings).solve()
