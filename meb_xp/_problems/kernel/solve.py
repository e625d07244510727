"""Merge the rows, choose a method, and build the result."""

from typing import Any

import numpy as np

from ..._array import HOST, Array, is_sparse
from ..._checks import as_number
from ..._points.kernel import matrix_diagonal, open_features
from ..._points.kernel_function import Kernel
from ..._points.kernel_rows import group_rows, has_long_integers, home_of, take_rows
from ..._points.kernel_settings import KernelSettings
from ..._rounding import round_down
from ..._solvers.driver import drive
from ..._solvers.excessive_gap import Trials
from ..._solvers.stopping import Monitor, Options
from ..._solvers.subproblem import Solution
from ..._solvers.working_set import Rounds
from .certificate import Certifier
from .dual import Dual, Memory
from .result import KernelBall
from .single import Search
from .smooth import Smooth

# Distances then are right to about a thousandth of the radius, since ‖c − c*‖² ≤ gap. No
# prediction depends on more.
_RTOL = 1e-6
#: Rounds that may pass without a gain. The bracket follows the worst point, which can lag behind.
PATIENCE = 24


def solve_dual(dual: Dual, start: Solution, monitor: Monitor, memory: Memory) -> Solution:
    if monitor.options.first_order:
        smooth = Smooth(dual, start)
        drive(Trials(smooth, start.weights[None]).advance, monitor)
        return smooth.solution
    search = Search(dual, start, monitor, memory)
    drive(Rounds(search).advance, monitor)
    return search.solution


def solve_ball(
    points: Array,
    counts: np.ndarray,
    settings: KernelSettings,
    nu: Any,
    options: Options,
    memory: Memory,
) -> tuple[KernelBall, str | None]:
    """The ball of finite points that occur `counts` times, and what to warn of."""
    if nu is not None and not 0 < as_number(nu, "nu") <= 1:
        raise ValueError(
            f"nu must be in (0, 1], or None for a ball that holds every point; got {nu}"
        )
    backend = home_of(points)
    dtype = backend.float_dtype(points.dtype)
    with backend.guard():
        points = backend.detach(points)
        groups = group_rows(None if settings.function == "precomputed" else points, counts)
        kernel = settings.settle(points, groups.rows, groups.counts, memory.cache, centered=True)
        features = open_features(points, groups.rows, kernel, memory.cache)
        certifier = Certifier(features, groups, float(nu or 0.0), dtype)
        dual = Dual(features, features.diagonal, certifier.caps, certifier)
        patience = None if options.first_order else PATIENCE
        monitor = Monitor(options, backend, dtype, rtol=_RTOL, patience=patience)
        solution = solve_dual(dual, dual.start(), monitor, memory)
        weights = groups.spread(solution.weights, certifier.outliers, points.shape[0])
        support = weights.nonzero()[0]
        found = certifier.certify(solution)
        bound = round_down(HOST, np.float64(found.bracket.lower), backend.host_dtype(dtype))
        fields = found.radius, found.bracket.upper, bound, weights
        radius, objective, lower, weights_field = (
            backend.publish(backend.from_host(field, dtype)) for field in fields
        )
        ball = KernelBall(
            radius,
            objective,
            lower,
            weights_field,
            backend.from_host(support),
            bool(monitor.converged[0]),
            int(monitor.n_iter[0]),
            kernel._asdict(),
            kept_rows(points, support, kernel),
            backend.from_host(weights[support, None], backend.wide),
            found.center_square,
        )
    return ball, monitor.complaint("objective")


def kept_rows(points: Array, support: np.ndarray, kernel: Kernel) -> Array:
    """All that an `Expansion` needs of the training points."""
    backend = home_of(points)
    dtype = backend.float_dtype(points.dtype)
    if kernel.function == "precomputed":
        return backend.cast(matrix_diagonal(points), dtype)
    rows = take_rows(points, support)
    return rows if is_sparse(rows) or has_long_integers(rows) else backend.cast(rows, dtype)
