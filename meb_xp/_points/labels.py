"""Sets of unequal size that come as one array, with the number of each row's set."""

from typing import Any

import numpy as np

from .. import _compiled
from .._array import Array, Backend, backend_of, is_array
from .._checks import as_integer

# Beyond this many sets, and as many as there are rows, labels are taken for identifiers.
_MOST_SETS = 2**24
_NUMBER_THEM = "number them first: names, labels = np.unique(labels, return_inverse=True)"


def as_labels(value: Any, n_labels: Any, backend: Backend, size: int) -> tuple[Array, int]:
    """Checked labels (n,) on `backend`, and the number of sets."""
    given = value if is_array(value) else np.asarray(value)
    if tuple(given.shape) != (size,):
        raise ValueError(
            f"labels must have one entry for each point, shape ({size},), got {tuple(given.shape)}"
        )
    if isinstance(given, np.ndarray) and given.dtype == object:
        given = np.array(given.tolist())
    if isinstance(given, np.ndarray) and given.dtype.kind not in "fiub":
        found = "text" if given.dtype.kind in "SUT" else f"dtype {given.dtype}"
        raise TypeError(f"labels must be integers, got {found}; {_NUMBER_THEM}")
    home = backend_of(given)
    if size and not home.is_kind(given.dtype, ("integral", "bool")):
        raise TypeError(f"labels must be integers, got dtype {given.dtype}; {_NUMBER_THEM}")
    unsigned = home.is_kind(given.dtype, "unsigned integer")
    with home.guard():
        labels = home.cast(given, home.index_dtype)
        largest = int(home.xp.max(labels)) if size else -1
        if unsigned and size and int(home.xp.min(labels)) < 0:
            largest = 2**63  # It has wrapped around.
    if n_labels is None:
        if largest >= max(_MOST_SETS, size):
            raise ValueError(
                f"labels go up to {largest}, which would make as many sets; {_NUMBER_THEM}"
            )
        count = max(largest + 1, 0)
    elif largest >= (count := as_integer(n_labels, "n_labels", at_least=0)):
        raise ValueError(f"labels must be below n_labels={count}, got {largest}")
    # Data loaders leave labels on the CPU, so they may come from anywhere.
    return backend.adopt(labels, backend.index_dtype), count


def sort_labels(labels: Array, count: int) -> tuple[Array, np.ndarray]:
    """The rows in order of label, less those with a negative one, and where each label starts.

    The order stays on the labels' device. The starts (count + 1,) are on the host.
    """
    backend = backend_of(labels)
    if _compiled.serves(backend):
        return _compiled.sort_labels(labels, count)
    xp = backend.xp
    order = xp.argsort(labels, stable=True)
    starts = xp.searchsorted(backend.take(labels, order), backend.arange(count + 1))
    starts = backend.to_host(starts).astype(np.int64)
    return order[int(starts[0]) :], starts - starts[0]
