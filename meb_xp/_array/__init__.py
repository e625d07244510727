"""The array layer: the only code that asks which library or device it has."""

from .backend import Array, Backend, DType, Pullback
from .dispatch import HOST, as_array, backend_of

__all__ = ["HOST", "Array", "Backend", "DType", "Pullback", "as_array", "backend_of"]
