"""Points in several arrays, each scanned where it lies. Only reports travel."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._array import Array, as_array, backend_of
from .._checks import RowError, as_flags, as_radii
from .array import ArrayPoints
from .source import Scan


class Report(NamedTuple):
    """What some consecutive rows have to say. Indices count from the first of them."""

    size: int
    guess: Any = None
    scan: Scan | None = None
    #: An error travels as a value, so that its row can be renumbered and no peer is left waiting.
    fault: Exception | None = None
    #: How many of the rows count. Only a scan says.
    counted: int = 0

    def checked(self) -> "Report":
        if self.fault is not None:
            raise self.fault
        if self.guess is None and self.scan is None:
            cause = "mask leaves out every point" if self.size else "points is empty in every shard"
            raise ValueError(f"{cause}; at least one point is needed")
        return self


class Shard:
    """Rows (n, d), perhaps none, with their mask and radii. They are checked on first use."""

    def __init__(self, points: Array, mask: Any = None, radii: Any = None) -> None:
        self._given = points, mask, radii
        self._source: ArrayPoints | None = None

    def guess(self) -> Report:
        return self._report(lambda source: Report(source.size, guess=source.guess_center()))

    def scan(self, center: np.ndarray, count: int) -> Report:
        return self.ask(lambda source, count: source.farthest(center, count), count)

    def ask(self, scan: Callable[[ArrayPoints, int], Scan], count: int) -> Report:
        def scanned(source: ArrayPoints) -> Report:
            return Report(source.size, scan=scan(source, count), counted=source.counted)

        return self._report(scanned)

    def _report(self, ask: Callable[[ArrayPoints], Report]) -> Report:
        points, mask, radii = self._given
        backend, size = backend_of(points), points.shape[0]
        try:
            with backend.guard():
                if self._source is None:
                    mask = None if mask is None else as_flags(mask, backend, (size,))
                    if size == 0 or (mask is not None and not bool(backend.xp.any(mask))):
                        return Report(size)
                    radii = None if radii is None else as_radii(radii, backend, (size,), mask)
                    self._source = ArrayPoints(as_array(points, "points"), mask=mask, radii=radii)
                return ask(self._source)
        except (ValueError, TypeError) as error:
            return Report(size, fault=error.with_traceback(None))


def merge(reports: Sequence[Report], count: int) -> Report:
    """The report of consecutive shards: the first guess, the first fault, the `count` leaders."""
    size, scans, guess, fault = 0, [], None, None
    for report in reports:
        if fault is None and report.fault is not None:
            fault = (
                report.fault.shifted(size) if isinstance(report.fault, RowError) else report.fault
            )
        if report.scan is not None:
            scans.append(report.scan._replace(indices=report.scan.indices + size))
        guess = report.guess if guess is None else guess
        size += report.size
    scan = scans[0].join(scans[1:]).best(count) if scans else None
    return Report(size, guess, scan, fault, sum(report.counted for report in reports))
