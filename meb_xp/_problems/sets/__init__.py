"""The sets of a call, in every form that it takes them, and the way from a solver to a result."""

from .opening import NAN_POLICIES, open_sets
from .solving import Held, Pull, Sets

__all__ = ["NAN_POLICIES", "Held", "Pull", "Sets", "open_sets"]
