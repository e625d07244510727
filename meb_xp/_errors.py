"""The warning and the errors that callers can tell apart."""


class ConvergenceWarning(UserWarning):
    """A solver stopped before its bracket met the tolerance. The result is still feasible."""

    __module__ = "meb_xp"


class NotSeparableError(ValueError):
    """No hyperplane separates the two classes."""

    __module__ = "meb_xp"
