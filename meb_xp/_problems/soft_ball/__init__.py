"""The ball that may leave a share of the points outside, at a price."""

from .function import soft_ball
from .result import SoftBall

__all__ = ["SoftBall", "soft_ball"]
