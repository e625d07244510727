"""The least magnification of a fixed convex shape that, once translated, holds the points."""

from .function import Polytope, enclosing_polytope

__all__ = ["Polytope", "enclosing_polytope"]
