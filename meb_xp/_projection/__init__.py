"""Euclidean projections onto a simplex, and onto a box cut by a hyperplane."""

from .box import box_projection, project_box_hyperplane
from .simplex import project_simplex, simplex_projection

__all__ = ["box_projection", "project_box_hyperplane", "project_simplex", "simplex_projection"]
