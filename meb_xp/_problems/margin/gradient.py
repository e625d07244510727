"""The margin's gradient: each point moves it by its weight, along the normal."""

import dataclasses
from collections.abc import Sequence

from ..._array import Array, backend_of
from .result import Margin


def with_gradient(result: Margin, points: Array, signs: Array) -> Margin:
    """The result with its `margin` differentiable. `signs` are halved if there is an intercept."""

    def pullback(inputs: Sequence[Array], cotangents: Sequence[Array]) -> list[Array]:
        return [(cotangents[0] * signs * result.weights)[:, None] * result.normal]

    (margin,) = backend_of(points).attach([result.margin], [points], pullback)
    return dataclasses.replace(result, margin=margin)
