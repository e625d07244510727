"""Certified smallest enclosing balls, and their relatives, on NumPy, CuPy and PyTorch."""

from ._errors import ConvergenceWarning, NotSeparableError
from ._problems.ball import Ball, enclosing_ball
from ._projection import project_box_hyperplane, project_simplex

__version__ = "0.1.0"

__all__ = [
    "Ball",
    "ConvergenceWarning",
    "NotSeparableError",
    "enclosing_ball",
    "project_box_hyperplane",
    "project_simplex",
]
