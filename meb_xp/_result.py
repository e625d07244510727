"""What all results share: they are frozen, print readably and pickle as plain fields."""

import dataclasses
import math
from typing import Any, ClassVar

import numpy as np

from ._array import backend_of

# Longer arrays print as their shape.
_PRINTED_ENTRIES = 8


class Result:
    """The base of result classes, which are frozen dataclasses with `eq` and `repr` off."""

    #: The fields that `repr` shows, in order.
    _shown: ClassVar[tuple[str, ...]]

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={_describe(getattr(self, name))}" for name in self._shown)
        return f"{type(self).__name__}({fields})"

    def __getstate__(self) -> dict[str, Any]:
        # Cached properties stay out, and so does any graph behind a tensor.
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: _detached(getattr(self, field.name)) for field in fields}


def _detached(value: Any) -> Any:
    return backend_of(value).detach(value) if hasattr(value, "__dlpack__") else value


def _describe(value: Any) -> str:
    if not hasattr(value, "shape"):
        return repr(value)
    if math.prod(value.shape) > _PRINTED_ENTRIES or len(value.shape) > 1:
        return f"<array {tuple(value.shape)}>"
    host = backend_of(value).to_host(value)
    # Every digit: a shortened radius would no longer hold the points.
    items = [str(item) for item in np.atleast_1d(host)]
    return f"[{', '.join(items)}]" if host.ndim else items[0]
