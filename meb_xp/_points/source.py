"""What a problem may ask of its points."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np

from .._array import Backend, DType
from .._solvers.subproblem import Gram
from .measure import Moments


class Frame(NamedTuple):
    """Shifted rows and their squared norms, in a `unit` in which no entry is much above 1.

    The unit is a power of two.
    """

    gram: Gram
    squares: np.ndarray
    unit: float


class Rows(Protocol):
    """A few points on the host. Their measures are those of `measure`, in float64."""

    def take(self, indices: np.ndarray) -> Self: ...

    def join(self, others: Sequence[Self]) -> Self: ...

    def point(self, index: int) -> np.ndarray: ...

    def origin_near(self, point: np.ndarray) -> np.ndarray:
        """The nearest origin to `point` that these rows can be shifted to."""

    def frame(self, origin: np.ndarray) -> Frame:
        """The rows less an origin from `origin_near`."""

    def distance_bounds(
        self, center: np.ndarray, radii: np.ndarray | None = None
    ) -> np.ndarray: ...

    def moments(self, weights: np.ndarray, origin: np.ndarray) -> Moments: ...

    def heights(self, origin: np.ndarray, direction: np.ndarray) -> np.ndarray: ...


class Scan(NamedTuple):
    """The points with the largest values, on the host.

    `values` are tight upper bounds for them. `rest` bounds the value of every other point, and is
    above the largest of `values` by rounding at most.
    """

    indices: np.ndarray
    rows: Rows
    radii: np.ndarray | None
    values: np.ndarray
    rest: float

    @property
    def peak(self) -> float:
        return max(float(self.values.max()), self.rest)

    def take(self, chosen: np.ndarray) -> "Scan":
        radii = None if self.radii is None else self.radii[chosen]
        rows = self.rows.take(chosen)
        return Scan(self.indices[chosen], rows, radii, self.values[chosen], self.rest)

    def join(self, others: Sequence["Scan"]) -> "Scan":
        scans = [self, *others]
        radii = [scan.radii for scan in scans if scan.radii is not None]
        return Scan(
            np.concatenate([scan.indices for scan in scans]),
            self.rows.join([scan.rows for scan in others]),
            np.concatenate(radii) if radii else None,
            np.concatenate([scan.values for scan in scans]),
            max(scan.rest for scan in scans),
        )

    def beyond(self, known: "Scan") -> "Scan":
        """Those of the points that are not among `known`."""
        ordered = np.sort(known.indices)
        places = np.minimum(ordered.searchsorted(self.indices), len(ordered) - 1)
        return self.take((ordered[places] != self.indices).nonzero()[0])

    def best(self, count: int) -> "Scan":
        """The `count` largest. The others join the rest."""
        if len(self.values) <= count:
            return self
        order = np.argsort(-self.values, kind="stable")
        rest = max(self.rest, float(self.values[order[count]]))
        return self.take(order[:count])._replace(rest=rest)


class Source(Protocol):
    """The points of one problem. Vectors come and go on the host, in float64."""

    #: Where results go, and their dtype.
    backend: Backend
    dtype: DType
    dimension: int
    #: The number of rows. It is known once a scan has run.
    size: int

    @property
    def counted(self) -> int:
        """How many of the rows count, which is known as `size` is."""

    def scan_size(self, support: int) -> int:
        """How many points a scan should return, when `support` have weight."""

    def guess_center(self) -> np.ndarray:
        """A point near the mean, from a sample."""

    def farthest(self, center: np.ndarray, count: int) -> Scan:
        """The points that lie farthest from a center that `dtype` holds exactly."""


class Hull(Source, Protocol):
    """A source that can also be searched along a direction."""

    def highest(self, origin: np.ndarray, direction: np.ndarray, count: int) -> Scan:
        """The points with the largest (point − origin)·direction, for a unit direction."""


class Foreign(Source, Protocol):
    """A source that is no array in memory, and can leave out its rows with NaN or inf."""

    def tally(self) -> tuple[int, int]:
        """How many rows the mask lets count, and how many of those are finite."""
