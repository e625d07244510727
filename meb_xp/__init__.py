"""Certified smallest enclosing balls, and their relatives, on NumPy, CuPy and PyTorch."""

import importlib as _importlib
from types import ModuleType as _ModuleType

from . import shapes
from ._compiled import show_config
from ._errors import ConvergenceWarning, NotSeparableError
from ._problems.ball import Ball, enclosing_ball
from ._problems.distance import Distance, polytope_distance
from ._problems.kernel import KernelBall, kernel_ball
from ._problems.margin import Margin, max_margin
from ._problems.polytope import Polytope, enclosing_polytope
from ._projection import project_box_hyperplane, project_simplex

__version__ = "0.1.0"

__all__ = [
    "Ball",
    "ConvergenceWarning",
    "Distance",
    "KernelBall",
    "Margin",
    "NotSeparableError",
    "Polytope",
    "enclosing_ball",
    "enclosing_polytope",
    "kernel_ball",
    "max_margin",
    "polytope_distance",
    "project_box_hyperplane",
    "project_simplex",
    "shapes",
    "show_config",
]


def __getattr__(name: str) -> _ModuleType:
    # These import their extras, so they load on first use.
    if name in ("plot", "sklearn", "torch"):
        return _importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
