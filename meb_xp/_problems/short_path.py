"""Small labelled sets in one call of their kernel, for a training step.

On ten small sets the general path takes three times as long as the solve. It still takes all that
goes wrong here, for which `solve_labelled` returns None, and so it owns every error and warning.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _compiled
from .._array import HOST, Array, backend_of, plain_view
from .._compiled.ball import Sets
from .._points.ragged import Ragged
from .._solvers.stopping import Monitor, Options
from .sets import NAN_POLICIES, Derivative

# Beyond this many entries or sets, the time of the general path is a few percent of the solve.
_MOST_ENTRIES, _MOST_SETS = 2**20, 2**12


class Problem(NamedTuple):
    """`result` is its class, whose first `differentiable` fields have the `derivative`."""

    result: Callable[..., Any]
    monitor: type[Monitor]
    start: Callable[[Sets, Monitor], Any]
    derivative: Derivative
    differentiable: int


def solve_labelled(
    problem: Problem, points: Any, labels: Any, n_labels: Any, nan_policy: Any, options: Options
) -> Any:
    """The result, if the kernel finishes every set. It declines a set with NaN."""
    is_plain = options.callback is None and not options.first_order and _compiled.available()
    rows, owners = (plain_view(points), plain_view(labels)) if is_plain else (None, None)
    if (
        rows is None
        or owners is None
        or not (type(nan_policy) is str and nan_policy in NAN_POLICIES)
    ):
        return None
    if not (rows.ndim == 2 and rows.dtype.char in "fd" and 0 < rows.size <= _MOST_ENTRIES):
        return None
    if owners.dtype.kind != "i" or owners.shape != rows.shape[:1]:
        return None
    largest = int(owners.max())
    count = largest + 1 if n_labels is None else n_labels
    if not (type(count) is int and 0 <= largest < count <= _MOST_SETS):
        return None

    order, offsets = _compiled.sort_labels(owners, count)
    counts = offsets[1:] - offsets[:-1]
    present = counts.nonzero()[0]
    if len(present) < count:
        offsets = np.append(offsets[present], offsets[-1])
    rule = _rule(problem.monitor, rows.dtype, options)  # type: ignore[arg-type]
    with HOST.guard():
        run = problem.start(Sets(rows, None, None, offsets, order), rule)
        lower, upper, slack, iterations, stuck = run.advance(None)
        if (stuck | ~(upper - lower <= np.maximum(rule.tolerance(lower), slack))).any():
            return None
        fields, sparse, _ = run.answer()
        dtype, places = sparse.values.dtype, order[offsets[sparse.owners] + sparse.indices]
        found = [_with_empty_sets(field, present, count, dtype) for field in fields]
    n_iter = np.zeros(count, np.int64)
    n_iter[present] = iterations

    home = backend_of(points)
    put = home.from_host
    outputs = [put(field) for field in found]
    if home.tracks(points):
        held, by_row = Ragged(rows, order, offsets, present), np.zeros(len(rows), dtype)
        by_row[places] = sparse.values

        def pullback(_: Sequence[Array], cotangents: Sequence[Array | None]) -> list[Array]:
            on_host = [None if array is None else home.to_host(array) for array in cotangents]
            return [put(problem.derivative.of_ragged(held, by_row, on_host)[0])]

        some = slice(problem.differentiable)
        outputs[some] = home.attach(outputs[some], [points], pullback)
    weights = put(places), put(sparse.values), len(rows), put(present[sparse.owners]), ()
    return problem.result(*outputs, put(np.ones(count, bool)), put(n_iter), weights, put(counts))


@functools.lru_cache(maxsize=64)
def _rule(kind: type[Monitor], dtype: np.dtype, options: Options) -> Monitor:
    """A monitor that is only ever asked for its tolerances and its limit."""
    return kind(options, HOST, HOST.float_dtype(dtype), ())


def _with_empty_sets(field: np.ndarray, present: np.ndarray, count: int, dtype: Any) -> np.ndarray:
    if len(present) == count:
        return field.astype(dtype, copy=False)
    whole = np.zeros((count, *field.shape[1:]), dtype)
    whole[present] = field
    return whole
