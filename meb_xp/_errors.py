"""The warning and the errors that callers can tell apart."""

import inspect
import warnings


class ConvergenceWarning(UserWarning):
    """A solver stopped before its bracket met the tolerance. The result is still feasible."""

    __module__ = "meb_xp"


class NotSeparableError(ValueError):
    """No hyperplane separates the two classes."""

    __module__ = "meb_xp"


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first frame outside this package."""
    depth = 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("meb_xp."):
        depth, frame = depth + 1, frame.f_back
    warnings.warn(message, category, stacklevel=depth)
