"""One distance by the working set. Each hull is scanned for its own worst points."""

import math
from collections.abc import Sequence

import numpy as np

from ..._array import HOST, DType
from ..._checks import too_far_apart
from ..._points.source import Hull, Scan
from ..._rounding import host_norm, round_down, round_up
from ..._solvers import dense
from ..._solvers.batch import State
from ..._solvers.stopping import Bracket
from ..._solvers.subproblem import Solution, Subproblem
from ..._solvers.working_set import WorkingSet
from . import certificate


class DistanceSearch:
    """The state of one problem. `answer` is the best so far, in the keys of a batch's state."""

    def __init__(self, hulls: Sequence[Hull], dtype: DType) -> None:
        self._hulls, self._dtype = hulls, dtype
        self.answer: State = {"width": -math.inf}
        first, second = (hull.guess_center() for hull in hulls)
        self._toward = first - second
        self._scan(second, support=0)
        self.supports = [
            WorkingSet(s.take(np.array([s.values.argmax()])), np.ones(1)) for s in self._scans
        ]
        self._solved = False

    def _scan(self, origin: np.ndarray, support: int) -> None:
        """Look for the points of each hull that lie farthest toward the other."""
        if not np.isfinite(self._toward).all():
            raise too_far_apart()
        direction = certificate.unit_direction(HOST, self._toward, self._dtype)
        self._scans: list[Scan] = [
            hull.highest(origin, sign * direction, hull.appetite(support))
            for hull, sign in zip(self._hulls, (-1, 1), strict=True)
        ]
        floor, ceiling = np.float64(-self._scans[0].peak), np.float64(self._scans[1].peak)
        width = certificate.slab_width(HOST, floor, ceiling, direction)
        if width >= self.answer["width"]:
            slab = {"direction": direction, "origin": origin, "floor": floor, "ceiling": ceiling}
            self.answer |= {"width": width, **slab}
        extremes = (scan.rows.point(int(scan.values.argmax())) for scan in self._scans)
        self._lever = np.float64(sum(host_norm(extreme - origin) for extreme in extremes))

    def _origins(self) -> list[np.ndarray]:
        return [
            points.rows.origin_near(points.rows.point(int(weights.argmax())))
            for points, weights in self.supports
        ]

    def examine(self) -> Bracket:
        origins = self._origins()
        moments = [
            points.rows.moments(weights, origin)
            for (points, weights), origin in zip(self.supports, origins, strict=True)
        ]
        found = certificate.nearest(HOST, origins, moments)
        upper = np.float64(round_up(HOST, found.upper, self._dtype))
        if not math.isfinite(upper):
            raise too_far_apart()
        # Hulls that touch need no more scans.
        slack = certificate.slack(HOST, found, np.float64(0.0), self._dtype)
        if self._solved and upper > slack:
            self._scan(found.other_point, sum(len(side.weights) for side in self.supports))
            slack = certificate.slack(HOST, found, self._lever, self._dtype)
        lower = round_down(HOST, np.maximum(self.answer["width"], 0.0), self._dtype)
        bracket = Bracket(np.float64(lower), upper, slack)
        self.answer |= {"point": found.point, "other_point": found.other_point, **bracket._asdict()}
        return bracket

    def improve(self) -> None:
        first, second = (
            s.extended(scan) for s, scan in zip(self.supports, self._scans, strict=True)
        )
        split = len(first.weights)
        weights = np.concatenate([first.weights, second.weights])
        is_second = np.arange(len(weights)) >= split
        groups = np.stack([~is_second, is_second]).astype(np.float64)
        self.supports = [first, second]
        origins = np.stack(self._origins())
        gram, _, unit = first.points.rows.join([second.points.rows]).frame(origins, groups)
        bearing = weights.nonzero()[0]
        center = (origins[0] - origins[1]) / unit + gram.embed(bearing, weights[bearing])
        problem = Subproblem(gram, np.zeros(len(weights)), groups)
        weights, self._toward = dense.solve(problem, Solution(weights, center))
        self.supports = [
            WorkingSet(side.points, part / part.sum()).support()
            for side, part in zip((first, second), np.split(weights, [split]), strict=True)
        ]
        self._solved = True
