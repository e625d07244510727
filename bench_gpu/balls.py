"""The ball: its targets on each device, and the peers on each kind of data."""

import functools
from collections.abc import Callable, Iterator

import numpy as np

import meb_xp

from . import ball_solvers as solvers
from . import data
from .ball_speed import CLOCK
from .harness import NUMPY, Device, Row, Setting, cost, in_turns, peak_bytes, seconds, speedup

CALL = "the `miniballcpp` call"


def targets(setting: Setting) -> Iterator[Row]:
    """Targets"""
    size, gaussian = setting.size, data.gaussian
    for name, points, limits in [
        ("Gaussian off the origin", gaussian(size(100_000), 100) + 3, {"must": 10}),
        ("Thin shell", data.shell(size(20_000), 100), {"must": 300}),
        ("Ten times thinner, off the origin", data.shell(size(20_000), 100, 0.001) + 1, {}),
        ("Unit embeddings", data.embeddings(size(20_000), 384), {}),
        ("Directions rounded to float16", data.directions(size(20_000), 384), {}),
    ]:
        work = data.label(name, points)
        ours, product, others = _race(setting, points, solvers.product)
        yield cost(work, ours, "products", product, **limits)
        yield from _other_devices(work, points, ours, others, must=2 if limits else None)

    # Gärtner's time varies fiftyfold from draw to draw, so one draw would say little.
    draws = [gaussian(size(30_000), 30, seed=seed) for seed in range(5)]
    times = np.array([(solvers.ours(points), solvers.miniball_clock(points)) for points in draws])
    ratios = times[:, 1] / times[:, 0]
    detail = f"median of 5 draws, from {ratios.min():.3g} to {ratios.max():.3g}"
    detail += f"; ours {seconds(np.median(times[:, 0]))}"
    work = data.label("Gaussian", draws[0])
    yield Row(
        work,
        float(np.median(ratios)),
        f"× faster than {CLOCK}",
        detail,
        higher_is_better=True,
        must=10,
    )

    points = gaussian(size(10**6), 2).astype(np.float32)
    ours, rival = in_turns(solvers.clock(points), lambda: solvers.opencv(points))
    yield speedup(data.label("Gaussian", points), ours, "OpenCV", lambda: rival, must=4)

    for points in (gaussian(size(10**6), 3), gaussian(size(10_000), 64, 3)):
        ours, _, others = _race(setting, points, lambda _: 0.0)
        yield from _other_devices(data.label("Gaussian", points), points, ours, others, must=2)

    few, many = gaussian(size(200_000), 32), gaussian(10 * size(200_000), 32)
    short, long = in_turns(lambda: solvers.ours(few), lambda: solvers.ours(many))
    yield cost(data.label("Gaussian", many), long, "× the time of a tenth as many", short, must=12)
    for points in (few, many, gaussian(size(10_000), 1000)):
        call = functools.partial(meb_xp.enclosing_ball, points)
        share = peak_bytes(call) / points.nbytes
        yield Row(data.label("Gaussian", points), share, "of the input in extra memory", must=0.25)


def _race(
    setting: Setting, points: np.ndarray, rival: Callable[[np.ndarray], float]
) -> tuple[float, float, dict[Device, float]]:
    """Our time on NumPy, the rival's, and ours on each other device."""
    clocks = [functools.partial(solvers.ours, points, device) for device in setting.devices]
    *ours, theirs = in_turns(*clocks, functools.partial(rival, points))
    others = dict(zip(setting.devices, ours, strict=True))
    return others.pop(NUMPY), theirs, others


def _other_devices(
    work: str, points: np.ndarray, on_numpy: float, others: dict[Device, float], must: float | None
) -> Iterator[Row]:
    for device, taken in others.items():
        limit = None if device.is_gpu else must
        yield cost(work, taken, "× the time on NumPy", on_numpy, device=device.name, must=limit)
        if device.is_gpu and points.ndim == 2:
            yield cost(work, taken, "products", solvers.product(points, device), device=device.name)


def peers(setting: Setting) -> Iterator[Row]:
    """The ball beside its peers"""
    size = setting.size
    gaertner = {CLOCK: solvers.miniball_clock, CALL: solvers.miniball_call}
    planar = gaertner | {"OpenCV": solvers.opencv, "shapely": solvers.shapely}
    conic = {"Clarabel": solvers.clarabel}
    for name, points, rivals in [
        ("Gaussian", data.gaussian(size(100_000), 2), planar),
        ("Cube", data.cube(size(100_000), 3), gaertner),
        ("Cube", data.cube(size(20_000), 20), gaertner | conic),
        ("Thin shell", data.shell(size(5000), 100), conic),
        ("Unit embeddings", data.embeddings(size(2000), 384), conic),
        ("Digits", data.digits(), gaertner | conic),
    ]:
        taken = solvers.ours(points)
        for peer, theirs in rivals.items():
            yield speedup(data.label(name, points), taken, peer, functools.partial(theirs, points))
