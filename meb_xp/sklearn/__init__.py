"""Kernel balls as scikit-learn estimators."""

try:
    import sklearn as _sklearn  # noqa: F401
except ImportError as error:
    raise ImportError("meb_xp.sklearn needs scikit-learn: pip install scikit-learn") from error

from ._classifier import CoreVectorClassifier
from ._svdd import SVDD

__all__ = ["SVDD", "CoreVectorClassifier"]
