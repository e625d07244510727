"""The ellipsoid of least volume around points."""

from .function import enclosing_ellipsoid
from .result import Ellipsoid

__all__ = ["Ellipsoid", "enclosing_ellipsoid"]
