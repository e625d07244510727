"""The empty slab between two hulls along one direction, by a scan of each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._array import HOST
from ..._points.source import Hull, Scan
from . import certificate


class Slab(NamedTuple):
    """Heights are (x − origin)·direction. All fields are on the host, in float64."""

    direction: np.ndarray
    origin: np.ndarray
    #: The points of each hull that lie farthest toward the other.
    scans: Sequence[Scan]
    #: Rounded down. It is negative if the hulls overlap along the direction.
    width: float

    @property
    def floor(self) -> float:
        """No point of the first hull is lower."""
        return -self.scans[0].peak

    @property
    def ceiling(self) -> float:
        """No point of the second hull is higher."""
        return self.scans[1].peak

    @property
    def unresolved(self) -> float:
        """The width that was given up for points that the device could not rank more finely."""
        return sum(scan.peak - float(scan.values.max()) for scan in self.scans)

    def extremes(self) -> list[np.ndarray]:
        """The point of each hull that bounds the slab."""
        return [scan.rows.point(int(scan.values.argmax())) for scan in self.scans]


def measure_slab(
    hulls: Sequence[Hull], origin: np.ndarray, direction: np.ndarray, support: int = 0
) -> Slab:
    """Scan both hulls. The scans are long enough for a working set with this `support`."""
    for hull in hulls:  # A device without float64 must measure from the very same origin.
        origin = origin.astype(hull.backend.host_dtype(hull.backend.wide)).astype(np.float64)
    scans = [
        hull.highest(origin, sign * direction, hull.scan_size(support))
        for hull, sign in zip(hulls, (-1, 1), strict=True)
    ]
    floor, ceiling = np.float64(-scans[0].peak), np.float64(scans[1].peak)
    width = certificate.slab_width(HOST, floor, ceiling, direction)
    return Slab(direction, origin, scans, float(width))
