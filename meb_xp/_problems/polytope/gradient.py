"""The scale's gradient in the points and in the shape."""

import dataclasses
from collections.abc import Sequence

from ..._array import Array, backend_of
from ..._points.stack import Stack
from ..._weights import scatter_rows
from .heights import touching_points
from .result import Polytope


def with_gradient(result: Polytope, inputs: Sequence[Array | None]) -> Polytope:
    """The result with its `scale` differentiable in the points, normals and offsets given."""

    def pullback(inputs: Sequence[Array], cotangents: Sequence[Array]) -> list[Array | None]:
        return _pullback(result, inputs, cotangents[0])

    (scale,) = backend_of(result.scale).attach([result.scale], inputs, pullback)
    return dataclasses.replace(result, scale=scale)


def _pullback(result: Polytope, inputs: Sequence[Array], cotangent: Array) -> list[Array | None]:
    """At the optimum, scale = Σ uᵢ·aᵢ·(xⱼ₍ᵢ₎ − center), where only the a and x need vary."""
    stack = Stack(inputs[0])
    backend, xp = stack.backend, stack.backend.xp
    if stack.count == 0:
        return [None if array is None else xp.zeros_like(array) for array in inputs]
    offsets = backend.from_host(result._offsets, backend.wide)
    faces = backend.from_host(result._normals, backend.wide) / offsets[:, None]
    shares, center, scale = (
        backend.cast(stack.flatten(array), backend.wide)
        for array in (cotangent[..., None] * result.weights, result.center, result.scale)
    )
    touching = touching_points(stack, faces)
    moves = backend.cast(shares[..., None] * faces, stack.dtype)
    spokes = backend.offsets(backend.gather(stack.points, touching), center)
    turns = xp.sum(shares[..., None] * spokes, axis=0) / offsets[:, None]
    pushes = -xp.sum(shares * scale[:, None], axis=0) / offsets
    gradients = [
        xp.reshape(scatter_rows(touching, moves, stack.size), inputs[0].shape),
        turns,
        pushes,
    ]
    if inputs[2] is not None and inputs[2].ndim == 0:
        gradients[2] = xp.sum(pushes)
    pairs = zip(gradients, inputs, strict=True)
    return [
        None if array is None else xp.asarray(gradient, device=array.device)
        for gradient, array in pairs
    ]
