"""The hard-margin separator, as a distance between hulls.

With an intercept the margin is half the distance between the two classes' hulls. Without one it
is the distance from the origin to the hull of the points, each times the sign of its label.
"""

from .function import max_margin
from .result import Margin

__all__ = ["Margin", "max_margin"]
