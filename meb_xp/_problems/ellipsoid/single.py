"""One ellipsoid: scans on the source's device, and a pool of candidates on the host.

The pool starts as an even sample, and each scan adds the points that lie farthest out. If a random
sample of m points is solved exactly, about n·s/m others lie outside, where s is the size of the
support (Clarkson's lemma). So with m = √(n·s), a few scans are enough.
"""

import functools
import math

import numpy as np

from ..._array import HOST
from ..._points import ranking
from ..._points.source import Source
from ..._solvers.stopping import Bracket
from ..._weights import Weights
from ..runs import Answer
from . import certificate
from .interior_point import largest_support
from .precision import Precision
from .result import Fields
from .search import Search

# The rows that a scan returns: enough to be worth its calls, and few enough to price in the cache.
_FEWEST_ROWS, _MOST_ROWS = 512, 8192
# The rounds on the pool between two scans. It takes about five.
_MOST_ROUNDS = 24


class SingleEllipsoid:
    """The run for one set. An iteration is one scan."""

    def __init__(self, source: Source, precision: Precision) -> None:
        self._source, self._precision = source, precision
        self._pool = ranking.sample(source, self._count())
        self._search = self._new_search()
        self._best: Fields | None = None

    def _count(self) -> int:
        support = largest_support(self._source.dimension)
        # A Dask array's size is unknown before its first scan.
        wanted = math.isqrt(self._source.size * support) if self._source.size else _MOST_ROWS
        return max(min(wanted, _MOST_ROWS), _FEWEST_ROWS, 2 * support)

    def _new_search(self) -> Search:
        return Search(HOST, ranking.rows_of(self._pool)[None], None, self._precision)

    def advance(self, active: np.ndarray) -> Bracket:
        # A scan may show that the pool lay in a lower flat than the set does. Bounds for different
        # ranks cannot be compared, so such a scan is no iteration.
        for _ in range(self._source.dimension + 1):
            search = self._search
            # The sample's own optimum is only a guide, so one round is enough for it.
            for _ in range(1 if self._best is None else _MOST_ROUNDS):
                if not search.solved[0]:
                    search.improve()
            trial = certificate.propose(search.frame, search.moments(), self._precision)
            peak = self._scan(trial)
            if self._search.frame.rank == trial.rank:
                break
        weights = search.weights.astype(self._precision.dtype)
        self._weights = Weights(self._pool.indices[search.slots], weights, self._source.size)
        rows = ranking.rows_of(self._pool)[search.slots]
        fields, slack = certificate.certify(trial, peak, rows, weights, self._precision)
        if self._best is not None and self._best.rank == fields.rank:
            fields = certificate.tighter(fields, self._best)
        self._best = fields
        return Bracket(fields.lower_bound, fields.radius, slack * self._search.solved)

    def _scan(self, trial: certificate.Trial) -> np.ndarray:
        """The largest value of the trial's scan. The points with the largest join the pool."""
        score = functools.partial(
            certificate.squared_distances, trial.center[0], trial.transform[0]
        )
        scan = ranking.leaders(self._source, score, self._count())
        fresh = scan.beyond(self._pool)
        if len(fresh.indices):
            before = self._search
            self._pool = self._pool.join([fresh])
            self._search = self._new_search()
            if self._search.frame.rank == before.frame.rank:
                self._search.place(before.slots, before.weights)
        return np.array([scan.peak])

    def answer(self) -> Answer:
        return Answer(self._best, self._weights)
