"""Labels of two classes, of any type."""

from typing import Any

import numpy as np

from .._array import HOST, Array, Backend, backend_of, is_array


def two_classes(labels: Any, backend: Backend, size: int) -> tuple[Array, Array]:
    """The two labels in rising order, and on `backend` whether each point has the larger."""
    labels = labels if is_array(labels) else np.asarray(labels)
    home = backend_of(labels)
    xp = home.xp
    if tuple(labels.shape) != (size,):
        raise ValueError(
            f"labels must have one entry for each point, shape ({size},), got {tuple(labels.shape)}"
        )
    with home.guard():
        try:
            if bool(xp.any(labels != labels)):
                raise ValueError("labels has NaN; every point needs a class")
            found = home.to_host(xp.unique_values(home.detach(labels)))
            classes = np.sort(found)
        except TypeError as error:
            message = f"labels must be values of one type that can be sorted: {error}"
            raise TypeError(message) from None
        if len(classes) != 2:
            shown = ", ".join([*map(repr, classes[:4].tolist()), *["..."] * (len(classes) > 4)])
            raise ValueError(f"labels must have exactly two classes, got {len(classes)}: {shown}")
        if home is not HOST:
            classes = home.from_host(classes)
        positive = labels == classes[1]
    return classes, backend.adopt(positive)
