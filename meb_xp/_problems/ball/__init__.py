"""The smallest ball around points, or around balls."""

from .function import enclosing_ball
from .result import Ball

__all__ = ["Ball", "enclosing_ball"]
