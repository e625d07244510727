"""Group rows by their labels."""

import numpy as np

from .loading import kernels


def sort_labels(labels: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """`order` and `offsets`: label k has the rising rows `order[offsets[k]:offsets[k + 1]]`.

    Every label is below `count`. Rows with a negative label are left out.
    """
    return kernels().sort_labels(np.require(labels, np.int64, ["C", "A"]), count)
