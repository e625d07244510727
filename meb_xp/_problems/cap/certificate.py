"""The cap's bounds, from those of a ball around its unit vectors.

A ball of radius R < 1 meets the unit sphere within the angle asin(R) of its center's direction,
wherever that center is. And if the unit vectors have the standard deviation L under some weights,
their mean has the length √(1 − L²), which the cosine of no enclosing cap can exceed. So the angle
lies between asin(L) and asin(R), and the smallest ball closes that bracket.

All of this is on the host in float64. `error` is how far each vector that the ball was built on
may lie from the true unit vector.
"""

import math

import numpy as np

from ..._array import HOST
from ..._rounding import round_down, round_up, squared_norms
from .sphere import STRAIGHT_ANGLE

# An arcsine, and a sum or product or two.
ANGLE_ROUNDING = 4 * HOST.eps(np.float64)


def lower_angle(deviation: np.ndarray, error: float) -> np.ndarray:
    return np.arcsin(np.clip(deviation - error, 0.0, 1.0)) * (1 - ANGLE_ROUNDING)


def upper_angle(radius: np.ndarray, error: float) -> np.ndarray:
    """The bound, or π where the ball gives none."""
    sine = (radius + error) * (1 + HOST.eps(np.float64))
    return np.where(
        sine < 1, np.arcsin(np.minimum(sine, 1.0)) * (1 + ANGLE_ROUNDING), STRAIGHT_ANGLE
    )


def chord_angle(chord: np.ndarray) -> np.ndarray:
    """The angle of a chord of the unit sphere, rounded up."""
    return np.minimum(
        2 * np.arcsin(np.minimum(chord / 2, 1.0)) * (1 + ANGLE_ROUNDING), STRAIGHT_ANGLE
    )


def rounded_bounds(
    lower: np.ndarray, upper: np.ndarray, axis: np.ndarray, shown: np.ndarray, dtype: type
) -> tuple[np.ndarray, np.ndarray]:
    """The bounds for a result of `dtype`, whose center is `shown` in place of `axis`.

    Rounding each weight by a share δ moves the lower bound by at most δ·min(tan(angle), 1).
    """
    moved = np.sqrt(squared_norms(HOST, shown - axis)) * math.pi / 2
    upper = np.minimum(upper + moved + ANGLE_ROUNDING / 2, STRAIGHT_ANGLE)
    lower = lower * (1 - 2 * HOST.eps(dtype))
    return round_down(HOST, lower, dtype), round_up(HOST, upper, dtype)
