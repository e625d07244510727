"""The distance between two convex hulls. The origin is the hull of one point."""

from .function import polytope_distance
from .result import Distance

__all__ = ["Distance", "polytope_distance"]
