"""The points that a solver holds between scans."""

from typing import NamedTuple

import numpy as np

from .._solvers.subproblem import is_crowded
from .source import Scan

# Points kept for each dimension when the support is crowded: those of the last two scans.
_RECENT = 8


class WorkingSet(NamedTuple):
    """Some points on the host, and their weights."""

    points: Scan
    weights: np.ndarray

    def support(self) -> "WorkingSet":
        used = self.weights.nonzero()[0]
        return WorkingSet(self.points.take(used), self.weights[used])

    def trimmed(self, dimension: int) -> "WorkingSet":
        """What to carry into the next round.

        A support that nearly fills the dimension is a vertex of a linear program, which a round
        moves far. Recent points without weight then keep it from swinging back.
        """
        if not is_crowded(np.count_nonzero(self.weights), dimension):
            return self.support()
        return self.with_recent(_RECENT * dimension)

    def with_recent(self, count: int) -> "WorkingSet":
        """The support, and the `count` points that came last."""
        recent = np.arange(len(self.weights))[::-1] < count
        kept = (recent | (self.weights > 0)).nonzero()[0]
        return WorkingSet(self.points.take(kept), self.weights[kept])

    def extended(self, scan: Scan) -> "WorkingSet":
        """This set, and the scan's other points with no weight."""
        fresh = scan.beyond(self.points)
        weights = np.concatenate([self.weights, np.zeros(len(fresh.indices))])
        return WorkingSet(self.points.join([fresh])._replace(rest=scan.rest), weights)

    def sorted(self) -> tuple[np.ndarray, np.ndarray]:
        """The indices in rising order, and their weights."""
        order = self.points.indices.argsort()
        return self.points.indices[order], self.weights[order]
