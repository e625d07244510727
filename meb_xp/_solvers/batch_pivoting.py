"""The active-set method of `pivoting` with fixed shapes, for many small problems on a device.

Each problem's support lives in a row of slots. A slot with zero weight is empty.
"""

import math
from typing import NamedTuple

from .._array import Array, Backend
from .batch import join
from .pivoting import RIDGE, noise_roundings

# Off the CPU, asking whether all problems are done costs a wait, so it happens this seldom.
_DEVICE_CHECK = 8


class Support(NamedTuple):
    """`slots` (B, s) index the points that have `weights` (B, s), which give `center` (B, d)."""

    slots: Array
    weights: Array
    center: Array


class _Face(NamedTuple):
    """Each slot's row, simplex, score above its level, freedom, and whether that score is noise."""

    members: Array
    groups: Array
    excess: Array
    free: Array
    quiet: Array


def pivot(
    backend: Backend,
    rows: Array,
    linear: Array,
    start: Support,
    steps: int,
    split: int | None = None,
) -> Support:
    """Take up to `steps` pivots on each problem.

    `rows` (B, n, d) have about unit length. `linear` (B, n) is −inf for points that do not count.
    With `split`, the points before it and those from it on are two simplices.
    """
    xp = backend.xp
    support, settled = start, backend.full((rows.shape[0], 1), True, xp.bool)
    places, finished = backend.arange(rows.shape[0]), []
    for step in range(steps):
        support, face = _enter(backend, rows, linear, support, settled, split)
        if backend.on_cpu or step % _DEVICE_CHECK == _DEVICE_CHECK - 1:
            done = xp.all(settled & face.quiet, axis=1)
            count = int(xp.count_nonzero(done))
            if count == done.shape[0]:
                break
            # Setting problems aside costs a copy of the others, and on a device more waits.
            if backend.on_cpu and 4 * count >= done.shape[0]:
                over, going = xp.nonzero(done)[0], xp.nonzero(~done)[0]
                finished.append(_take(backend, over, places, *support))
                places, rows, linear = _take(backend, going, places, rows, linear)
                support, face = (
                    Support(*_take(backend, going, *support)),
                    _Face(*_take(backend, going, *face)),
                )
        support, settled = _ascend(backend, support, face)
    if not finished:
        return support
    names = ("places", *Support._fields)
    whole = join(
        backend, [dict(zip(names, part, strict=True)) for part in [*finished, [places, *support]]]
    )
    return Support(*_take(backend, xp.argsort(whole.pop("places")), *whole.values()))


def _take(backend: Backend, chosen: Array, *arrays: Array) -> list[Array]:
    return [backend.take(array, chosen) for array in arrays]


def _enter(
    backend: Backend,
    rows: Array,
    linear: Array,
    support: Support,
    settled: Array,
    split: int | None,
) -> tuple[Support, _Face]:
    """Give the worst point an empty slot, where the last step has `settled` on its maximum."""
    xp = backend.xp
    slots, weights, center = support
    size, dimension = rows.shape[1:]
    # Adding a slot each step needs no look at how many are in use.
    if slots.shape[1] < min(size, dimension + (2 if split is None else 3)):
        slots = xp.concat([slots, slots[:, :1]], axis=1)
        weights = xp.concat([weights, xp.zeros_like(weights[:, :1])], axis=1)
    scores = backend.matvec(rows, -2 * center)
    scores += linear
    levels = _levels(backend, backend.gather(scores, slots), weights, slots, split)
    best, violation = _worst(backend, scores, levels, split)

    used = weights > 0
    opening = (backend.arange(slots.shape[1]) == xp.argmin(weights, axis=1, keepdims=True)) & ~used
    known = xp.any(used & (slots == best), axis=1, keepdims=True)
    slots = xp.where(opening, best, slots)
    members = backend.gather(rows, slots)
    eps = backend.eps(rows.dtype)
    reach = 2 * (xp.sqrt(backend.dots(center, center))[:, None] + eps)
    sizes = xp.abs(backend.gather(linear, slots)) + reach * xp.sqrt(backend.dots(members, members))
    sizes = xp.where(used | opening, sizes, 0.0)
    noise = (
        noise_roundings(backend, rows.dtype) * eps * (sizes + backend.dots(weights, sizes)[:, None])
    )
    free = used | (opening & (violation > noise) & settled & ~known)

    groups = _groups(backend, slots, split, rows)
    excess = xp.where(free, backend.gather(scores, slots) - backend.combine(levels, groups), 0.0)
    return Support(slots, weights, center), _Face(
        members, groups, excess, free, xp.abs(excess) <= noise
    )


def _ascend(backend: Backend, support: Support, face: _Face) -> tuple[Support, Array]:
    """Step toward the face's maximum, and say (B, 1) whether no bound came first."""
    xp = backend.xp
    gram = backend.matmul(face.members, xp.matrix_transpose(face.members))
    direction = _newton(backend, gram, face.groups, face.excess, face.free)
    move = backend.combine(direction, face.members)
    # The Gram matrix cannot see a curvature below its rounding. The center's move can.
    peak = (backend.dots(direction, face.excess) / (2 * backend.dots(move, move)))[:, None]
    peak = xp.where(peak > 2, peak, 1.0)
    room = xp.where(direction < 0, support.weights / -direction, math.inf)
    length = xp.minimum(xp.min(room, axis=1, keepdims=True), peak)
    length = xp.where(length < math.inf, length, 1.0)
    weights = support.weights + length * direction
    weights = xp.where((room <= length) | (weights < 0), 0.0, weights)
    return Support(support.slots, weights, support.center + length * move), length >= peak


def _groups(backend: Backend, slots: Array, split: int | None, like: Array) -> Array:
    """Which simplex each slot is in, as zeros and ones of shape (B, g, s)."""
    if split is None:
        return backend.full((slots.shape[0], 1, slots.shape[1]), 1.0, like.dtype)
    return backend.cast(backend.xp.stack([slots < split, slots >= split], axis=1), like.dtype)


def _levels(
    backend: Backend, scores: Array, weights: Array, slots: Array, split: int | None
) -> Array:
    """The mean score (B, g) of each simplex's support."""
    shares = _groups(backend, slots, split, weights) * weights[:, None, :]
    scores = backend.xp.where(weights > 0, scores, 0.0)[:, None, :]
    return backend.dots(shares, scores) / backend.xp.sum(shares, axis=2)


def _worst(
    backend: Backend, scores: Array, levels: Array, split: int | None
) -> tuple[Array, Array]:
    """The point (B, 1) whose score is farthest above its simplex's level, and by how much."""
    xp = backend.xp
    if split is not None:
        first, second = scores[:, :split] - levels[:, :1], scores[:, split:] - levels[:, 1:]
        scores, levels = xp.concat([first, second], axis=1), xp.zeros_like(levels[:, :1])
    best = xp.argmax(scores, axis=1, keepdims=True)
    return best, backend.gather(scores, best) - levels


def _newton(backend: Backend, gram: Array, groups: Array, excess: Array, free: Array) -> Array:
    """The uphill Newton step on the free slots; zero where the system is singular."""
    xp = backend.xp
    count, simplices, width = groups.shape
    identity = xp.eye(width, dtype=gram.dtype, device=backend.device)
    hessian = gram * (2 + 2 * RIDGE * backend.eps(gram.dtype) * identity)
    hessian = xp.where(free[:, :, None] & free[:, None, :], hessian, identity)
    groups = xp.where(free[:, None, :], groups, 0.0)
    corner = backend.full((count, simplices, simplices), 0.0, gram.dtype)
    top = xp.concat([hessian, xp.matrix_transpose(groups)], axis=2)
    system = xp.concat([top, xp.concat([groups, corner], axis=2)], axis=1)
    direction = backend.solve(system, xp.concat([excess, corner[:, 0, :]], axis=1))[:, :width]
    # The step may be stretched far, so it must keep the sums to its own rounding.
    direction = xp.where(free, direction, 0.0)
    drift = backend.matvec(groups, direction) / xp.sum(groups, axis=2)
    direction = direction - backend.combine(drift, groups)
    slope = backend.dots(direction, excess)[:, None]
    return xp.where(xp.isfinite(slope), xp.where(slope < 0, -direction, direction), 0.0)
