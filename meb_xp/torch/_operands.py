"""Bring the sets of a call to the form that operators take: dense tensors, and maybe labels.

The compiler traces this code. Checks that need values wait for the operator, which repeats all.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from torch import Tensor

from .._array import backend_of
from .._checks import RowError, as_flags, as_integer, as_points, check_choice, per_point
from .._points.labels import as_labels
from .._points.lists import join_per_point, join_sets
from .._problems.sets import NAN_POLICIES
from .._solvers.stopping import Options
from ._operators import as_real, result_dtype


class Operands(NamedTuple):
    """`points` (..., n, d), and `radii`, `mask` and `labels` (..., n) where there are any."""

    points: Tensor
    radii: Tensor | None
    mask: Tensor | None
    labels: Tensor | None
    n_labels: int | None


def check_options(
    method: Any, rtol: Any, atol: Any, max_iter: Any, n_labels: Any, nan_policy: Any
) -> None:
    """Refuse a bad option in our words, before the operator's schema does in torch's."""
    Options(method, rtol, atol, max_iter, None)
    check_choice(nan_policy, "nan_policy", NAN_POLICIES)
    if n_labels is not None:
        as_integer(n_labels, "n_labels", at_least=0)


def call_on_sets(
    operator: Callable[[Operands], tuple[Tensor, ...]],
    points: Any,
    radii: Any,
    mask: Any,
    labels: Any,
    n_labels: Any,
) -> tuple[Tensor, ...]:
    """Call `operator` on the arguments of a public function."""
    if labels is None and n_labels is not None:
        raise ValueError("n_labels needs labels, which give the set of each row")
    if not (isinstance(points, list | tuple) or getattr(points, "is_nested", False)):
        return operator(_dense(as_real(points, "points"), radii, mask, labels, n_labels))
    if labels is not None:
        raise ValueError("labels go with one array (n, d), but points is a list of sets")
    is_jagged = getattr(points, "layout", None) == torch.jagged
    joined = (_jagged if is_jagged else _listed)(points, radii, mask)
    if torch.compiler.is_compiling():
        return operator(joined)
    try:
        return operator(joined)
    except RowError as error:
        raise _in_its_set(error, joined.labels) from None


def _dense(points: Tensor, radii: Any, mask: Any, labels: Any, n_labels: Any) -> Operands:
    if labels is not None:
        labels, n_labels = _checked_labels(points, labels, n_labels)
    elif not torch.compiler.is_compiling():
        as_points(points)
    return Operands(points, *_for_each_point(points, radii, mask), labels, n_labels)


def _for_each_point(points: Tensor, radii: Any, mask: Any) -> tuple[Tensor | None, Tensor | None]:
    shape = tuple(points.shape[:-1])
    if radii is None and mask is None:
        return None, None
    if not torch.compiler.is_compiling():
        backend = backend_of(points)
        radii = None if radii is None else per_point(radii, "radii", backend, shape)
        mask = None if mask is None else as_flags(mask, backend, shape)
    elif isinstance(radii, float | int):
        radii = torch.full((), radii, dtype=result_dtype(points), device=points.device)
    return (
        None if radii is None else radii.expand(shape),
        None if mask is None else mask.expand(shape),
    )


def _checked_labels(points: Tensor, labels: Any, n_labels: Any) -> tuple[Tensor, int]:
    if points.ndim != 2:
        raise ValueError(f"points must have shape (n, d) with labels, got {tuple(points.shape)}")
    if torch.compiler.is_compiling():
        if n_labels is None:
            raise _count_is_needed("torch.compile and torch.export")
        return torch.as_tensor(labels, device=points.device), n_labels
    if isinstance(labels, Tensor) and labels.shape == points.shape[:1] and n_labels is not None:
        return labels.to(points.device), int(n_labels)
    try:
        return as_labels(labels, n_labels, backend_of(points), points.shape[0])
    except RuntimeError as error:
        if "vmap" not in str(error):
            raise
        raise _count_is_needed("torch.vmap") from None


def _count_is_needed(transform: str) -> ValueError:
    return ValueError(
        f"n_labels is required under {transform}, where a shape cannot depend on the labels"
    )


def _listed(points: Any, radii: Any, mask: Any) -> Operands:
    sets = points.unbind() if isinstance(points, Tensor) else points
    if not sets or not all(isinstance(each, Tensor) for each in sets):
        raise TypeError("points must be a tensor, or a list of one or more tensors (n, d)")
    if torch.compiler.is_compiling():
        rows = torch.cat(sets)
        radii, mask = (torch.cat(v) if isinstance(v, list | tuple) else v for v in (radii, mask))
    else:
        rows, sizes = join_sets(sets, "points")
        backend = backend_of(rows)
        radii = None if radii is None else join_per_point(radii, "radii", backend, sizes)
        mask = None if mask is None else join_per_point(mask, "mask", backend, sizes)
    rows = as_real(rows, "points")
    counts = torch.tensor([each.shape[0] for each in sets], device=rows.device)
    labels = torch.repeat_interleave(counts, output_size=rows.shape[0])
    return Operands(rows, *_for_each_point(rows, radii, mask), labels, len(sets))


def _jagged(points: Tensor, radii: Any, mask: Any) -> Operands:
    """A jagged tensor holds its sets as the rows of one tensor already, perhaps with gaps."""
    if not torch.compiler.is_compiling():
        if points.ndim != 3 or not isinstance(points.shape[2], int):
            raise ValueError(f"nested points must have shape (B, n, d), got {tuple(points.shape)}")
        if points.lengths() is not None or list in (type(radii), type(mask)):
            return _listed(points, radii, mask)
    rows, starts, count = as_real(points.values(), "points"), points.offsets(), points.shape[0]
    places = torch.arange(rows.shape[0], device=rows.device)
    labels = (torch.searchsorted(starts[:-1], places, right=True) - 1).clamp(min=0)
    stops = starts[1:] if points.lengths() is None else starts[:-1] + points.lengths()
    labels = torch.where((places >= starts[0]) & (places < stops[labels]), labels, -1)
    radii, mask = (v.values() if getattr(v, "is_nested", False) else v for v in (radii, mask))
    return Operands(rows, *_for_each_point(rows, radii, mask), labels, count)


def _in_its_set(error: RowError, labels: Tensor) -> RowError:
    """An error at a row of joined sets, at that row's place in the caller's input."""
    row = error.index[0] % len(labels)  # Under vmap, the mapped calls follow one another.
    number = int(labels[row])
    return RowError(error.fault, (number, int((labels[:row] == number).sum())))
