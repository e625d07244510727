"""The polytope, the hull distance and the margin."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

import meb_xp

from . import data
from .ball_solvers import quadratic_program
from .harness import NUMPY, Row, Setting, best_time, cost, host, peak_bytes, require, speedup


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
