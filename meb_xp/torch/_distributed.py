"""The ball of points that are spread over the ranks of a process group.

The group's first rank solves. It broadcasts each request, and every rank answers from its shard.
One decision maker keeps the ranks in step even when their arithmetic differs. Errors travel as
values, so all ranks raise the same one and none is left waiting.
"""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
import torch.distributed as dist
from torch import Tensor

from .._array import HOST, backend_of
from .._checks import check_shape, per_point
from .._errors import ConvergenceWarning
from .._points.array import remote_appetite
from .._points.shards import Report, Shard, merge
from .._points.source import Scan
from .._problems.ball.gradient import ball_pullback
from .._problems.ball.single import BallSearch
from .._solvers import working_set
from .._solvers.stopping import Monitor, Options
from ._operators import as_real, result_dtype


class _Outcome(NamedTuple):
    """The ball and its support, which every rank needs for the gradient."""

    center: np.ndarray
    radius: float
    indices: np.ndarray
    rows: np.ndarray
    radii: np.ndarray | None
    weights: np.ndarray
    complaint: str | None


class _RankPoints:
    """The source, as the first rank sees it, and the service that the others run."""

    backend = HOST

    def __init__(self, shard: Shard, group: Any, size: int, dimension: int, dtype: Any) -> None:
        self._shard, self._group = shard, group
        self.size, self.dimension, self.dtype = size, dimension, dtype
        self.counted = size

    def appetite(self, support: int) -> int:
        return remote_appetite(support)

    def guess_center(self) -> np.ndarray:
        return self._ask("guess", (), 0).guess

    def farthest(self, center: np.ndarray, count: int) -> Scan:
        scan = self._ask("scan", (center, count), count).scan
        assert scan is not None
        return scan

    def _ask(self, name: str, arguments: tuple[Any, ...], count: int) -> Report:
        reports: list[Any] = [None] * dist.get_world_size(self._group)
        self._answer(self._broadcast((name, arguments)), reports)
        return merge(reports, count).checked()

    def _broadcast(self, message: Any) -> Any:
        box = [message]
        dist.broadcast_object_list(box, group=self._group, group_src=0)
        return box[0]

    def _answer(self, request: tuple[str, tuple[Any, ...]], reports: list[Any] | None) -> None:
        try:
            report = getattr(self._shard, request[0])(*request[1])
        except Exception as error:  # out of memory, say
            report = Report(0, fault=RuntimeError(f"rank {dist.get_rank()} failed: {error!r}"))
        dist.gather_object(report, reports, group=self._group, group_dst=0)

    def lead(self, options: Options) -> _Outcome | Exception:
        outcome: _Outcome | Exception
        try:
            with HOST.guard():
                monitor, search = Monitor(options, HOST, self.dtype), BallSearch(self)
                working_set.solve([search], monitor)
            points, weights = search.proof
            rows = np.stack([points.rows.point(index) for index in range(len(weights))])
            support = points.indices, rows, points.radii, weights
            outcome = _Outcome(search.center, search.upper, *support, monitor.complaint("radius"))
        except Exception as error:
            outcome = error
        return self._broadcast(outcome)

    def serve(self, options: Options) -> _Outcome | Exception:
        # A guess, a first scan, a scan an iteration, and the outcome.
        for _ in range(Monitor(options, HOST, self.dtype).max_iter + 3):
            message = self._broadcast(None)
            if isinstance(message, _Outcome | Exception):
                return message
            self._answer(message, None)
        return RuntimeError("the first rank asked for more scans than max_iter allows")


def _describe(
    points: Any, radii: Any, settings: tuple[Any, ...]
) -> tuple[int, dict[str, Any]] | Exception:
    """A shard's number of rows, and what all ranks must agree on."""
    try:
        if Options(*settings, None).first_order:  # type: ignore[call-arg]
            raise ValueError(
                'method="excessive-gap" needs all points in one place; use "auto" with a group'
            )
        points = as_real(points, "points")
        if points.ndim != 2:
            raise ValueError(
                f"points must have shape (n, d) on each rank, got {tuple(points.shape)}"
            )
        check_shape((1, points.shape[1]), "points")
    except (TypeError, ValueError) as error:
        return error
    shared = {"dimension": points.shape[1], "dtype": result_dtype(points), "options": settings}
    return points.shape[0], shared | {"use of radii": radii is not None}


def _agree(description: Any, group: Any) -> list[int]:
    """Each rank's number of rows, or the same error on all."""
    descriptions: list[Any] = [None] * dist.get_world_size(group)
    dist.all_gather_object(descriptions, description, group=group)
    for rank, found in enumerate(descriptions):
        if isinstance(found, Exception):
            raise type(found)(f"{found} (on rank {rank} of the group)")
        for name, value in found[1].items():
            if value != (first := descriptions[0][1][name]):
                raise ValueError(
                    f"ranks disagree on the {name}: rank 0 has {first}, rank {rank} has {value}"
                )
    return [size for size, _ in descriptions]


@torch.compiler.disable
def ball_of_union(
    points: Any, radii: Any, mask: Any, settings: tuple[Any, ...], group: Any
) -> tuple[Tensor, ...]:
    rank = dist.get_rank(group)
    if rank < 0:
        raise ValueError("group does not include this process")
    sizes = _agree(_describe(points, radii, settings), group)
    options, points = Options(*settings, None), as_real(points, "points")  # type: ignore[call-arg]
    backend, dtype = backend_of(points), result_dtype(points)
    shard = Shard(points.detach(), mask, radii.detach() if isinstance(radii, Tensor) else radii)
    source = _RankPoints(shard, group, sum(sizes), points.shape[1], backend.host_dtype(dtype))
    outcome = source.lead(options) if rank == 0 else source.serve(options)
    if isinstance(outcome, Exception):
        raise outcome
    if outcome.complaint is not None:
        warnings.warn(outcome.complaint, ConvergenceWarning, stacklevel=4)
    local = outcome.indices - sum(sizes[:rank])
    own = np.flatnonzero((local >= 0) & (local < sizes[rank]))
    support = outcome.rows, outcome.radii, outcome.weights

    def pullback(inputs: Sequence[Tensor], cotangents: Sequence[Tensor]) -> list[Tensor | None]:
        on_host = [None if c is None else backend.to_host(c) for c in cotangents]
        places, gradients = backend.from_host(local[own]), ball_pullback(*support, *on_host)
        return [
            None
            if array is None or gradient is None
            else torch.zeros_like(array, dtype=dtype).index_add(
                0, places, backend.from_host(gradient[own], dtype)
            )
            for array, gradient in zip(inputs, gradients, strict=True)
        ]

    outputs = [backend.from_host(value, dtype) for value in (outcome.center, outcome.radius)]
    radii = (
        per_point(radii, "radii", backend, (sizes[rank],)) if isinstance(radii, Tensor) else None
    )
    return backend.attach(outputs, (points, radii), pullback)
