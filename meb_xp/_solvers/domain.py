"""The feasible weights of a batch of problems on all their points."""

import math

from .._array import Array, Backend
from .._projection import simplex_weights


class Domain:
    """One simplex, or two side by side that meet at `split`.

    Weights are zero off `mask` (B, n).
    """

    def __init__(
        self,
        backend: Backend,
        shape: tuple[int, int],
        *,
        split: int | None = None,
        mask: Array | None = None,
    ) -> None:
        self.backend, self.shape, self.mask = backend, shape, mask
        self._parts = [slice(None)] if split is None else [slice(0, split), slice(split, None)]

    def _split(self, values: Array) -> list[Array]:
        if self.mask is not None:
            values = self.backend.xp.where(self.mask, values, -math.inf)
        return [values[:, part] for part in self._parts]

    def uniform(self) -> Array:
        return self.project(self.backend.full(self.shape, 0.0, self.backend.wide))

    def project(self, values: Array) -> Array:
        backend = self.backend
        parts = [simplex_weights(backend, part) for part in self._split(values)]
        return parts[0] if len(parts) == 1 else backend.xp.concat(parts, axis=1)

    def maxima(self, scores: Array) -> list[Array]:
        """For each simplex, the largest weighted sum (B,) of its scores."""
        return [self.backend.xp.max(part, axis=1) for part in self._split(scores)]
