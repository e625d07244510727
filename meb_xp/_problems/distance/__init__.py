"""The distance between two convex hulls. The origin is the hull of one point."""

from .function import Distance, polytope_distance

__all__ = ["Distance", "polytope_distance"]
