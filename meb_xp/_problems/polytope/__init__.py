"""The least magnification of a fixed convex shape that, once translated, holds the points."""

from .function import enclosing_polytope
from .result import Polytope

__all__ = ["Polytope", "enclosing_polytope"]
