"""The sets of a call, in every form that it takes them, and the way from a solver to a result."""

from .derivative import Derivative
from .opening import NAN_POLICIES, open_sets
from .solving import Held, Sets

__all__ = ["NAN_POLICIES", "Derivative", "Held", "Sets", "open_sets"]
