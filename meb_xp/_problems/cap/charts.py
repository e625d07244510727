"""The two ways to give directions: as vectors of any length, and as longitudes and latitudes."""

import dataclasses
from typing import Any, Protocol

import numpy as np

from ..._array import HOST, Array, Backend
from ..._points.array import ArrayPoints
from ..._points.ragged import Ragged
from ..._points.stack import Stack
from ..._rounding import round_down, round_up
from ..sets import Held
from . import certificate, globe
from .result import CapFields, CircleFields
from .single import ZERO_ROW


class Chart(Protocol):
    #: The name of what the tolerances and the callback speak of, and how much of it is a radian.
    quantity: str
    scale: float
    #: How many eps the conversion to directions may move a point.
    roundings: int
    #: What is wrong with a row that `is_faulty`.
    fault: str

    def directions(self, held: Held) -> Held:
        """The same sets as vectors. Those of faulty rows are zero or NaN."""

    def is_faulty(self, backend: Backend, rows: Array) -> Array: ...

    def fields(self, axis: np.ndarray, lower: np.ndarray, upper: np.ndarray, dtype: type) -> Any:
        """The result's fields for unit axes (B, d) and bounds on the angle."""

    def blank(self, dimension: int) -> Any:
        """The fields of an empty set."""


class Vectors:
    quantity, scale, roundings, fault = "angle", 1.0, 0, ZERO_ROW

    def directions(self, held: Held) -> Held:
        return held

    def is_faulty(self, backend: Backend, rows: Array) -> Array:
        return ~backend.xp.any(backend.cast(rows, backend.xp.bool), axis=-1)

    def fields(
        self, axis: np.ndarray, lower: np.ndarray, upper: np.ndarray, dtype: type
    ) -> CapFields:
        center: np.ndarray = axis.astype(dtype)
        lower, upper = certificate.rounded_bounds(lower, upper, axis, center, dtype)
        return CapFields(center, upper, lower)

    def blank(self, dimension: int) -> CapFields:
        return CapFields(np.zeros(dimension), 0.0, 0.0)


class Degrees:
    quantity, scale, roundings = "radius", globe.EARTH_RADIUS, globe.CONVERSION_ROUNDINGS
    fault = globe.SWAPPED

    def directions(self, held: Any) -> Held:
        vectors = globe.vectors(held.backend, held.points)
        if isinstance(held, Ragged):
            return dataclasses.replace(held, points=vectors)
        if isinstance(held, Stack):
            return Stack(vectors, held.name, held.mask)
        return ArrayPoints(vectors, held.name, mask=held.mask)

    def is_faulty(self, backend: Backend, rows: Array) -> Array:
        return globe.is_beyond_pole(backend, rows)

    def fields(
        self, axis: np.ndarray, lower: np.ndarray, upper: np.ndarray, dtype: type
    ) -> CircleFields:
        center = globe.degrees(HOST, axis).astype(dtype)
        eps, shown = HOST.eps(np.float64), globe.vectors(HOST, center)
        upper = upper + self.roundings * eps
        lower, upper = certificate.rounded_bounds(lower, upper, axis, shown, dtype)
        radius = round_up(HOST, self.scale * (1 + 2 * eps) * upper.astype(np.float64), dtype)
        least = round_down(HOST, self.scale * (1 - 2 * eps) * lower.astype(np.float64), dtype)
        return CircleFields(center[:, 0], center[:, 1], upper, radius, least)

    def blank(self, dimension: int) -> CircleFields:
        return CircleFields(0.0, 0.0, 0.0, 0.0, 0.0)
