"""The polytope, the hull distance and the margin."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

import meb_xp

from . import data
from .ball_solvers import quadratic_program
from .harness import (
    NUMPY,
    Row,
    Setting,
    best_time,
    cost,
    host,
    peak_bytes,
    require,
    speedup,
    summary,
)


def polytope(setting: Setting) -> Iterator[Row]:
    """The polytope"""
    from scipy.optimize import linprog

    points, normals = data.gaussian(setting.size(10**6), 10), data.gaussian(50, 10, seed=1)
    work, heights = f"{data.label('Gaussian', points)}, 50 faces", (points @ normals.T).max(0)

    def highs() -> Any:
        right = -(points @ normals.T).max(0)
        return linprog(
            np.eye(11)[-1], -np.c_[normals, np.ones(50)], right, bounds=(None, None), method="highs"
        )

    best = highs().fun

    def check(center: np.ndarray, scale: float) -> None:
        require((heights - normals @ center).max() <= scale * (1 + 1e-9), "a point is outside")
        require(scale <= best * (1 + 1e-7), "the scale is too large")

    for device in setting.devices:
        placed, faces = device.put(points), device.put(normals)
        call = functools.partial(meb_xp.enclosing_polytope, placed, faces)
        ours = best_time(call, lambda found: check(host(found.center), float(found.scale)), device)
        plain = best_time(lambda x=placed, w=faces: (x @ w.T).max(0), lambda _: None, device)
        yield cost(
            work,
            ours,
            "× the time of `(X @ W.T).max(0)`",
            plain,
            device=device.name,
            must=2 if device is NUMPY else None,
        )
        if device is NUMPY:
            theirs = functools.partial(
                best_time, highs, lambda found: check(found.x[:-1], found.fun)
            )
            yield speedup(work, ours, "that product and HiGHS", theirs)
            yield Row(
                work,
                peak_bytes(call) / (len(points) * 50 * 8),
                "of that product's memory",
                must=0.1,
            )


def large_box(setting: Setting) -> Iterator[Row]:
    """A box in many dimensions"""
    from scipy import optimize, sparse

    dimension = setting.size(2000)
    points, cube = data.gaussian(200, dimension), meb_xp.shapes.cube(dimension)
    best = np.ptp(points, axis=0).max() / 2

    def check(scale: float) -> None:
        require(abs(scale / best - 1) < 1e-9, "the scale is not half of the longest side")

    # HiGHS gets the program ready made and sparse, which is its best case.
    matrix = sparse.csc_array(-np.c_[cube.normals, cube.offsets])
    right, goal = np.r_[-points.max(0), points.min(0)], np.eye(1, dimension + 1, dimension)[0]
    highs = best_time(
        lambda: optimize.linprog(goal, matrix, right, bounds=(None, None), method="highs"),
        lambda found: check(found.fun),
    )
    ours = best_time(lambda: meb_xp.enclosing_polytope(points, cube), lambda f: check(f.scale))
    yield cost(data.label("A cube around", points), ours, "× the time of HiGHS", highs, must=3)


def repeated_rows(setting: Setting) -> Iterator[Row]:
    """Repeated rows"""
    dimension = setting.size(1000)
    points = np.eye(dimension)[np.random.default_rng(0).integers(0, dimension, 3 * dimension)]
    distinct = np.unique(points, axis=0)

    def check(ball: meb_xp.Ball) -> None:
        require(abs(ball.radius**2 - (1 - 1 / len(distinct))) < 1e-9, "the radius is wrong")

    ours, theirs = (
        best_time(functools.partial(meb_xp.enclosing_ball, rows), check)
        for rows in (points, distinct)
    )
    yield cost(
        data.label("One-hot", points), ours, "× the time of its distinct rows", theirs, must=3
    )


def separation(setting: Setting) -> Iterator[Row]:
    """Distance and margin"""
    from sklearn.svm import SVC

    points, signs = data.separable(setting.size(50_000), 50)
    reference = meb_xp.max_margin(points, signs)

    def check(normal: np.ndarray, intercept: float, rtol: float = 1e-6) -> None:
        margin = (signs * (points @ normal + intercept)).min() / np.linalg.norm(normal)
        # The weights give two points of the hulls, which no margin can beat.
        bound = np.linalg.norm((signs * reference.weights) @ points) / 2
        require(margin >= bound * (1 - rtol), f"its margin is short by {1 - margin / bound:.1e}")

    def check_distance(found: meb_xp.Distance) -> None:
        direction = host(found.direction)
        check(direction, -direction @ (host(found.point) + host(found.other_point)) / 2)
        require(
            abs(float(found.distance) / reference.margin - 2) < 1e-9, "it is not twice the margin"
        )

    # The primal program answers both questions, and is Clarabel's faster form.
    matrix = -signs[:, None] * np.c_[points, np.ones(len(points))]
    program = quadratic_program(np.r_[np.ones(50), 0], np.zeros(51), matrix, -np.ones(len(points)))
    clarabel = functools.cache(
        lambda: best_time(program, lambda found: check(np.array(found.x[:-1]), found.x[-1]))
    )
    # libsvm stops at a violation of 1e-3.
    svc = functools.cache(
        lambda: best_time(
            lambda: SVC(kernel="linear", C=1e6).fit(points, signs),
            lambda model: check(model.coef_[0], model.intercept_[0], rtol=2e-3),
        )
    )
    for device in setting.devices:
        limits = {"device": device.name, "must": 20 if device is NUMPY else None}
        call = functools.partial(
            meb_xp.polytope_distance, device.put(points[signs > 0]), device.put(points[signs < 0])
        )
        yield speedup(
            data.label("Distance,", points),
            best_time(call, check_distance, device),
            "Clarabel",
            clarabel,
            **limits,
        )
        call = functools.partial(meb_xp.max_margin, device.put(points), device.put(signs))
        ours = best_time(
            call, lambda found: check(host(found.normal), float(found.intercept)), device
        )
        yield speedup(data.label("Margin,", points), ours, "Clarabel", clarabel, **limits)
        yield speedup(
            data.label("Margin,", points), ours, "linear `SVC` at C = 1e6", svc, device=device.name
        )


def _against_clarabel(points: np.ndarray, labels: np.ndarray) -> tuple[float, float, float]:
    """The times of the margin, of the distance, and of Clarabel in scaled variables."""
    # Clarabel solves for the normal times each column's spread.
    signs, spread = 2.0 * labels - 1, np.where(points.std(0) > 0, points.std(0), 1.0)
    lifted = -signs[:, None] * np.c_[(points - points.mean(0)) / spread, np.ones(len(points))]
    diagonal = np.r_[spread**-2, 0]
    program = quadratic_program(diagonal, 0 * diagonal, lifted, -np.ones(len(points)))
    solutions: list[Any] = []
    clarabel = best_time(program, solutions.append)
    best = 1 / np.linalg.norm(np.array(solutions[0].x[:-1]) / spread)

    def check(lower: float, upper: float) -> None:
        require(upper <= lower * (1 + 1e-6), "the bracket is open")
        require(abs(lower / best - 1) < 1e-4, "Clarabel finds another margin")

    margin = best_time(
        lambda: meb_xp.max_margin(points, labels),
        lambda found: check(found.margin, found.upper_bound),
    )
    distance = best_time(
        functools.partial(meb_xp.polytope_distance, points[labels], points[~labels]),
        lambda found: check(found.lower_bound / 2, found.distance / 2),
    )
    return margin, distance, clarabel


def real_margins(setting: Setting) -> Iterator[Row]:
    """The margin on real tables"""
    from sklearn import datasets

    # scikit-learn's tables as they come, each with the first class that can be separated.
    rows = []
    for name in "iris", "wine", "breast_cancer", "digits":
        points, labels = getattr(datasets, f"load_{name}")(return_X_y=True)
        ours, _, theirs = _against_clarabel(points, labels == 0)
        work = data.label(name.replace("_", " ").capitalize(), points)
        rows.append(speedup(work, ours, "Clarabel", lambda seconds=theirs: seconds, must=0.1))
    yield summary("The widest margin in four real tables", rows, headline=True)
    yield from rows


def _uneven_tables(setting: Setting) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    from sklearn import datasets

    random = np.random.default_rng(0)

    def with_timestamps(points: np.ndarray) -> np.ndarray:
        """Ten years of milliseconds, as one more column."""
        return np.c_[1.7e12 + random.integers(3 * 10**11, size=len(points)), points]

    for name in "wine", "breast_cancer", "digits":
        points, labels = getattr(datasets, f"load_{name}")(return_X_y=True)
        title = name.replace("_", " ").capitalize()
        yield f"{title} with timestamps,", with_timestamps(points), labels == 0
    for size in 1000, setting.size(20_000):
        points = data.gaussian(size, 9)
        yield "Gaussian with timestamps,", with_timestamps(points), points[:, :2].sum(1) > 0
    points = data.gaussian(setting.size(2000), 30)
    yield "Column scales from 1 to 1e12,", points * np.logspace(0, 12, 30), points.sum(1) > 0
    points = data.gaussian(50, 2)
    yield "Gaussian with timestamps,", with_timestamps(points), points.sum(1) > 0


def uneven_columns(setting: Setting) -> Iterator[Row]:
    """Columns of very different scale"""
    for name, points, labels in _uneven_tables(setting):
        *ours, theirs = _against_clarabel(points, labels)
        for problem, seconds in zip(("margin", "distance"), ours, strict=True):
            work, unit = f"{data.label(name, points)}, {problem}", "× the time of Clarabel, scaled"
            yield cost(work, seconds, unit, theirs, must=10)
