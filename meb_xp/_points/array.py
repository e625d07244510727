"""The points of one problem as an array (n, d): in memory, on a device or mapped from a file.

A scan ranks all points by a cheap formula whose error is bounded, and measures only the leaders
exactly. If the bound cannot rule out that another point beats them, the scan is repeated exactly.
Cancellation, overflow, ties and coarse products all end there, so they cost time and never truth.
Work goes block by block, and an array of over 1 MB is never copied or converted whole.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from .._array import Array, backend_of, evenly, parts
from .._checks import check_finite, too_far_apart
from .._compiled import ball
from .._rounding import host_norm
from .._solvers.subproblem import is_crowded
from . import measure
from .fetched import FetchedRows
from .rows import DenseRows
from .source import Scan
from .views import kernel_view

# Up to this dimension, subtracting the center is as fast as a product with it.
_LOW_DIMENSION = 4
# The mean of this many rows is within a sixteenth of the spread from the true one.
_SAMPLE = 256
# Squared norms are kept between scans if they take at most this share of the input.
_NORMS_SHARE = 1 / 8
# Expanding ‖x − c‖² is given up once its error is this share of the squared distance.
_USELESS_ERROR = 1e-2

Ranking = Iterable[tuple[slice, Array]]
Bound = Callable[[Any, Array], Array]
Measure = Callable[[DenseRows, np.ndarray | None], np.ndarray]


def remote_scan_size(support: int) -> int:
    """How many rows to fetch in a scan, when each costs traffic."""
    return max(128, 2 * support)


class ArrayPoints:
    """Points with an optional `mask`, `radii` or `signs` (n,). A sign multiplies its point.

    Signs go with a problem about the origin, where rounding an integer is within the error bounds.
    Without them, integers stay exact until an origin is subtracted.
    """

    def __init__(
        self,
        points: Array,
        name: str = "points",
        *,
        mask: Array | None = None,
        radii: Array | None = None,
        signs: Array | None = None,
        streamed: bool = False,
    ) -> None:
        points, mask, radii, signs = backend_of(points).for_scans(points, mask, radii, signs)
        backend = self.backend = backend_of(points)
        self.points, self.name, self.mask, self.radii, self.signs = points, name, mask, radii, signs
        self.dtype = backend.float_dtype(points.dtype)
        self.size, self.dimension = points.shape
        itemsize = backend.itemsize(points.dtype)
        # A round holds a few float64 copies of its rows. Each may take 512 KiB, or a share of the
        # input: 1/32 in memory, and 1/64 of a file.
        share = 64 if streamed else 32
        self._affordable = max(self.size * itemsize // (8 * share), 2**16 // self.dimension)
        self._expands = self.dimension > _LOW_DIMENSION
        norm_bytes = backend.itemsize(self.dtype)
        self._keeps_norms = not streamed and (
            norm_bytes <= _NORMS_SHARE * self.dimension * itemsize
        )
        self._norms: dict[int, Array] = {}
        self._fetched = FetchedRows() if backend.launches else None
        self._extent: float | None = None
        self._block_rows = max(1, backend.block_size // self.dimension)
        # A product with the array where it lies makes only a column of temporaries.
        self._product_rows = self._block_rows
        if points.dtype == self.dtype and backend.is_packed(points):
            self._product_rows = max(self._block_rows, backend.block_size // 2)
            if not self._keeps_norms:  # Two passes over a block should find it in the cache.
                self._product_rows = min(self._product_rows, 8 * self._block_rows)

    @cached_property
    def counted(self) -> int:
        return self.size if self.mask is None else int(self.backend.xp.count_nonzero(self.mask))

    def scan_size(self, support: int) -> int:
        if self.backend.launches:
            return remote_scan_size(support)
        # More rows save rounds. A Gaussian's support is about an eighth of its dimension.
        size, dimension = self.size, self.dimension
        wanted = max(256, 4 * support, dimension // 3, min(size // 512, 128 * dimension, 4096))
        # A crowded support is mostly replaced in each round, and takes d² of memory anyway.
        needed = 4 * support if is_crowded(support, dimension) else 32 + support // 2
        return max(min(wanted, self._affordable), needed)

    def guess_center(self) -> np.ndarray:
        backend, xp = self.backend, self.backend.xp
        count = min(_SAMPLE, self.scan_size(0))
        if self.mask is None:
            sample = self.points[evenly(self.size, count), :]
        else:
            counted = xp.nonzero(self.mask)[0]
            sample = backend.take(self.points, counted[evenly(counted.shape[0], count)])
        sample = backend.cast(sample, backend.wide)
        # Offsets from one of the points keep equal points equal to their mean.
        offsets = backend.offsets(sample, sample[0, :])
        shift = xp.sum(offsets / offsets.shape[0], axis=0)
        spread = xp.max(xp.abs(offsets), axis=0)
        first, shift, spread = backend.to_host(xp.stack([sample[0, :], shift, spread]))
        mean = first.astype(np.float64) + shift
        if not np.isfinite(mean).all():
            raise self._fault()
        # The origin costs no product to scan from. Take it, if the sample cannot tell them apart.
        if self._expands and sample.shape[0] ** 0.5 * np.abs(mean).sum() < 0.5 * spread.sum():
            return np.zeros_like(mean)
        return mean

    def farthest(self, center: np.ndarray, count: int) -> Scan:
        if (compiled := self._farthest_by_kernel(center, count)) is not None:
            return compiled
        backend = self.backend
        length = host_norm(center)
        expand = self._expands and length < backend.eps(self.dtype) ** -2
        blocks, bound = self._expanded(center, length) if expand else self._subtracted(center)
        if self.radii is not None:
            blocks, bound = self._with_radii(blocks, bound), _unchanged

        def exact(part: slice) -> Array:
            radii = None if self.radii is None else backend.cast(self.radii[part], backend.wide)
            middle = backend.from_host(center, backend.wide)
            return measure.distance_bounds(backend, self._counted(part, middle), middle, radii)

        def measured(rows: DenseRows, radii: np.ndarray | None) -> np.ndarray:
            return rows.distance_bounds(center, radii)

        scan = self._fetch(blocks, count, measured, bound)
        # Ties are no reason to repeat a scan whose bound is as tight as an exact one.
        if scan is not None and scan.rest <= scan.values.max() * (1 + 2.0**-48):
            return scan
        if expand and length and backend.product_eps(self.dtype):
            # Coarse products are the likely cause, and subtraction need not be in float64 for that.
            self._expands = False
            return self.farthest(center, count)
        scan = self._fetch_exactly(exact, count, measured)
        if expand and self._error_rate() * length**2 > _USELESS_ERROR * scan.peak * scan.peak:
            self._expands = False
        return scan

    def highest(self, origin: np.ndarray, direction: np.ndarray, count: int) -> Scan:
        backend = self.backend
        along = backend.from_host(direction, self.dtype)

        def ranked() -> Iterator[tuple[slice, Array]]:
            for part in parts(self.size, self._product_rows):
                products = self._block(part) @ along
                yield part, products if self.signs is None else products * self.signs[part]

        def exact(part: slice) -> Array:
            start, toward = (backend.from_host(v, backend.wide) for v in (origin, direction))
            return measure.heights(backend, self._counted(part, start), start, toward)

        def measured(rows: DenseRows, _: np.ndarray | None) -> np.ndarray:
            return rows.heights(origin, direction)

        size = max(self._largest_entry(), np.abs(origin).max()) * np.abs(direction).sum()
        shift = 2 * self._error_rate() * size + self._underflow() - origin @ direction
        scan = self._fetch(ranked(), count, measured, lambda _, value: value + shift)
        overflows = size > 0.5 * float(backend.xp.finfo(self.dtype).max)
        if scan is not None and scan.rest <= scan.values.max() and not overflows:
            return scan
        return self._fetch_exactly(exact, count, measured)

    def _farthest_by_kernel(self, center: np.ndarray, count: int) -> Scan | None:
        view = kernel_view(self.points, self.mask, self.radii)
        found = view and ball.farthest(view.points, center, count, view.mask, view.radii)
        if found is None:
            return None
        return self._measure(
            found[0], lambda rows, radii: rows.distance_bounds(center, radii), found[1]
        )

    # The cheap rankings. Each comes with a function that bounds the truth from its values.

    def _subtracted(self, center: np.ndarray) -> tuple[Ranking, Bound]:
        backend = self.backend
        middle = backend.from_host(center, self.dtype)
        rate, underflow = (self.dimension + 4) * backend.eps(self.dtype), self._underflow()

        def ranked() -> Iterator[tuple[slice, Array]]:
            for part in parts(self.size, self._block_rows):
                yield part, backend.squared_distances(self.points[part, :], middle)

        factor = 1 / (1 - rate) if rate < 1 else math.inf
        return ranked(), lambda xp, squares: xp.sqrt((squares + underflow) * factor)

    def _expanded(self, center: np.ndarray, length: float) -> tuple[Ranking, Bound]:
        """Rank by ‖x‖² − 2x·c.

        With t the true distance, ‖x‖ ≤ ‖c‖ + t. So t² is within γ(2‖c‖ + t)² + 2π‖c‖(‖c‖ + t) of
        the computed value plus ‖c‖², where γ is the error of a sum and π that of coarse products.
        The bound is the root of that quadratic in t.
        """
        backend = self.backend
        doubled = backend.from_host(-2 * center, self.dtype)

        def ranked() -> Iterator[tuple[slice, Array]]:
            for part in parts(self.size, self._product_rows):
                block = self._block(part)
                norms = self._norms.get(part.start)
                if norms is None:
                    norms = backend.squared_rows(block)
                    if self._keeps_norms:
                        self._norms[part.start] = norms
                yield part, block @ doubled + norms if length else norms

        gamma, pi = (self.dimension + 8) * backend.eps(self.dtype), backend.product_eps(self.dtype)
        factor = 1 / (1 - gamma) if gamma < 1 else math.inf
        half = (2 * gamma + 2 * pi) * length * factor
        constant = (1 + 4 * gamma + 4 * pi) * length**2 + self._underflow()
        return ranked(), lambda xp, v: half + xp.sqrt(xp.abs(half**2 + (v + constant) * factor))

    def _with_radii(self, blocks: Ranking, bound: Bound) -> Ranking:
        backend = self.backend
        assert self.radii is not None
        for part, values in blocks:
            distances = bound(backend.xp, backend.cast(values, backend.wide))
            radii = backend.cast(self.radii[part], backend.wide)
            yield part, (distances + radii) * (1 + 4 * backend.eps(backend.wide))

    def _error_rate(self) -> float:
        backend = self.backend
        return (self.dimension + 4) * backend.eps(self.dtype) + 2 * backend.product_eps(self.dtype)

    def _underflow(self) -> float:
        # Some devices flush subnormal terms to zero.
        return 4 * self.dimension * float(self.backend.xp.finfo(self.dtype).smallest_normal)

    def _largest_entry(self) -> float:
        """The largest magnitude in the array, from one pass that also finds NaN and inf."""
        if self._extent is None:
            xp = self.backend.xp
            blocks = (self._block(part) for part in parts(self.size, self._product_rows))
            ends = xp.stack([end for block in blocks for end in (xp.max(block), xp.min(block))])
            self._extent = float(xp.max(xp.abs(ends)))
            if not math.isfinite(self._extent):
                check_finite(self.points, self.name)
        return self._extent

    # Blocks and candidates

    def _block(self, part: slice) -> Array:
        return self.backend.cast(self.points[part, :], self.dtype)

    def _counted(self, part: slice, filler: Array) -> Array:
        """A block with its signs, and with `filler` in the rows that do not count."""
        backend = self.backend
        block = self.points[part, :]
        if self.signs is not None:
            block = self._block(part) * self.signs[part][:, None]
        if self.mask is None or backend.may_round(block, filler.dtype):  # Integers bring no NaN.
            return block
        return backend.xp.where(self.mask[part][:, None], backend.cast(block, filler.dtype), filler)

    def _fetch(self, blocks: Ranking, count: int, measured: Measure, bound: Bound) -> Scan | None:
        """The leaders of a ranking, measured on the host. None if anything is not finite."""
        backend, xp = self.backend, self.backend.xp
        mask = self.mask
        ranks = (v if mask is None else xp.where(mask[part], v, -math.inf) for part, v in blocks)
        top, values = backend.largest(ranks, count)
        indices, values = backend.to_host(top), backend.to_host(values).astype(np.float64)
        # Sorted indices read a file in order, and do not depend on how a device breaks ties.
        indices = np.sort(indices[values != -math.inf])
        if len(indices) == 0 or not values.max() < math.inf:
            return None
        exhausted = len(indices) < count or count >= self.size
        rest = -math.inf if exhausted else float(bound(np, values.min()))
        return self._measure(indices, measured, rest)

    def _measure(self, indices: np.ndarray, measured: Measure, rest: float) -> Scan | None:
        backend = self.backend
        fetched = self._fetched
        rows = (
            self._host_rows(indices) if fetched is None else fetched.get(indices, self._host_rows)
        )
        leaders = DenseRows(rows)
        radii = None
        if self.radii is not None:
            top = backend.from_host(indices)
            radii = backend.to_host(backend.cast(backend.take(self.radii, top), backend.wide))
            radii = radii.astype(np.float64)
        scan = Scan(indices, leaders, radii, measured(leaders, radii), rest)
        return scan if scan.values.max() < math.inf else None

    def _host_rows(self, indices: np.ndarray) -> np.ndarray:
        backend = self.backend
        top = backend.from_host(indices)
        rows = backend.exactly(backend.take(self.points, top), self.dtype)
        if self.signs is not None:
            rows = backend.cast(rows, self.dtype) * backend.take(self.signs, top)[:, None]
        return backend.to_host(rows)

    def _fetch_exactly(
        self, exact: Callable[[slice], Array], count: int, measured: Measure
    ) -> Scan:
        blocks = ((part, exact(part)) for part in parts(self.size, self._block_rows))
        scan = self._fetch(blocks, count, measured, _unchanged)
        if scan is None:
            raise self._fault()
        return scan

    def _fault(self) -> ValueError:
        """Why a measure was not finite. A NaN or inf in the points raises at once."""
        check_finite(self.points, self.name, self.mask)
        return too_far_apart(self.name)


def _unchanged(xp: Any, values: Array) -> Array:
    return values
