"""The estimators beside libsvm, through scikit-learn. Both run at their default tolerances."""

import functools
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from . import data, tables
from .harness import (
    NUMPY,
    Row,
    Setting,
    best_time,
    cost,
    host,
    peak_bytes,
    require,
    seconds,
    speedup,
    summary,
)

# A fit that is shorter than this many seconds is timed three times.
_SHORT_FIT = 0.1
# `OneClassSVM` stops once its scores are right to this. Nearer to zero, it has decided nothing.
_LIBSVM_TOLERANCE = 1e-3
# A process of its own, so that its peak is that of this fit.
_LARGE_FIT = """
import resource, sys, time
import numpy as np
from meb_xp.sklearn import SVDD

points = np.random.default_rng(0).normal(size=(int(sys.argv[1]), 16))
start = time.perf_counter()
model = SVDD(nu=0.05).fit(points)
taken = time.perf_counter() - start
if sys.platform == "linux":  # There `ru_maxrss` starts from the parent's.
    peak = 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
else:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(taken, peak, np.mean(model.predict(points[:20000]) < 0))
"""


def _fit(model: Any, *arguments: np.ndarray) -> float:
    times: list[float] = []
    while len(times) < 3 and min(times, default=0.0) < _SHORT_FIT:
        start = time.perf_counter()
        model.fit(*arguments)
        times.append(time.perf_counter() - start)
    return min(times)


def _split(count: int, *arrays: np.ndarray) -> list[np.ndarray]:
    """For each array, at most `count` rows to fit, and then a few hundred or thousand to test."""
    count = min(count, len(arrays[0]) - 500)
    return [part for array in arrays for part in (array[:count], array[count : count + 5000])]


def _detect(
    name: str, points: np.ndarray, new: np.ndarray, *, nu: float, narrow: bool = False
) -> Row:
    from sklearn.svm import OneClassSVM

    from meb_xp.sklearn import SVDD

    gamma = 10 / (points.shape[1] * points.var()) if narrow else "scale"
    detector, peer = SVDD(nu=nu, gamma=gamma), OneClassSVM(nu=nu, gamma=gamma)
    ours, theirs = _fit(detector, points), _fit(peer, points)
    scores = peer.decision_function(new)
    differs = (detector.predict(new) > 0) != (scores > 0)
    share = np.mean(differs & (np.abs(scores) > _LIBSVM_TOLERANCE))
    require(share < 0.01, f"the detectors differ on {share:.1%} of {name}")
    work = f"`SVDD(nu={nu})`, {data.label(name, points)}"
    work += ", 10 × gamma" if narrow else ""
    limits = {"must": 1 / 1.5, "aim": 1} if narrow else {"must": 1}
    row = speedup(work, ours, "`OneClassSVM`", lambda: theirs, **limits)
    row.detail += f"; they agree on {1 - differs.mean():.1%} of new points"
    return row


def _small_tables() -> Iterator[Row]:
    """These fits take about a millisecond, so they show the fixed cost of a call."""
    from sklearn import datasets, preprocessing

    for name in "iris", "diabetes", "breast_cancer":
        points = preprocessing.scale(getattr(datasets, f"load_{name}")().data)
        yield _detect(name.replace("_", " ").capitalize(), points, points, nu=0.05)


def _gaussians(setting: Setting) -> Iterator[Row]:
    points, new = data.gaussian(setting.size(20_000), 16), data.gaussian(5000, 16, seed=1)
    row = _detect("Gaussian", points, new, nu=0.05)
    row.must = 2
    yield row

    size = setting.size(200_000)
    output = subprocess.run(
        [sys.executable, "-c", _LARGE_FIT, str(size)], capture_output=True, text=True, check=True
    )
    taken, peak, outside = map(float, output.stdout.split())
    require(abs(outside - 0.05) < 0.02, f"{outside:.1%} of the points are outside")
    work = f"`SVDD(nu=0.05)`, Gaussian {size:,} × 16"
    yield Row(work, peak / 1e9, "GB at the process's peak", f"in {seconds(taken)}", must=2)


def kernels(setting: Setting) -> Iterator[Row]:
    """Kernel balls"""
    import meb_xp

    samples = {name: _split(setting.size(8000), tables.load(name)[0]) for name in tables.NAMES}
    races = []
    for nu in (0.05, 0.5):
        rows = [_detect(name, *sample, nu=nu) for name, sample in samples.items()]
        yield from rows
        yield summary(f"`SVDD(nu={nu})` on these tables", rows, must=3, aim=10)
        races += rows
    yield summary(f"Outlier detection on {len(samples)} real tables", races, headline=True)
    yield from (_detect(name, *sample, nu=0.05, narrow=True) for name, sample in samples.items())
    yield from _small_tables()
    yield from _gaussians(setting)

    points = samples["Proteins"][0]
    expected = meb_xp.kernel_ball(points, nu=0.05).objective

    def timed(device: Any) -> float:
        def check(ball: Any) -> None:
            require(abs(host(ball.objective) / expected - 1) < 1e-5, "its objective differs")

        call = functools.partial(meb_xp.kernel_ball, device.put(points), nu=0.05)
        return best_time(call, check, device)

    work = f"`kernel_ball(nu=0.05)`, {data.label('Proteins', points)}"
    for device in setting.devices:
        if device is not NUMPY:
            yield cost(work, timed(device), "× NumPy's time", timed(NUMPY), device=device.name)


def _classify(
    name: str,
    count: int,
    points: np.ndarray,
    labels: np.ndarray,
    flips: float,
    fit_ours: Callable[..., float] = _fit,
) -> Row:
    from sklearn.svm import SVC

    from meb_xp.sklearn import CoreVectorClassifier

    classes, codes = np.unique(labels, return_inverse=True)
    points, new, codes, truth = _split(count, points, codes)
    random = np.random.default_rng(0)
    others = (codes + random.integers(1, len(classes), len(codes))) % len(classes)
    codes = np.where(random.random(len(codes)) < flips, others, codes)
    models = CoreVectorClassifier(), SVC()
    ours, theirs = fit_ours(models[0], points, codes), _fit(models[1], points, codes)
    accuracy, expected = (model.score(new, truth) for model in models)
    # A sample of a few hundred rows, as with --shrink, leaves the two fits further apart.
    allowed = 0.01 if count >= 20_000 else 0.1
    require(accuracy > expected - allowed, f"its accuracy is {accuracy:.1%}, not {expected:.1%}")
    work = f"`CoreVectorClassifier()`, {data.label(name, points)}, {len(classes)} classes"
    work += f", {flips:.0%} of labels flipped" if flips else ""
    row = speedup(work, ours, "`SVC`", lambda: theirs, must=0.5, aim=1)
    counts = " against ".join(f"{len(model.support_):,}" for model in models)
    row.detail += f"; accuracy {accuracy:.1%} against {expected:.1%}; {counts} support vectors"
    return row


def classifiers(setting: Setting) -> Iterator[Row]:
    """Kernel classifiers"""
    crashes, injuries = tables.load("FARS")
    proteins, deviations = tables.load("Proteins")
    rows = []
    for name, points, labels in [
        ("FARS", crashes, injuries),
        ("Proteins", proteins, deviations > np.median(deviations)),
    ]:
        for flips in (0.0, 0.15):
            rows.append(_classify(name, setting.size(20_000), points, labels, flips))
            yield rows[-1]
    yield summary("A kernel classifier on real tables, clean and noisy", rows, headline=True)


def large_classifier(setting: Setting) -> Iterator[Row]:
    """A large kernel classifier"""
    memory: list[Row] = []

    def traced_fit(model: Any, points: np.ndarray, codes: np.ndarray) -> float:
        """One fit gives both figures. Tracing can only add to our time."""
        start = time.perf_counter()
        share = peak_bytes(lambda: model.fit(points, codes)) / model.memory_limit
        work = f"`CoreVectorClassifier()`, {data.label('FARS', points)}"
        memory.append(Row(work, share, "× the default `memory_limit`", must=1))
        return time.perf_counter() - start

    points, injuries = tables.load("FARS")
    is_fatal = injuries == "Fatal_Injury"
    race = _classify("FARS", setting.size(100_000), points, is_fatal, 0.0, traced_fit)
    race.must = None
    yield from (*memory, race)
