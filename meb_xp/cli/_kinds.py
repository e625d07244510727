"""For each kind of enclosing shape: its function, its fields and its lines of the summary."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

import meb_xp

from . import _digits
from ._report import vector

Lines = list[tuple[str, str]]

# The length of a degree of a great circle, on the sphere that `geo_circle` takes for the globe.
_METRES_A_DEGREE = math.radians(6_371_008.8)


@dataclasses.dataclass(frozen=True)
class Kind:
    solve: Callable[..., Any]
    #: The result's own fields, which `describe` takes by name for one set.
    fields: str
    describe: Callable[..., Lines]
    #: The field that the bracket is of.
    quantity: str = "radius"
    has_outliers: bool = False
    #: Points (..., n, d) as the function and the result's methods take them.
    arguments: Callable[[Any], tuple[Any, ...]] = lambda points: (points,)


def _ball(center: np.ndarray, radius: float) -> Lines:
    texts, length = _digits.ball(center, float(radius))
    return [("radius", length), ("center", vector(texts))]


def _soft_ball(center: np.ndarray, radius: float, objective: float) -> Lines:
    return [*_ball(center, radius), ("objective", _digits.up(objective))]


def _ellipsoid(
    center: np.ndarray,
    axes: np.ndarray,
    semi_axes: np.ndarray,
    rank: int,
    volume: float,
    radius: float,
) -> Lines:
    # The center keeps the digits that matter across the thinnest direction.
    texts = _digits.shorten(center, float(semi_axes[max(int(rank), 1) - 1]))[0]
    return [
        ("radius", _digits.up(radius)),
        ("center", vector(texts)),
        ("semi-axes", vector([_digits.up(length) for length in semi_axes.tolist()])),
        ("longest axis", vector(_digits.shorten(axes[:, 0], 1.0)[0])),
        ("rank", f"{rank}"),
        ("volume", _digits.up(volume)),
    ]


def _cap(center: np.ndarray, angle: float) -> Lines:
    texts, moves = _digits.shorten(center, min(float(angle), 1.0))
    # A unit vector that moves by m turns by at most asin(m), which is below 2m.
    turn = 2 * math.hypot(*moves)
    degrees = f"{math.degrees(angle):.6g} degrees"
    return [("angle", f"{_digits.up(angle, turn)} radians ({degrees})"), ("center", vector(texts))]


def _geo_circle(longitude: float, latitude: float, radius: float, angle: float) -> Lines:
    degrees = float(radius) / _METRES_A_DEGREE
    (east, north), moves = _digits.shorten(np.array([longitude, latitude]), degrees)
    metres = _digits.up(radius, float(moves.sum()) * _METRES_A_DEGREE)
    return [
        ("radius", f"{metres} m ({radius / 1000:,.6g} km, {degrees:.6g} degrees)"),
        ("center", f"latitude {north}, longitude {east}"),
    ]


def _function(name: str, **fixed: Any) -> Callable[..., Any]:
    return lambda *points, **options: getattr(meb_xp, name)(*points, **fixed, **options)


BALL = Kind(_function("enclosing_ball"), "center radius", _ball)
ELLIPSOID = Kind(
    _function("enclosing_ellipsoid"), "center axes semi_axes rank volume radius", _ellipsoid
)
CAP = Kind(_function("enclosing_cap"), "center angle", _cap, "angle")
GEO_CIRCLE = Kind(
    _function("geo_circle"),
    "longitude latitude radius angle",
    _geo_circle,
    arguments=lambda places: (places[..., 0], places[..., 1]),
)


def soft_ball(nu: float) -> Kind:
    solve = _function("soft_ball", nu=nu)
    return Kind(solve, "center radius objective", _soft_ball, "objective", has_outliers=True)
