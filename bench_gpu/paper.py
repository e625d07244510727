"""The paper's experiments: its Table 1, and time against accuracy beside its baselines."""

import time
from collections.abc import Callable, Iterator

import numpy as np

import meb_xp

from . import baselines, data
from .ball_solvers import check_certificate
from .harness import Row, Setting, require, seconds

# Sizes and mean iterations from Table 1 of Saha, Vishwanathan and Zhang.
TABLE = [
    (500, 10, 44.2),
    (1000, 10, 54.5),
    (5000, 20, 69.7),
    (10_000, 20, 105.2),
    (30_000, 30, 77.8),
    (50_000, 50, 54.5),
    (100_000, 100, 63.0),
]
# The table's 1e-3 is on the squared radius.
RTOL = 1.001**0.5 - 1
_ACCURACY = 1e-4

#: Called with each radius. A true return stops.
Record = Callable[[float], bool]


def table(setting: Setting) -> Iterator[Row]:
    """The paper's Table 1, by excessive gap"""
    for size, dimension, published in TABLE:
        counts = []
        for seed in range(5):
            points = data.gaussian(setting.size(size), dimension, seed=seed)
            ball = meb_xp.enclosing_ball(points, method="excessive-gap", rtol=RTOL)
            check_certificate(points, ball, RTOL)
            counts.append(ball.n_iter)
        mean, work = float(np.mean(counts)), data.label("Gaussian", points)
        yield Row(
            work,
            mean / published,
            "of the paper's iterations",
            f"{mean:g} against {published:g}",
            must=0.6,
        )


def accuracy(setting: Setting) -> Iterator[Row]:
    """Time against accuracy"""
    points = data.gaussian(setting.size(30_000), 30)
    exact = meb_xp.enclosing_ball(points)
    check_certificate(points, exact)

    def ours(method: str) -> Callable[[Record], np.ndarray]:
        return lambda record: (
            meb_xp.enclosing_ball(
                points, method=method, rtol=1e-10, callback=lambda _, lower, upper: record(upper)
            ).center
        )

    def theirs(steps: Callable[[], baselines.Steps]) -> Callable[[Record], np.ndarray]:
        def run(record: Record) -> np.ndarray:
            best = (np.inf, points[0])
            for center, radius in steps():
                best = min(best, (radius, center), key=lambda pair: pair[0])
                if record(best[0]):
                    break
            return best[1]

        return run

    for name, run in {
        "Working set": ours("auto"),
        "Excessive gap": ours("excessive-gap"),
        "Bădoiu–Clarkson": theirs(lambda: baselines.badoiu_clarkson(points, 10**5)),
        "Frank–Wolfe": theirs(lambda: baselines.frank_wolfe(points, 10**5, away_steps=False)),
        "Frank–Wolfe with away steps": theirs(
            lambda: baselines.frank_wolfe(points, 10**5, away_steps=True)
        ),
    }.items():
        curves = [
            _follow(run, points, float(exact.lower_bound), 2 / setting.shrink) for _ in range(2)
        ]
        curve = min(curves, key=lambda steps: steps[-1][0] / len(steps))
        reached = next((1e3 * taken for taken, error in curve if error <= _ACCURACY), None)
        detail = (
            f"{data.label('Gaussian', points)}; {curve[-1][1]:.0e} after {seconds(curve[-1][0])}"
        )
        kept = np.unique(np.geomspace(1, len(curve), 60).round().astype(int)) - 1
        yield Row(
            name,
            reached,
            "ms to a radius within 1e-4",
            detail,
            curve=[curve[index] for index in kept],
        )


def _follow(
    run: Callable[[Record], np.ndarray], points: np.ndarray, best: float, budget: float
) -> list[tuple[float, float]]:
    curve, start = [], time.perf_counter()

    def record(radius: float) -> bool:
        curve.append((time.perf_counter() - start, radius / best - 1))
        return curve[-1][0] > budget or curve[-1][1] < 1e-10

    radius = np.linalg.norm(points - run(record), axis=1).max()
    require(radius / best - 1 <= curve[-1][1] + 1e-12, "the center does not give the radius")
    return curve
