"""Errors that the user can mend."""

import importlib
from types import ModuleType


class InputError(ValueError):
    """A fault in a file or an option. The message names the cause."""


def require(module: str, purpose: str) -> ModuleType:
    """Import an optional library, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise InputError(f"{purpose} needs {package} ({error}): pip install {package}") from error
