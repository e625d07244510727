"""The feasible weights of a batch of problems on all their points."""

import math

from .._array import Array, Backend
from .._projection import Constraints, box_projection, simplex_weights


class Domain:
    """One simplex, or two side by side that meet at `split`.

    Weights are zero off `mask` (B, n), and at most `cap`. A cap goes with one unmasked simplex.
    """

    def __init__(
        self,
        backend: Backend,
        shape: tuple[int, int],
        *,
        split: int | None = None,
        mask: Array | None = None,
        cap: float = math.inf,
    ) -> None:
        self.backend, self.shape, self.mask, self.cap = backend, shape, mask, cap
        self._parts = [slice(None)] if split is None else [slice(0, split), slice(split, None)]

    def _split(self, values: Array) -> list[Array]:
        if self.mask is not None:
            values = self.backend.xp.where(self.mask, values, -math.inf)
        return [values[:, part] for part in self._parts]

    def uniform(self) -> Array:
        return self.project(self.backend.full(self.shape, 0.0, self.backend.wide))

    def project(self, values: Array) -> Array:
        backend = self.backend
        if self.cap < 1:
            zero, cap, one = (backend.full((1, 1), v, values.dtype) for v in (0.0, self.cap, 1.0))
            return box_projection(backend, values, Constraints(zero, cap, one, one, one))
        parts = [simplex_weights(backend, part) for part in self._split(values)]
        return parts[0] if len(parts) == 1 else backend.xp.concat(parts, axis=1)

    def maxima(self, scores: Array) -> list[Array]:
        """For each simplex, the largest weighted sum (B,) of its scores."""
        backend, xp = self.backend, self.backend.xp
        if self.cap < 1:
            ordered = xp.sort(scores, axis=1, descending=True, stable=False)
            full = min(int(1 / self.cap), self.shape[1] - 1)
            capped = self.cap * xp.sum(ordered[:, :full], axis=1)
            return [capped + (1 - full * self.cap) * ordered[:, full]]
        return [backend.xp.max(part, axis=1) for part in self._split(scores)]
