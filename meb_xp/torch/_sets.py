"""Inside an operator: solve its sets with a function of `meb_xp`, and pull gradients back.

An operator takes points (..., n, d). With labels (..., n), each member of the batch has `n_labels`
sets of its own, which is how `vmap` reaches labelled points. Its last output is each point's
weight (..., n). That is NaN in a set whose answer is NaN, so backward needs no mask or policy.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor

from .. import _compiled
from .._array import HOST, backend_of
from .._points.labels import as_labels
from .._problems.sets import Derivative
from .._problems.sets.grouping import Grouping
from .._problems.sets.opening import CROSSING_BYTES
from ._operands import Operands
from ._operators import result_dtype


def empty_outputs(points: Tensor, n_labels: int | None, scalars: int) -> tuple[Tensor, ...]:
    """Tensors like an operator's outputs: a center, some numbers for each set, and the weights."""
    batch = (*points.shape[:-2], *(() if n_labels is None else (n_labels,)))
    shapes = (*batch, points.shape[-1]), *[batch] * scalars, points.shape[:-1]
    return tuple(points.new_empty(shape, dtype=result_dtype(points)) for shape in shapes)


def solve(
    function: Callable[..., Any], sets: Operands, fields: Sequence[str], **options: Any
) -> tuple[Tensor, ...]:
    """The `fields` of `function`'s result, center first, and the weights."""
    outputs = empty_outputs(sets.points, sets.n_labels, len(fields) - 1)
    if sets.labels is not None and sets.points.ndim > 2:
        sets = _as_one_member(sets)
    if sets.radii is not None:
        options["radii"] = sets.radii
    with torch.no_grad():
        result = function(
            sets.points, mask=sets.mask, labels=sets.labels, n_labels=sets.n_labels, **options
        )
        weights = result.weights
        if options["nan_policy"] == "propagate" and bool(result.radius.isnan().any()):
            weights = torch.where(_rows_of(result.radius.isnan(), sets), math.nan, weights)
        found = [*(getattr(result, name) for name in fields), weights]
        return tuple(
            output.copy_(values.reshape(output.shape))
            for output, values in zip(outputs, found, strict=True)
        )


def _as_one_member(sets: Operands) -> Operands:
    """A batch of labelled points as one array (N, d), with the members' sets numbered in turn."""
    points, radii, mask, labels, n_labels = sets
    assert labels is not None
    assert n_labels is not None
    flat, _ = as_labels(labels.flatten(), n_labels, backend_of(points), labels.numel())
    members = torch.arange(len(flat), device=flat.device) // max(1, points.shape[-2])
    return Operands(
        points.flatten(end_dim=-2),
        None if radii is None else radii.flatten(),
        None if mask is None else mask.flatten(),
        torch.where(flat < 0, -1, flat + members * n_labels),
        math.prod(points.shape[:-2]) * n_labels,
    )


def _rows_of(flags: Tensor, sets: Operands) -> Tensor:
    """Whether each point counts in a set among `flags`."""
    if sets.labels is None:
        rows = flags[..., None]
    else:
        labels = sets.labels.long()
        rows = flags[labels.clamp(min=0)] & (labels >= 0)
    return rows if sets.mask is None else rows & sets.mask.bool()


def pull_back(
    derivative: Derivative,
    points: Tensor,
    weights: Tensor,
    labels: Tensor | None,
    cotangents: Sequence[Tensor],
    with_radii: bool = False,
) -> tuple[Tensor, Tensor]:
    """The gradients in the points and in their radii, given a cotangent for each other output."""
    home, batch = backend_of(points), cotangents[-1].shape
    rows, shares, places = points.flatten(end_dim=-2), weights.flatten(), None
    with home.guard():
        if not (derivative.every_row or crosses(rows)):  # Those with weight may be few enough.
            places = (shares != 0).nonzero()[:, 0]
            rows, shares = rows.index_select(0, places), shares.index_select(0, places)
        backend = HOST if crosses(rows) else home
        xp, rows, shares = backend.xp, backend.adopt(rows), backend.adopt(shares)
        numbers = backend.arange(len(rows)) if places is None else backend.adopt(places)
        owners = numbers // max(1, points.shape[-2])
        if labels is not None:
            given = backend.take(backend.adopt(labels.flatten(), xp.int64), numbers)
            owners = owners * batch[-1] + given
        owners = xp.where(shares >= 0 if derivative.every_row else shares > 0, owners, -1)
        grouping = Grouping((math.prod(batch),), labels=owners)
        held, _ = grouping.ragged(rows, shares if with_radii else None, "points")
        per_set = [backend.adopt(array) for array in cotangents]
        # Backward passes zeros for an output that was not used.
        per_set = [
            array.reshape(grouping.n_sets, *array.shape[len(batch) :]) if array.any() else None
            for array in per_set
        ]
        moved, grown = derivative.of_ragged(held, shares, per_set)
        spoiled = xp.isnan(shares)
        moved = xp.where(spoiled[:, None], math.nan, moved) if spoiled.any() else moved
        grown = xp.where(spoiled, math.nan, grown) if with_radii else xp.zeros_like(shares)
        found = [home.adopt(array, weights.dtype) for array in (moved, grown)]
        if places is not None:
            size = weights.numel()
            found = [a.new_zeros(size, *a.shape[1:]).index_copy_(0, places, a) for a in found]
    return found[0].reshape(points.shape), found[1].reshape(weights.shape)


def crosses(points: Tensor) -> bool:
    """Whether the compiled kernels can have these points cheaply."""
    return _compiled.available() and backend_of(points).is_cheap_on_host(points, CROSSING_BYTES)
