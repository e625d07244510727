"""Inside an operator: solve its sets with a function of `meb_xp`, and pull gradients back.

An operator takes points (..., n, d). With labels (..., n), each member of the batch has `n_labels`
sets of its own, which is how `vmap` reaches labelled points. Its last output is each point's
weight (..., n). That is NaN in a set whose answer is NaN, so backward needs no mask or policy.

Small input crosses to NumPy here at once, since a call on a small tensor costs several times more.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor

from .._array import HOST, Array, Backend, backend_of
from .._checks import finite_rows
from .._points.labels import as_labels
from .._points.views import goes_to_kernels
from .._problems.sets import Derivative
from .._problems.sets.grouping import Grouping
from ._operands import Operands
from ._operators import result_dtype


def empty_outputs(points: Tensor, n_labels: int | None, scalars: int) -> tuple[Tensor, ...]:
    """Tensors like an operator's outputs: a center, some numbers for each set, and the weights."""
    shapes, dtype = _output_shapes(points, n_labels, scalars), result_dtype(points)
    return tuple(points.new_empty(shape, dtype=dtype) for shape in shapes)


def _output_shapes(points: Tensor, n_labels: int | None, scalars: int) -> tuple[Any, ...]:
    shape = points.shape
    batch = shape[:-2] if n_labels is None else (*shape[:-2], n_labels)
    return (*batch, shape[-1]), *[batch] * scalars, shape[:-1]


def solve(
    function: Callable[..., Any],
    derivative: Derivative,
    sets: Operands,
    options: dict[str, Any],
) -> tuple[Tensor, ...]:
    """The differentiable fields of `function`'s result, and the weights.

    If the derivative needs every row that counts, the other rows get the weight −1.
    """
    home = backend_of(sets.points)
    shapes = _output_shapes(sets.points, sets.n_labels, len(derivative.names) - 1)
    dtype = result_dtype(sets.points)
    if sets.labels is not None and sets.points.ndim > 2:
        sets = _as_one_member(sets)
    # In NumPy, sets of one point would pass for an OpenCV contour.
    may_cross = options.get("method", "auto") == "auto" and sets.points.shape[-2] > 1
    backend = HOST if may_cross and goes_to_kernels(home, sets.points) else home
    points = _placed(sets.points, home, backend)
    radii, mask, labels = (a if a is None else _placed(a, home, backend) for a in sets[1:4])
    given = options if radii is None else options | {"radii": radii}
    result = function(points, mask=mask, labels=labels, n_labels=sets.n_labels, **given)
    placed = Operands(points, radii, mask, labels, sets.n_labels)
    weights = _marked_weights(result, placed, options["nan_policy"], derivative.every_row)
    found = [*(getattr(result, name) for name in derivative.names), weights]
    pairs = zip(found, shapes, strict=True)
    if backend is HOST:  # These arrays are new, so a tensor may take their memory.
        return tuple(home.from_host(values.reshape(shape), dtype) for values, shape in pairs)
    layout = torch.contiguous_format
    return tuple(a.reshape(shape).to(dtype, copy=True, memory_format=layout) for a, shape in pairs)


def _marked_weights(result: Any, sets: Operands, nan_policy: str, every_row: bool) -> Array:
    backend, weights = backend_of(sets.points), result.weights
    xp, omits = backend.xp, nan_policy == "omit"
    is_spoiled = nan_policy == "propagate" and bool(xp.isnan(result.radius).any())
    if not (is_spoiled or (every_row and (omits or sets.mask is not None))):
        return weights
    counted = finite_rows(sets.points) if omits else xp.ones_like(weights, dtype=xp.bool)
    counted = counted if sets.mask is None else counted & (sets.mask != 0)
    if is_spoiled:
        spoiled = _by_row(backend, xp.isnan(result.radius), sets.labels)
        weights = xp.where(counted & spoiled, math.nan, weights)
    return xp.where(counted, weights, -1.0) if every_row else weights


def _placed(array: Tensor, home: Backend, backend: Backend) -> Array:
    """`array` with no graph, on `home` or on the host."""
    if backend is home:
        return array.detach()
    return home.to_host(array.float() if home.is_narrow(array.dtype) else array)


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


def _by_row(backend: Backend, flags: Array, labels: Array | None) -> Array:
    """The flag of each point's set."""
    if labels is None:
        return flags[..., None]
    labels = backend.cast(labels, backend.index_dtype)
    return flags[backend.xp.where(labels < 0, 0, labels)] & (labels >= 0)


def pull_back(
    derivative: Derivative,
    points: Tensor,
    weights: Tensor,
    labels: Tensor | None,
    cotangents: Sequence[Tensor],
    with_radii: bool = False,
) -> tuple[Tensor, Tensor]:
    """The gradients in the points and in their radii, given a cotangent for each other output."""
    home, rows, shares, places = backend_of(points), points, weights, None
    crosses = goes_to_kernels(home, points)
    if not (crosses or derivative.every_row):  # The rows with weight may be few enough.
        places = (weights.flatten() != 0).nonzero()[:, 0]
        rows = points.detach().flatten(end_dim=-2).index_select(0, places)
        shares, crosses = weights.flatten().index_select(0, places), goes_to_kernels(home, rows)
        labels = None if labels is None else labels.flatten().index_select(0, places)
    backend, batch = HOST if crosses else home, cotangents[-1].shape
    with backend.guard():
        rows = _placed(rows, home, backend).reshape(-1, points.shape[-1])
        numbers = backend.arange(len(rows)) if places is None else _placed(places, home, backend)
        owners = numbers // max(1, points.shape[-2])
        if labels is not None:
            given = backend.cast(_placed(labels, home, backend).reshape(-1), backend.index_dtype)
            owners = backend.xp.where(given < 0, -1, owners * batch[-1] + given)
        count = math.prod(batch)
        per_set = [
            _placed(a, home, backend).reshape(count, *a.shape[len(batch) :]) for a in cotangents
        ]
        shares = _placed(shares, home, backend).reshape(-1)
        found = _pull_rows(derivative, rows, shares, owners, per_set, with_radii)
    found = [array if backend is home else home.from_host(array) for array in found]
    if places is not None:
        size = weights.numel()
        found = [a.new_zeros(size, *a.shape[1:]).index_copy_(0, places, a) for a in found]
    return found[0].reshape(points.shape), found[1].reshape(weights.shape)


def _pull_rows(
    derivative: Derivative,
    rows: Array,
    weights: Array,
    owners: Array,
    cotangents: Sequence[Array],
    with_radii: bool,
) -> Sequence[Array]:
    """The gradients in `rows` (N, d) and their radii. `owners` (N,) number their sets."""
    xp = backend_of(rows).xp
    owners = xp.where(weights >= 0 if derivative.every_row else weights > 0, owners, -1)
    grouping = Grouping((len(cotangents[0]),), labels=owners)
    # A derivative asks only whether there are radii.
    held, _ = grouping.ragged(rows, weights if with_radii else None, "points")
    # Backward passes zeros for an output that was not used.
    used = [array if array.any() else None for array in cotangents]
    moved, grown = derivative.of_ragged(held, weights, used)
    grown = xp.zeros_like(weights) if grown is None else grown
    spoiled = xp.isnan(weights)
    if spoiled.any():
        return xp.where(spoiled[:, None], math.nan, moved), xp.where(spoiled, math.nan, grown)
    return moved, grown
