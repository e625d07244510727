"""Moved to `meb_xp._weights`."""

from .._weights import Weights, scatter_rows

__all__ = ["Weights", "scatter_rows"]
