"""Certified smallest enclosing balls, and their relatives, on NumPy, CuPy and PyTorch."""

import importlib as _importlib
import typing as _typing

from ._errors import ConvergenceWarning, NotSeparableError
from ._import_watch import when_imported as _when_imported

if _typing.TYPE_CHECKING:
    from . import shapes
    from ._compiled import show_config
    from ._problems.ball import Ball, enclosing_ball
    from ._problems.cap import Cap, GeoCircle, enclosing_cap, geo_circle
    from ._problems.distance import Distance, polytope_distance
    from ._problems.ellipsoid import Ellipsoid, enclosing_ellipsoid
    from ._problems.kernel import KernelBall, kernel_ball
    from ._problems.margin import Margin, max_margin
    from ._problems.polytope import Polytope, enclosing_polytope
    from ._problems.soft_ball import SoftBall, soft_ball
    from ._projection import project_box_hyperplane, project_simplex

__version__ = "0.1.0"

__all__ = [
    "Ball",
    "Cap",
    "ConvergenceWarning",
    "Distance",
    "Ellipsoid",
    "GeoCircle",
    "KernelBall",
    "Margin",
    "NotSeparableError",
    "Polytope",
    "SoftBall",
    "enclosing_ball",
    "enclosing_cap",
    "enclosing_ellipsoid",
    "enclosing_polytope",
    "geo_circle",
    "kernel_ball",
    "max_margin",
    "polytope_distance",
    "project_box_hyperplane",
    "project_simplex",
    "shapes",
    "show_config",
    "soft_ball",
]

# Each module loads on the first use of one of its names, so a program pays only for what it calls.
_NAMES = {
    "._compiled": ("show_config",),
    "._problems.ball": ("Ball", "enclosing_ball"),
    "._problems.cap": ("Cap", "GeoCircle", "enclosing_cap", "geo_circle"),
    "._problems.distance": ("Distance", "polytope_distance"),
    "._problems.ellipsoid": ("Ellipsoid", "enclosing_ellipsoid"),
    "._problems.kernel": ("KernelBall", "kernel_ball"),
    "._problems.margin": ("Margin", "max_margin"),
    "._problems.polytope": ("Polytope", "enclosing_polytope"),
    "._problems.soft_ball": ("SoftBall", "soft_ball"),
    "._projection": ("project_box_hyperplane", "project_simplex"),
}


def __getattr__(name: str) -> _typing.Any:
    if name in ("plot", "shapes", "sklearn", "torch"):
        return _importlib.import_module(f".{name}", __name__)
    for module, names in _NAMES.items():
        if name in names:
            value = globals()[name] = getattr(_importlib.import_module(module, __name__), name)
            return value
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def _load_everything(_: object) -> None:
    """`torch.load` must know the result classes in advance, and its compiler the functions."""
    for name in __all__:
        if name not in globals():
            __getattr__(name)


_when_imported("torch", _load_everything)
