"""The distance's gradient: each point of a hull moves it by its weight, along the direction."""

import dataclasses
from collections.abc import Sequence

from ..._array import Array, backend_of
from .result import Distance


def with_gradient(result: Distance, arrays: Sequence[Array]) -> Distance:
    """The result with its `distance` differentiable in the one or two hulls."""

    def pullback(inputs: Sequence[Array], cotangents: Sequence[Array]) -> list[Array]:
        pull = (cotangents[0][..., None] * result.direction)[..., None, :]
        weights: list[Array] = [result.weights, result.other_weights]
        sides = zip(inputs, weights, (1, -1), strict=False)
        return [_summed_to(sign * share[..., None] * pull, array) for array, share, sign in sides]

    (distance,) = backend_of(result.distance).attach([result.distance], arrays, pullback)
    return dataclasses.replace(result, distance=distance)


def _summed_to(gradient: Array, array: Array) -> Array:
    """Undo the broadcasting of `array`."""
    xp = backend_of(array).xp
    padded = (1,) * (gradient.ndim - array.ndim) + tuple(array.shape)
    axes = tuple(axis for axis, size in enumerate(padded) if size != gradient.shape[axis])
    return xp.reshape(xp.sum(gradient, axis=axes) if axes else gradient, array.shape)
