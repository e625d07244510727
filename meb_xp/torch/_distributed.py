"""The ball of points that are spread over the ranks of a process group."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
import torch.distributed as dist
from torch import Tensor

from .._array import HOST, backend_of
from .._checks import check_shape, per_point
from .._points.shards import Shard
from .._problems.ball import Ball, gradient
from .._problems.ball.solve import solve
from .._problems.sets import Sets
from .._solvers.stopping import Monitor, Options
from .._weights import Weights
from ._operators import as_real, result_dtype
from ._ranks import RankPoints, from_every_rank


@torch.compiler.disable
def ball_of_union(
    points: Any, radii: Any, mask: Any, settings: tuple[Any, ...], group: Any
) -> tuple[Tensor, ...]:
    """The center and the radius. `settings` are `method`, `rtol`, `atol` and `max_iter`."""
    rank = dist.get_rank(group)
    if rank < 0:
        raise ValueError("group does not include this process")
    sizes = _agree(_describe(points, radii, settings), group)
    backend, options = backend_of(points), Options(*settings, None)  # type: ignore[call-arg]
    dtype = backend.host_dtype(result_dtype(points))
    shard = Shard(points.detach(), mask, radii.detach() if isinstance(radii, Tensor) else radii)
    source = RankPoints(shard, group, sum(sizes), points.shape[1], dtype)

    def find_ball() -> Ball:
        with HOST.guard():
            return solve(Sets(HOST, dtype, (), source), options, None)

    # A guess, a first scan, and a scan for each iteration.
    ball = source.run(find_ball, most_requests=Monitor(options, HOST, dtype).max_iter + 2)
    is_tensor = isinstance(radii, Tensor)
    radii = per_point(radii, "radii", backend, (sizes[rank],)) if is_tensor else None
    return _with_gradients(ball, points, radii, sum(sizes[:rank]), group)


def _with_gradients(
    ball: Ball, points: Tensor, radii: Tensor | None, first_row: int, group: Any
) -> tuple[Tensor, ...]:
    """Every rank gets the whole support now, so that backward needs no communication."""
    backend, dtype, weights = backend_of(points), result_dtype(points), Weights(*ball._weights)
    assert weights.indices is not None
    local = weights.indices - first_row
    own = np.flatnonzero((local >= 0) & (local < len(points)))
    places = backend.from_host(local[own])
    support = np.empty((len(local), points.shape[1]))
    for slots, rows in from_every_rank((own, HOST.adopt(points.detach()[places])), group):
        support[slots] = rows

    def spread(like: Tensor, on_support: np.ndarray) -> Tensor:
        zeros = torch.zeros_like(like, dtype=dtype)
        return zeros.index_add(0, places, backend.from_host(on_support[own], dtype))

    def pullback(inputs: Sequence[Tensor], cotangents: Sequence[Tensor]) -> list[Tensor | None]:
        on_host = [None if array is None else HOST.adopt(array) for array in cotangents]
        moved, grown = gradient.pull(support, weights.values, *on_host)
        return [spread(points, moved), None if radii is None else spread(radii, grown)]

    outputs = [backend.from_host(value, dtype) for value in (ball.center, ball.radius)]
    return backend.attach(outputs, (points, radii), pullback)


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
    descriptions = from_every_rank(description, group)
    for rank, found in enumerate(descriptions):
        if isinstance(found, Exception):
            raise type(found)(f"{found} (on rank {rank} of the group)")
        for name, value in found[1].items():
            if value != (first := descriptions[0][1][name]):
                raise ValueError(
                    f"ranks disagree on the {name}: rank 0 has {first}, rank {rank} has {value}"
                )
    return [size for size, _ in descriptions]
