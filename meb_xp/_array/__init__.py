"""The array layer: the only code that asks which library or device it has."""

from .backend import Backend, Pullback
from .dispatch import (
    as_array,
    backend_of,
    is_array,
    is_dask,
    is_mapped,
    is_sparse,
    plain_view,
    unnest,
)
from .numpy_backend import HOST
from .place import Array, DType
from .slices import evenly, parts
from .torch_hooks import allow_in_torch_load, untraced

__all__ = [
    "HOST",
    "Array",
    "Backend",
    "DType",
    "Pullback",
    "allow_in_torch_load",
    "as_array",
    "backend_of",
    "evenly",
    "is_array",
    "is_dask",
    "is_mapped",
    "is_sparse",
    "parts",
    "plain_view",
    "unnest",
    "untraced",
]
