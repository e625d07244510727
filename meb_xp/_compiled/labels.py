"""Group rows by their labels, and the answer of a kernel that takes such groups."""

from typing import NamedTuple

import numpy as np

from .loading import kernels


class Labelled(NamedTuple):
    """The arrays of a result for B labels, all of which converged. An empty set has zeros."""

    #: The center (B, d), and then the result's other fields (B,) in their order.
    fields: list[np.ndarray]
    converged: np.ndarray
    n_iter: np.ndarray
    counts: np.ndarray
    #: The rows that have weight, those weights, and the rows' labels.
    support: tuple[np.ndarray, np.ndarray, np.ndarray]
    #: The weight (N,) of every row.
    weights: np.ndarray


def sort_labels(labels: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """`order` and `offsets`: label k has the rising rows `order[offsets[k]:offsets[k + 1]]`.

    Rows with a negative label are left out. A label from `count` up is a `ValueError`.
    """
    packed = np.ascontiguousarray(labels, np.int64)
    return kernels().sort_labels(packed if packed.flags.aligned else packed.copy(), count)
