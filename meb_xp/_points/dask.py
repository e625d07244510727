"""Points in a Dask array. A scan is one task graph that returns only its candidates."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import dask
import dask.array
import numpy as np

from .._array import Backend, as_array, backend_of
from .._checks import as_flags, check_shape, finite_rows, per_point
from .array import ArrayPoints
from .shards import Report, Shard, merge
from .source import Scan

# Reports meet in a tree with this many branches, so the client gets one however many chunks exist.
_FAN_IN = 16
_CANDIDATES = 512


class _Block(NamedTuple):
    """The pieces of one block of rows, as delayed values."""

    columns: list[Any]
    mask: Any
    radii: Any


class DaskPoints:
    """With `omit`, rows that hold NaN or inf do not count."""

    def __init__(
        self, array: dask.array.Array, *, mask: Any = None, radii: Any = None, omit: bool = False
    ) -> None:
        if array.ndim > 2:
            raise ValueError(f"points must have shape (n, d) as a Dask array, got {array.shape}")
        check_shape(array.shape, "points")
        if math.isnan(array.shape[1]):
            raise ValueError("points has an unknown number of columns; call compute_chunk_sizes()")
        # The array's empty prototype tells the library and dtype of its chunks.
        prototype = as_array(array._meta, "points")
        self.backend: Backend = backend_of(prototype)
        self.dtype = self.backend.float_dtype(array.dtype)
        self.size, self.counted, self.dimension, self._omit = 0, 0, int(array.shape[1]), omit
        rows = array.to_delayed()
        extras = (
            _per_block(value, name, array) for name, value in (("mask", mask), ("radii", radii))
        )
        self._blocks = [
            _Block(list(row), *parts) for row, *parts in zip(rows, *extras, strict=True)
        ]

    def scan_size(self, support: int) -> int:
        # A scan costs far more here than its candidates do, whatever the array's size.
        return max(_CANDIDATES, 4 * support)

    def _run(self, blocks: list[_Block], task: Any, count: int, *arguments: Any) -> Report:
        reports = [dask.delayed(_visit)(task, self._omit, *block, *arguments) for block in blocks]
        for _ in range(math.ceil(math.log(len(reports), _FAN_IN)) + 1):
            starts = range(0, len(reports), _FAN_IN)
            if len(reports) > 1:
                reports = [dask.delayed(merge)(reports[s : s + _FAN_IN], count) for s in starts]
        return dask.compute(reports[0])[0]

    def guess_center(self) -> np.ndarray:
        report = self._run(self._blocks[:1], Shard.guess, 0)
        if report.fault is None and report.guess is None:  # The first block has no point.
            report = self._run(self._blocks, Shard.guess, 0)
        return report.checked().guess

    def farthest(self, center: np.ndarray, count: int) -> Scan:
        return self._scan(Shard.scan, center, count)

    def ask(self, scan: Callable[[ArrayPoints, int], Scan], count: int) -> Scan:
        """The `count` best of `scan(points, share)` over all blocks."""
        return self._scan(Shard.ask, scan, count)

    def _scan(self, task: Any, question: Any, count: int) -> Scan:
        # A block sends three times its even share, and enough to make headway if it holds them all.
        share = min(count, max(3 * count // len(self._blocks), count // 16))
        # One task holds the question, and not one copy for each block.
        question = dask.delayed(question, traverse=False)
        report = self._run(self._blocks, task, count, question, share).checked()
        self.size, self.counted = report.size, report.counted
        assert report.scan is not None
        return report.scan

    def tally(self) -> tuple[int, int]:
        counts = dask.compute(*(dask.delayed(_count)(*block) for block in self._blocks))
        self.size, counted, finite = (sum(column) for column in zip(*counts, strict=True))
        return counted, finite


def _joined(columns: list[Any]) -> Any:
    backend = backend_of(columns[0])
    with backend.guard():
        return columns[0] if len(columns) == 1 else backend.xp.concat(columns, axis=1)


def _finite(points: Any, mask: Any, radii: Any) -> tuple[Any, Any]:
    """Whether each row of a block counts, and whether it counts and is finite."""
    backend, shape = backend_of(points), tuple(points.shape[:1])
    with backend.guard():
        finite = finite_rows(points)
        if radii is not None:
            finite = finite & finite_rows(per_point(radii, "radii", backend, shape)[:, None])
        mask = as_flags(True if mask is None else mask, backend, shape)
        return mask, mask & finite


def _count(columns: list[Any], mask: Any, radii: Any) -> tuple[int, ...]:
    points = _joined(columns)
    backend = backend_of(points)
    with backend.guard():
        flags = _finite(points, mask, radii)
        return (points.shape[0], *(int(backend.xp.count_nonzero(f)) for f in flags))


def _visit(
    task: Any, omit: bool, columns: list[Any], mask: Any, radii: Any, *arguments: Any
) -> Report:
    points = _joined(columns)
    return task(Shard(points, _finite(points, mask, radii)[1] if omit else mask, radii), *arguments)


def _per_block(value: Any, name: str, array: dask.array.Array) -> list[Any]:
    """One value for each point, cut as the rows are."""
    if value is None:
        return [None] * array.numblocks[0]
    value = dask.array.asarray(value)
    if not math.isnan(array.shape[0]) and value.shape in ((), array.shape[:1]):
        value = dask.array.broadcast_to(value, array.shape[:1]).rechunk(array.chunks[:1])
    elif not (math.isnan(array.shape[0]) and value.numblocks == array.numblocks[:1]):
        raise ValueError(
            f"{name} must have one entry for each point, shape {array.shape[:1]}, got "
            f"{value.shape}; with unknown row counts it must be chunked as the rows are"
        )
    return list(value.to_delayed())
