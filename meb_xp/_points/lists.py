"""Sets of unequal size that come as a list of arrays, or as a nested tensor."""

from typing import Any

import numpy as np

from .._array import HOST, Array, Backend, as_array, backend_of, is_array, unnest
from .._checks import check_columns, column_names, per_point


def is_unequal(value: Any) -> bool:
    """Whether `value` is a list of sets that no array could hold. Equal ones are a batch."""
    if not isinstance(value, list | tuple):
        return unnest(value) is not None
    try:
        first = next((item for item in value if len(item)), value[0])
        axes = first.ndim if hasattr(first, "ndim") else np.ndim(first[0]) + 1
        if axes < 2:
            return False
        return len(first) == 0 or any(len(item) != len(first) for item in value)
    except (TypeError, IndexError, KeyError, ValueError):
        # The standard gives arrays no length.
        shapes: list[Any] = [getattr(item, "shape", ()) for item in value]
        is_sets = bool(shapes) and all(len(shape) > 1 for shape in shapes)
        return is_sets and {shape[0] for shape in shapes} != {shapes[0][0] or None}


def split_sets(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else list(unnest(value) or ())


def join_sets(value: Any, name: str) -> tuple[Array, np.ndarray]:
    """The rows of all sets as one array (N, d), and the size of each set."""
    sets = split_sets(value)
    if set(map(type, sets)) == {np.ndarray}:
        # Thousands of small sets: a look at each would cost more than solving it.
        try:
            sizes = np.fromiter(map(len, sets), np.int64, len(sets))
            joined = np.concatenate(sets, casting="no") if sizes.all() else None
        except (TypeError, ValueError):
            joined = None
        if joined is not None and joined.ndim == 2:
            return as_array(joined, name), sizes
    backend = next((backend_of(item) for item in sets if is_array(item)), HOST)
    arrays = []
    for index, item in enumerate(sets):
        check_columns(item, column_names(sets[0]), f"{name}[{index}]", f"{name}[0]")
        arrays.append(as_array(item, f"{name}[{index}]", like=backend))
    # An empty set may be `[]`, and has no say in the dtype.
    shaped = [(index, array) for index, array in enumerate(arrays) if array.shape != (0,)]
    for index, array in shaped:
        _check_set(tuple(array.shape), tuple(shaped[0][1].shape), f"{name}[{index}]")
    filled = [array for array in arrays if array.shape[0]] or [shaped[0][1]]
    sizes = np.array([array.shape[0] for array in arrays], dtype=np.int64)
    with backend.precise():
        return backend.xp.concat(backend.alike(filled)), sizes


def _check_set(shape: tuple[int, ...], first: tuple[int, ...], name: str) -> None:
    if len(shape) == 3 and shape[1] == 1:
        raise ValueError(
            f"{name} must have shape (n, d), got {shape}; for OpenCV's contours pass "
            "[c[:, 0] for c in contours]"
        )
    if len(shape) != 2:
        raise ValueError(f"{name} must have shape (n, d), got {shape}")
    if shape[1] != first[1]:
        raise ValueError(f"{name} has {shape[1]} columns, but the sets before it have {first[1]}")


def join_per_point(value: Any, name: str, backend: Backend, sizes: np.ndarray) -> Array:
    """One entry for each row of the joined sets, from a list of vectors or from one number."""
    if not isinstance(value, list | tuple) and unnest(value) is None:
        array = as_array(value, name, like=backend)
        if array.ndim == 0:
            return per_point(array, name, backend, (int(sizes.sum()),))
        value = ()
    vectors = split_sets(value)
    if len(vectors) != len(sizes):
        raise ValueError(f"{name} must be a list with a vector for each of the {len(sizes)} sets")
    arrays = [
        per_point(vector, f"{name}[{index}]", backend, (int(size),))
        for index, (vector, size) in enumerate(zip(vectors, sizes, strict=True))
    ]
    filled = [array for array in arrays if array.shape[0]] or arrays[:1]
    return backend.xp.concat(backend.alike(filled))
