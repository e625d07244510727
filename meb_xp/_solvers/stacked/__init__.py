"""Solve the common problem for a whole stack of sets at once, on its device."""

from .problem import Problem, Solution
from .rounds import Rounds, choose
from .solve import corner, refine, solve
from .support import Support, contenders, support_of

__all__ = [
    "Problem",
    "Rounds",
    "Solution",
    "Support",
    "choose",
    "contenders",
    "corner",
    "refine",
    "solve",
    "support_of",
]
