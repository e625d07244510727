"""The smallest spherical cap around directions, and the smallest circle on the globe."""

from .function import enclosing_cap, geo_circle
from .result import Cap, GeoCircle

__all__ = ["Cap", "GeoCircle", "enclosing_cap", "geo_circle"]
