"""The ball through the public call, on the compiled path and beside it on the portable one."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from . import ball_solvers as solvers
from . import data, real_data
from .harness import Row, Setting, cost, in_turns, speedup, summary

CLOCK, CLOCKS = "Gärtner's own clock", "the sum of Gärtner's own clocks"
PORTABLE = ", with nothing compiled"


def _race(
    name: str, points: np.ndarray, peer: str, theirs: Callable[[np.ndarray], float], **fields: Any
) -> list[Row]:
    """A row for each path, against a peer."""
    work = data.label(name, points)
    ours, rival = in_turns(solvers.clock(points), functools.partial(theirs, points))
    return [
        speedup(work, ours, peer, lambda: rival, **fields),
        speedup(work + PORTABLE, solvers.portable(points), peer, lambda: rival),
    ]


def _products(name: str, points: np.ndarray, **fields: Any) -> list[Row]:
    """A row for each path, in reads of the data. NumPy has no fast product in float16."""
    work, wide = data.label(name, points), points.astype(np.promote_types(points.dtype, "f4"))
    ours, product = in_turns(solvers.clock(points), lambda: solvers.product(wide))
    return [
        cost(work, ours, "products", product, **fields),
        cost(work + PORTABLE, solvers.portable(points), "products", product),
    ]


def real(setting: Setting) -> Iterator[Row]:
    """The ball of real data"""

    def part(points: np.ndarray) -> np.ndarray:
        return points[: setting.size(len(points))]

    meshes, races = real_data.meshes(), []
    for name, vertices in meshes.items():
        # The target is for 30,000 vertices and more, which the bunny nearly has.
        limits = {"must": 1.5, "aim": 4} if len(vertices) > 25_000 else {}
        races.append(_race(name, part(vertices), CLOCK, solvers.miniball_clock, **limits))
        yield from races[-1]
    compiled, portable = zip(*races, strict=True)
    yield summary("The ball around a mesh", compiled, headline=True)
    yield summary("The ball around a mesh" + PORTABLE, portable, headline=True)

    outline = part(real_data.contour())
    yield from _race(
        "An outline in a photograph,", outline, "OpenCV", solvers.opencv, headline=True
    )
    patches = real_data.patches(meshes["Bunny"], setting.size(10_000))
    limits = {"must": 3, "aim": 8, "headline": True}
    yield from _race("Patches of a mesh,", patches, CLOCKS, solvers.miniball_clocks, **limits)
    yield from _products("MNIST digits,", part(real_data.mnist()), headline=True)
    yield from _products("Unit token embeddings,", part(real_data.tokens()), headline=True)


def sizes(setting: Setting) -> Iterator[Row]:
    """The ball at every size"""
    size, gaussian = setting.size, data.gaussian
    opencv, clock = ("OpenCV", solvers.opencv), (CLOCK, solvers.miniball_clock)
    for name, points, peer, must, aim in [
        ("Gaussian", gaussian(100, 2).astype(np.float32), opencv, 1 / 3, 2 / 3),
        ("A wavy outline,", data.contour(size(20_000)).astype(np.float32), opencv, 1, 2),
        ("Gaussian", gaussian(1000, 3), clock, 1, 2),
        ("Thin shell", data.shell(size(30_000), 3), clock, 1.5, 4),
        ("Thin shell", data.shell(size(100_000), 3), clock, 1.5, 4),
        ("Gaussian", gaussian(size(10**6), 3), clock, 8, 20),
        ("Gaussian", gaussian(size(10_000), 64, 3), (CLOCKS, solvers.miniball_clocks), 3, 8),
    ]:
        yield from _race(name, points, *peer, must=must, aim=aim)
    yield from _products("Gaussian", gaussian(size(100_000), 100), must=3.5, aim=2.5)
    yield from _products("Gaussian", gaussian(size(10_000), 1000), must=5, aim=4)

    wide = gaussian(size(500_000), 128).astype(np.float32)
    narrow = [wide.astype(np.float16), np.clip(25 * wide, -127, 127).astype(np.int8)]
    in_float32, *times = in_turns(*map(solvers.clock, [wide, *narrow]))
    for points, taken in zip(narrow, times, strict=True):
        work = data.label("Gaussian", points)
        yield cost(work, taken, "× the time in float32", in_float32, must=1.2, aim=0.6)
