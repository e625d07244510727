"""The least ellipsoid against Khachiyan's method, and the least cap against the ball."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import meb_xp

from . import data, real_data, tables
from .harness import (
    NUMPY,
    Device,
    Row,
    Setting,
    best_time,
    cost,
    host,
    in_turns,
    require,
    speedup,
    summary,
)

_PEER = "Khachiyan's method to 1% in volume"
# Its steps grow with the square of the dimension, so the races take the tables of few columns.
_RACED_TABLES = ("Abalone", "Page blocks")
# It takes a few thousand steps on those.
_MOST_STEPS = 100_000


def khachiyan(points: np.ndarray, tolerance: float = 0.01) -> float:
    """The radius of an enclosing ellipsoid whose volume is within `tolerance` of the least.

    This is the iteration that is commonly copied, without its n × n temporary.
    """
    size, dimension = points.shape
    lifted, weights = np.vstack([points.T, np.ones(size)]), np.full(size, 1 / size)
    for _ in range(_MOST_STEPS):
        moments = lifted * weights @ lifted.T
        leverages = np.einsum("ij,ij->j", np.linalg.inv(moments) @ lifted, lifted)
        farthest = leverages.argmax()
        peak = leverages[farthest] - 1
        if (peak / dimension) ** (dimension / 2) <= 1 + tolerance:
            break
        step = (peak - dimension) / ((dimension + 1) * peak)
        weights *= 1 - step
        weights[farthest] += step
    return math.sqrt(peak) * math.exp(np.linalg.slogdet(moments)[1] / (2 * dimension))


def _ellipsoid_time(points: np.ndarray, device: Device = NUMPY) -> float:
    def check(found: meb_xp.Ellipsoid) -> None:
        offsets = points - host(found.center)[..., None, :]
        scaled = offsets @ host(found.axes) / host(found.semi_axes)[..., None, :]
        require(np.linalg.norm(scaled, axis=-1).max() <= 1, "a point is outside")
        require((host(found.radius) <= host(found.lower_bound) * (1 + 1e-8)).all(), "it is loose")

    return best_time(
        functools.partial(meb_xp.enclosing_ellipsoid, device.put(points)), check, device
    )


def _race(name: str, points: np.ndarray, **fields: Any) -> Row:
    least, dimension = meb_xp.enclosing_ellipsoid(points).radius, points.shape[-1]

    def check(radii: list[float]) -> None:
        excess = (np.array(radii) / least) ** dimension - 1
        require(excess.min() > -1e-6 and excess.max() < 0.0101, "its volume is off by over 1%")

    sets = points.reshape(-1, *points.shape[-2:])
    theirs = functools.partial(best_time, lambda: [khachiyan(one) for one in sets], check)
    return speedup(data.label(name, points), _ellipsoid_time(points), _PEER, theirs, **fields)


def _scans(name: str, points: np.ndarray, device: Device = NUMPY, **fields: Any) -> Row:
    placed, matrix = device.put(points), device.put(data.gaussian(*[points.shape[1]] * 2))

    def scan() -> Any:
        image = placed @ matrix
        return np.einsum("ij,ij->i", image, image) if device is NUMPY else (image * image).sum(1)

    ours, theirs = in_turns(
        lambda: _ellipsoid_time(points, device),
        lambda: best_time(scan, lambda _: None, device, 0.1),
    )
    unit = "× the time of `X @ W` and its squared row norms"
    return cost(data.label(name, points), ours, unit, theirs, device=device.name, **fields)


def ellipsoids(setting: Setting) -> Iterator[Row]:
    """The least ellipsoid"""
    meshes, races = real_data.meshes(), []
    for name, points in (meshes | {name: tables.load(name)[0] for name in _RACED_TABLES}).items():
        races.append(_race(f"{name},", points[:: len(points) // setting.size(len(points))]))
        yield races[-1]
    yield summary("The least ellipsoid of a real mesh or table", races, headline=True)
    yield _race("Gaussian", data.gaussian(setting.size(100_000), 3), must=20)
    yield _race("Gaussian", data.gaussian(1000 // setting.shrink or 1, 100, 3))

    proteins = tables.load("Proteins")[0]
    yield _scans("Proteins,", proteins[: setting.size(len(proteins))])
    for device in setting.devices:
        limits = {"must": 30, "aim": 10} if device is NUMPY else {}
        yield _scans("Gaussian", data.gaussian(setting.size(100_000), 10), device, **limits)
    for dimension in (30, 50):
        points = data.gaussian(setting.size(20_000), dimension)
        yield Row(data.label("Gaussian", points), _ellipsoid_time(points), "s")


def _cap_cost(name: str, directions: np.ndarray, device: Device = NUMPY) -> Row:
    units = directions / np.linalg.norm(directions.astype(float), axis=-1, keepdims=True)
    placed, normalised = device.put(directions), device.put(units.astype(directions.dtype))

    def check(cap: meb_xp.Cap) -> None:
        center, angle = host(cap.center)[..., None, :], host(cap.angle)
        chords = np.linalg.norm(
            units - center / np.linalg.norm(center, axis=-1, keepdims=True), axis=-1
        )
        require((2 * np.arcsin(chords.max(axis=-1) / 2) <= angle).all(), "a direction is outside")
        require((angle <= host(cap.lower_bound) * (1 + 1e-5)).all(), "the angle is too large")

    ours, theirs = in_turns(
        lambda: best_time(lambda: meb_xp.enclosing_cap(placed), check, device, 0.1),
        lambda: best_time(lambda: meb_xp.enclosing_ball(normalised), lambda _: None, device, 0.1),
    )
    unit, must = "× the ball of the unit vectors", 2 if device is NUMPY else None
    return cost(data.label(name, directions), ours, unit, theirs, device=device.name, must=must)


def _circle_cost(size: int) -> Row:
    longitude, latitude = 8 * data.gaussian(2, size) + [[180], [30]]

    def ball() -> meb_xp.Ball:
        east, north = np.radians(longitude), np.radians(latitude)
        parallel = np.cos(north)
        columns = [parallel * np.cos(east), parallel * np.sin(east), np.sin(north)]
        return meb_xp.enclosing_ball(np.stack(columns, axis=1))

    angle = math.asin(ball().radius)

    def check(circle: meb_xp.GeoCircle) -> None:
        require(abs(circle.angle - angle) < 1e-9, "it is not the ball's angle")

    ours, theirs = in_turns(
        lambda: best_time(lambda: meb_xp.geo_circle(longitude, latitude), check, budget=0.1),
        lambda: best_time(ball, lambda _: None, budget=0.1),
    )
    unit = "× converting to vectors, and their ball"
    return cost(f"A circle around {size:,} places", ours, unit, theirs, must=2)


def caps(setting: Setting) -> Iterator[Row]:
    """Caps and circles on the globe"""
    yield _cap_cost("MNIST,", real_data.mnist()[: setting.size(5000)])
    # Seen from a camera two diameters away, a patch is a narrow cone of rays.
    bunny = real_data.meshes()["Bunny"]
    camera = bunny.mean(axis=0) + np.array([0, 0, 2 * np.ptp(bunny)])
    rays = real_data.patches(bunny, setting.size(10_000)) - camera
    yield _cap_cost("Rays to patches of the bunny,", rays)
    up = np.array([0.0, 0.0, 8.0])
    for device in setting.devices:
        yield _cap_cost(
            "Cones of normals,", data.gaussian(setting.size(10_000), 64, 3) + up, device
        )
    for size in (1000, setting.size(10**6)):
        yield _cap_cost("One cone,", data.gaussian(size, 3) + up)
    embeddings = data.embeddings(setting.size(50_000), 384).astype(np.float32)
    yield _cap_cost("Generated embeddings,", embeddings)
    yield _circle_cost(setting.size(10**6))
