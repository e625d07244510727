"""The estimators beside libsvm, through scikit-learn."""

import functools
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from . import data
from .harness import NUMPY, Row, Setting, best_time, host, require, seconds, speedup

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


def _fit(model: Any, *arguments: np.ndarray) -> tuple[float, Any]:
    return best_time(lambda: model.fit(*arguments), lambda _: None), model


def kernels(setting: Setting) -> Iterator[Row]:
    """Kernel machines"""
    from sklearn.datasets import make_classification
    from sklearn.svm import SVC, OneClassSVM

    import meb_xp
    from meb_xp.sklearn import SVDD, CoreVectorClassifier

    for dimension, nu, must in [(16, 0.05, 2), (16, 0.5, None), (2, 0.05, None)]:
        points, new = (data.gaussian(setting.size(20_000), dimension, seed=seed) for seed in (0, 1))
        (ours, detector), (theirs, peer) = (
            _fit(model(nu=nu), points) for model in (SVDD, OneClassSVM)
        )
        agreement = np.mean(detector.predict(new) == peer.predict(new))
        require(agreement > 0.97, f"the detectors agree on only {agreement:.1%}")
        work = f"`SVDD(nu={nu})`, {data.label('Gaussian', points)}"
        row = speedup(work, ours, "`OneClassSVM`", lambda taken=theirs: taken, must=must)
        row.detail += f"; they agree on {agreement:.2%} of new points"
        yield row
        for device in setting.devices if must else ():
            if device is not NUMPY:
                call = functools.partial(meb_xp.kernel_ball, device.put(points), nu=nu)

                def check(ball: Any, best: float = detector.objective_) -> None:
                    require(abs(host(ball.objective) / best - 1) < 1e-5, "its objective differs")

                yield speedup(
                    work,
                    best_time(call, check, device),
                    "`OneClassSVM`",
                    lambda taken=theirs: taken,
                    device=device.name,
                )

    size = setting.size(200_000)
    output = subprocess.run(
        [sys.executable, "-c", _LARGE_FIT, str(size)], capture_output=True, text=True, check=True
    )
    taken, peak, outside = map(float, output.stdout.split())
    require(abs(outside - 0.05) < 0.02, f"{outside:.1%} of the points are outside")
    yield Row(
        f"`SVDD(nu=0.05)`, Gaussian {size:,} × 16",
        peak / 1e9,
        "GB at the process's peak",
        f"in {seconds(taken)}",
        must=2,
    )

    size = setting.size(50_000)
    points, labels = make_classification(
        size + 5000, 16, n_informative=8, class_sep=1.5, random_state=0
    )
    fits = [
        _fit(model(C=10), points[:size], labels[:size]) for model in (CoreVectorClassifier, SVC)
    ]
    scores = [model.score(points[size:], labels[size:]) for _, model in fits]
    require(
        scores[0] > scores[1] - 0.02, f"its accuracy is {scores[0]:.1%}, against {scores[1]:.1%}"
    )
    row = speedup(
        f"`CoreVectorClassifier(C=10)`, {size:,} × 16", fits[0][0], "`SVC`", lambda: fits[1][0]
    )
    counts = " against ".join(f"{len(model.support_):,}" for _, model in fits)
    row.detail += f"; accuracy {scores[0]:.1%} against {scores[1]:.1%}; {counts} support vectors"
    yield row
