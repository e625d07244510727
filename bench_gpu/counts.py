"""What a solve asks of a device, counted on the simulated one; and batches against loops."""

import dataclasses
import functools
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import meb_xp
from meb_xp import _compiled

from . import data
from .harness import Device, Row, Setting, best_time, cost, host, in_turns, require

_ROOT = Path(__file__).parent.parent
_SIMULATED = "the simulated device"


class _Case(NamedTuple):
    name: str
    points: np.ndarray
    #: The most operations allowed: for the call, or for an iteration of excessive gap.
    budget: int | None
    call: Callable[[Any], Any] = meb_xp.enclosing_ball
    is_compiled: bool = False


def counts(setting: Setting) -> Iterator[Row]:
    """Operations on a simulated device"""
    # The simulated device changes its process for good, so it gets one of its own.
    paths = [str(_ROOT), str(_ROOT / "tests"), *filter(None, [os.environ.get("PYTHONPATH")])]
    done = subprocess.run(
        [sys.executable, "-m", "bench_gpu.counts", str(setting.shrink)],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths), "OMP_NUM_THREADS": "1"},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    yield from (Row(**json.loads(line)) for line in done.stdout.splitlines())


def _patches() -> np.ndarray:
    """The colours in each 8 × 8 patch of a photograph that scikit-learn ships."""
    from sklearn.datasets import load_sample_image

    image = load_sample_image("china.jpg")[:424]
    return image.reshape(53, 8, 80, 8, 3).swapaxes(1, 2).reshape(-1, 64, 3)


def _unit_vectors(*shape: int) -> np.ndarray:
    points = data.gaussian(*shape)
    return points / np.linalg.norm(points, axis=-1, keepdims=True)


def _cases(setting: Setting) -> Iterator[_Case]:
    def few(count: int) -> int:
        return max(1, count // setting.shrink)

    small = data.gaussian(32, 100, 8)
    if _compiled.available():
        yield _Case("With the compiled kernels, Gaussian", small, 60, is_compiled=True)
    yield _Case("Gaussian", small, 800)
    yield _Case("Gaussian", data.gaussian(setting.size(10_000), 64, 3), 800)
    yield _Case("Patches of a photograph", _patches()[: setting.size(4240)], None)
    yield _Case("Gaussian", data.gaussian(few(64), 512, 128), 2000)
    yield _Case("Gaussian", data.gaussian(4, setting.size(4096), 256), 200)
    yield _Case("Unit vectors", _unit_vectors(few(8), 512, 256), 2000)
    yield _Case("Gaussian", data.gaussian(setting.size(200_000), 100), None)
    apart = data.gaussian(setting.size(10_000), 64, 3) + 3
    yield _Case("Distances from the origin, Gaussian", apart, None, meb_xp.polytope_distance)
    project = functools.partial(meb_xp.project_box_hyperplane, lower=0, upper=0.1)
    yield _Case("Box projection", data.gaussian(256, 1000), 200, project)
    smooth = functools.partial(meb_xp.enclosing_ball, method="excessive-gap")
    yield _Case("Excessive gap, Gaussian", data.gaussian(setting.size(5000), 20), 150, smooth)


def _count(case: _Case) -> Row:
    import torch
    from support import simulated

    points = case.points.astype(np.float32)
    tensor = torch.from_numpy(points).to(simulated.DEVICE)
    with mock.patch.dict(os.environ, {} if case.is_compiled else {"MEB_XP_COMPILED": "0"}):
        for _ in range(2):  # The first call loads modules.
            with simulated.watch(tf32=True, metered=True) as stats:
                start = time.process_time()
                result = case.call(tensor)
                on_host = time.process_time() - start - stats.simulating
    if not isinstance(result, torch.Tensor):
        require(bool(torch.as_tensor(result.converged).all()), "it did not converge")
    operations, unit = float(sum(stats.ops.values())), "operations"
    if case.name.startswith("Excessive gap"):
        operations, unit = operations / result.n_iter, "operations an iteration"
    traffic = max(1, sum(stats.traffic.values()))
    detail = (
        f"{sum(stats.syncs.values())} synchronizations and {stats.h2d} uploads; "
        f"{stats.d2h_bytes / 1e3:,.0f} kB to the host, {stats.d2h_bytes / points.nbytes:.1%} of "
        f"the input; {traffic / 1e6:,.0f} MB read and written, "
        f"{stats.traffic[torch.float64] / traffic:.0%} as float64; host work is "
        f"{on_host / (on_host + stats.busy):.0%} of the time on one CPU core"
    )
    return Row(
        data.label(case.name, points), operations, unit, detail, _SIMULATED, must=case.budget
    )


def loops(setting: Setting) -> Iterator[Row]:
    """Batches against a loop over their sets, without the compiled kernels"""
    count = max(8, 32 // setting.shrink)
    embeddings = data.embeddings(8 * setting.size(512), 768).reshape(8, -1, 768)
    balls = [
        ("Gaussian", data.gaussian(4, 100, 8)),
        ("Gaussian", data.gaussian(count, 100, 8)),
        ("Gaussian", data.gaussian(count // 2, 3500, 3)),
        ("Patches of a photograph", _patches()[:: 1280 // count].astype(np.float32)),
        ("Digits", data.digits()[: 56 * count].reshape(count, 56, 64)),
        ("Shells", data.shell(count // 4 * 300, 24).reshape(-1, 300, 24)),
        ("Unit vectors", _unit_vectors(count // 2, 128, 64).astype(np.float32)),
        ("Embeddings", embeddings[: count // 4].astype(np.float32)),
    ]
    distances = [
        ("Distances, Gaussian", data.gaussian(count // 4, 100, 8) + 2),
        ("Distances, embeddings", embeddings[: count // 8, :256].astype(np.float32)),
    ]
    with mock.patch.dict(os.environ, {"MEB_XP_COMPILED": "0"}):
        for device in setting.devices:
            for name, points in balls:
                yield _against_loop(name, points, meb_xp.enclosing_ball, device)
            for name, points in distances:
                yield _against_loop(name, points, meb_xp.polytope_distance, device)


def _against_loop(name: str, points: np.ndarray, solve: Any, device: Device) -> Row:
    sets = device.put(points)

    def loop() -> list[Any]:
        return [solve(members) for members in sets]

    bounds = [float(result.lower_bound) for result in loop()]

    def check(result: Any) -> None:
        require(np.allclose(host(result.lower_bound), bounds, rtol=2e-5), "the loop disagrees")

    ours, theirs = in_turns(
        lambda: best_time(lambda: solve(sets), check, device, budget=0.05),
        lambda: best_time(loop, lambda _: None, device, budget=0.05),
    )
    work = data.label(name, points)
    return cost(work, ours, "× the time of a loop", theirs, device=device.name, must=1.2)


if __name__ == "__main__":
    for row in map(_count, _cases(Setting([], int(sys.argv[1])))):
        print(json.dumps(dataclasses.asdict(row)), flush=True)
