"""Errors that the user can mend."""

import importlib
from types import ModuleType

# The packages that are installed under another name than they are imported by.
_PACKAGES = {"sklearn": "scikit-learn", "python_calamine": "python-calamine"}


class InputError(ValueError):
    """A fault in a file or an option. The message names the cause."""


def require(module: str, purpose: str) -> ModuleType:
    """Import an optional library, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        top = module.partition(".")[0]
        package = _PACKAGES.get(top, top)
        raise InputError(f"{purpose} needs {package} ({error}): pip install {package}") from error
