"""Euclidean projections onto a simplex, and onto a box cut by a hyperplane."""

from .box import box_projection, project_box_hyperplane
from .constraints import Constraints
from .simplex import project_simplex, simplex_weights

__all__ = [
    "Constraints",
    "box_projection",
    "project_box_hyperplane",
    "project_simplex",
    "simplex_weights",
]
