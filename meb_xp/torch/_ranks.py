"""Points that are spread over the ranks of a process group, as a source for the first rank.

That rank broadcasts each request, and every rank answers from its shard. One decision maker keeps
the ranks in step even when their arithmetic differs. Errors travel as values, so all ranks raise
the same one and none is left waiting.
"""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch.distributed as dist

from .._array import HOST
from .._errors import warn
from .._points.array import remote_scan_size
from .._points.shards import Report, Shard, merge
from .._points.source import Scan


class _Request(NamedTuple):
    """A method of `Shard`, and its arguments."""

    method: str
    arguments: tuple[Any, ...]


class _Outcome(NamedTuple):
    """What the first rank's work returned or raised, and what it warned of."""

    value: Any
    warnings: list[tuple[str, type[Warning]]]


def from_every_rank(value: Any, group: Any) -> list[Any]:
    values: list[Any] = [None] * dist.get_world_size(group)
    dist.all_gather_object(values, value, group=group)
    return values


class RankPoints:
    """The union of the shards, which has `size` rows."""

    backend = HOST

    def __init__(self, shard: Shard, group: Any, size: int, dimension: int, dtype: Any) -> None:
        self._shard, self._group = shard, group
        self.size, self.counted, self.dimension, self.dtype = size, size, dimension, dtype

    def scan_size(self, support: int) -> int:
        return remote_scan_size(support)

    def guess_center(self) -> np.ndarray:
        return self._ask(_Request("guess", ()), 0).guess

    def farthest(self, center: np.ndarray, count: int) -> Scan:
        scan = self._ask(_Request("scan", (center, count)), count).scan
        assert scan is not None
        return scan

    def run(self, work: Callable[[], Any], most_requests: int) -> Any:
        """Call `work` on the first rank, with the others serving it. All return its result."""
        outcome = (
            self._lead(work) if dist.get_rank(self._group) == 0 else self._serve(most_requests)
        )
        if isinstance(outcome.value, Exception):
            raise outcome.value
        for message, category in outcome.warnings:
            warn(message, category)
        return outcome.value

    def _lead(self, work: Callable[[], Any]) -> _Outcome:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                value = work()
            except Exception as error:
                value = error
        return self._broadcast(_Outcome(value, [(str(w.message), w.category) for w in caught]))

    def _serve(self, most_requests: int) -> _Outcome:
        for _ in range(most_requests + 1):
            message = self._broadcast(None)
            if isinstance(message, _Outcome):
                return message
            self._answer(message, None)
        raise RuntimeError("the first rank asked for more scans than max_iter allows")

    def _ask(self, request: _Request, count: int) -> Report:
        reports: list[Any] = [None] * dist.get_world_size(self._group)
        self._answer(self._broadcast(request), reports)
        return merge(reports, count).checked()

    def _broadcast(self, message: Any) -> Any:
        box = [message]
        dist.broadcast_object_list(box, group=self._group, group_src=0)
        return box[0]

    def _answer(self, request: _Request, reports: list[Any] | None) -> None:
        try:
            report = getattr(self._shard, request.method)(*request.arguments)
        except Exception as error:  # out of memory, say
            report = Report(0, fault=RuntimeError(f"rank {dist.get_rank()} failed: {error!r}"))
        dist.gather_object(report, reports, group=self._group, group_dst=0)
