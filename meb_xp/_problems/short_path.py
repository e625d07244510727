"""Small labelled sets in one call of their kernel, for a training step.

On ten small sets the general path takes many times as long as the solve. It still takes all that
goes wrong here, for which `solve_labelled` returns None, and so it owns every error and warning.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from .. import _compiled
from .._array import Array, backend_of, plain_view
from .._compiled.ball import Sets
from .._compiled.labels import Labelled
from .._compiled.pullback import Solved
from .sets import NAN_POLICIES, Derivative

# Beyond this many entries or sets, the time of the general path is a few percent of the solve.
_MOST_ENTRIES, _MOST_SETS = 2**20, 2**12

_Result = TypeVar("_Result")


def solve_labelled(
    kernel: Callable[[Sets], Labelled | None],
    result: Callable[..., _Result],
    derivative: Derivative,
    points: Any,
    labels: Any,
    n_labels: Any,
    nan_policy: Any,
) -> _Result | None:
    """The `result`, if the `kernel` finishes every set. It declines a set with NaN."""
    if not (type(nan_policy) is str and nan_policy in NAN_POLICIES and _compiled.available()):
        return None
    sets = _grouped(points, labels, n_labels)
    if sets is None or (found := kernel(sets)) is None:
        return None

    home = backend_of(points)
    put = home.from_host
    fields = [put(field) for field in found.fields]
    if home.tracks(points):
        solved = Solved(sets.points, found.weights, sets.order, sets.offsets)  # type: ignore[arg-type]

        def pullback(_: Sequence[Array], cotangents: Sequence[Array | None]) -> list[Array]:
            on_host = [None if array is None else home.to_host(array) for array in cotangents]
            return [put(derivative.of_solved(solved, on_host)[0])]

        first = slice(len(derivative.names))  # Both results begin with those fields.
        fields[first] = home.attach(fields[first], [points], pullback)
    rows, values, owners = map(put, found.support)
    weights = rows, values, len(sets.points), owners, ()
    return result(*fields, put(found.converged), put(found.n_iter), weights, put(found.counts))


def _grouped(points: Any, labels: Any, count: Any) -> Sets | None:
    """The sets of small, valid input."""
    # Under a transform of torch's, the points are not plain, and no tensor can be viewed.
    if (rows := plain_view(points)) is None or (labels := plain_view(labels)) is None:
        return None
    if not (rows.ndim == 2 and rows.dtype.char in "fd" and 0 < rows.size <= _MOST_ENTRIES):
        return None
    if labels.dtype.kind != "i" or labels.shape != rows.shape[:1]:
        return None
    count = int(labels.max()) + 1 if count is None else count
    if not (type(count) is int and 0 < count <= _MOST_SETS):
        return None
    try:
        order, offsets = _compiled.sort_labels(labels, count)
    except ValueError:
        return None
    return Sets(rows, None, None, offsets, order)
