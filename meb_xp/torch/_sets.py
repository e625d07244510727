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

from .._array import backend_of
from .._points.labels import as_labels
from .._problems.sets import Pull, open_sets
from .._weights import Weights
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
    pull: Pull,
    points: Tensor,
    weights: Tensor,
    labels: Tensor | None,
    per_set: Sequence[Tensor | None],
    batch: tuple[int, ...],
    with_radii: bool = False,
) -> tuple[Tensor, Tensor]:
    """The gradients in the points and their radii. `per_set` are `pull`'s arrays (*batch, ...).

    Only the points with weight take part, and they are usually few enough for the host.
    """
    backend, count, size = backend_of(points), math.prod(batch), points.shape[-2]
    with backend.guard():
        flat = weights.flatten()
        grown = flat * 0  # NaN stays
        moved = grown[:, None].repeat(1, points.shape[-1])
        rows = (flat > 0).nonzero()[:, 0]
        if len(rows):
            owners = rows // size
            if labels is not None:
                owners = owners * batch[-1] + labels.flatten()[rows].long()
            support = points.flatten(end_dim=-2).index_select(0, rows)
            radii = grown.new_zeros(len(rows)) if with_radii else None
            sets = open_sets(support, radii=radii, labels=owners, n_labels=count)
            per_set = [
                None if array is None else array.reshape(count, *array.shape[len(batch) :])
                for array in per_set
            ]
            found = sets.gradients(pull, Weights(None, flat[rows], len(rows)), per_set)
            for whole, part in zip((moved, grown), found, strict=True):
                if part is not None:
                    whole.index_copy_(0, rows, part.to(whole.dtype))
        return moved.view(points.shape), grown.view(weights.shape)
