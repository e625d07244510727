"""The soft ball, in reads of the data and beside a general solver."""

import os
from collections.abc import Iterator
from typing import Any
from unittest import mock

import numpy as np

import meb_xp

from . import data, tables
from .ball_solvers import product
from .ball_speed import PORTABLE
from .harness import NUMPY, Device, Row, Setting, best_time, cost, host, require, speedup, summary

_NU = 0.05
# Clarabel takes a second or two on this many rows, so longer tables are cut for the race.
_RACED_ROWS = 5000


def soft_balls(setting: Setting) -> Iterator[Row]:
    """Soft balls"""
    real = {name: tables.load(name)[0] for name in tables.NAMES} | {"Digits": data.digits()}
    races = []
    for name, table in real.items():
        points = np.ascontiguousarray(table[: setting.size(_RACED_ROWS)])
        work = f"{data.label(name, points)}, nu {_NU}"
        races.append(speedup(work, _ours(points, _NU), "Clarabel", lambda x=points: _clarabel(x)))
        yield races[-1]
    yield summary("A ball around 95% of the rows of a real table", races, headline=True)

    gaussian = data.gaussian(setting.size(100_000), 100)
    for name, points, nu, limits in [
        ("Gaussian", gaussian, _NU, {"must": 40, "aim": 15}),
        ("Gaussian", gaussian.astype(np.float32), _NU, {}),
        ("Gaussian", gaussian, 0.5, {}),
        ("Unit embeddings", data.embeddings(setting.size(20_000), 384), _NU, {}),
        ("FARS", np.ascontiguousarray(real["FARS"][: setting.size(200_000)]), _NU, {}),
        ("Proteins", np.ascontiguousarray(real["Proteins"][: setting.size(50_000)]), 0.5, {}),
    ]:
        work, read = f"{data.label(name, points)}, nu {nu}", product(points)
        yield cost(work, _ours(points, nu), "products", read, **limits)
        with mock.patch.dict(os.environ, {"MEB_XP_COMPILED": "0"}):
            yield cost(work + PORTABLE, _ours(points, nu), "products", read, **limits)
        for device in setting.devices:
            if device.is_gpu:
                taken, read = _ours(points, nu, device), product(points, device)
                yield cost(work, taken, "products", read, device=device.name)


def _objective(points: np.ndarray, nu: float, center: np.ndarray) -> float:
    """The least objective of a ball around `center`: the mean of the largest squared distances."""
    squares = np.sort(((points - center) ** 2).sum(axis=1))[::-1]
    outliers = max(nu * len(points), 1)
    return float(np.clip(outliers - np.arange(len(points)), 0, 1) @ squares / outliers)


def _ours(points: np.ndarray, nu: float, device: Device = NUMPY) -> float:
    def check(ball: meb_xp.SoftBall) -> None:
        lower, upper = float(ball.lower_bound), float(ball.objective)
        require(lower <= _objective(points, nu, host(ball.center)) <= upper, "its bounds are false")
        require(upper <= lower * (1 + 1e-5), "its bounds are far apart")

    placed = device.put(points)
    return best_time(lambda: meb_xp.soft_ball(placed, nu), check, device)


def _clarabel(points: np.ndarray) -> float:
    """Minimise ‖c‖² + t + Σ sᵢ/(nu·n) with ‖x‖² − 2x·c ≤ t + s and s ≥ 0."""
    import clarabel
    from scipy import sparse

    size, dimension = points.shape
    quadratic = sparse.diags(np.r_[np.full(dimension, 2.0), np.zeros(size + 1)], format="csc")
    linear = np.r_[np.zeros(dimension), 1, np.full(size, 1 / (_NU * size))]
    slacks, lifted = -sparse.eye(size), sparse.csc_matrix(np.c_[-2 * points, -np.ones(size)])
    matrix = sparse.bmat([[lifted, slacks], [None, slacks]], format="csc")
    right = np.r_[-(points**2).sum(axis=1), np.zeros(size)]
    settings, cones = clarabel.DefaultSettings(), [clarabel.NonnegativeConeT(2 * size)]
    settings.verbose = False
    # It is asked for no more than our default tolerance.
    settings.tol_gap_rel = 1e-6
    best = float(meb_xp.soft_ball(points, _NU).objective)

    def check(found: Any) -> None:
        excess = _objective(points, _NU, np.array(found.x[:dimension])) / best - 1
        require(excess <= 1e-5, f"its objective is too large by {excess:.1e}")

    problem = quadratic, linear, matrix, right, cones, settings
    return best_time(lambda: clarabel.DefaultSolver(*problem).solve(), check)
