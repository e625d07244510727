"""The active-set method of `pivoting` with fixed shapes, for many small problems on a device.

Each problem's support lives in a row of slots. A slot with zero weight is empty.
"""

import math
from typing import NamedTuple

from .._array import Array, Backend
from .pivoting import RIDGE, noise_roundings

# Off the CPU, asking whether all problems are done costs a wait, so it happens this seldom.
_DEVICE_CHECK = 8


class Support(NamedTuple):
    """`slots` (B, s) index the points that have `weights` (B, s), which give `center` (B, d)."""

    slots: Array
    weights: Array
    center: Array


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
    slots, weights, center = start
    size, dimension = rows.shape[1:]
    most_slots = min(size, dimension + (2 if split is None else 3))
    eps = backend.eps(rows.dtype)
    settled = backend.full(tuple(rows.shape[:1]), True, xp.bool)
    for step in range(steps):
        scores = linear - backend.matvec(rows, 2 * center)
        # A slot can be added without looking: step s uses at most s more than the start had.
        if slots.shape[1] < most_slots:
            slots = xp.concat([slots, slots[:, :1]], axis=1)
            weights = xp.concat([weights, xp.zeros_like(weights[:, :1])], axis=1)
        levels = _levels(backend, backend.gather(scores, slots), weights, slots, split)
        best, violation = _worst(backend, scores, levels, split)

        # The candidate takes the first empty slot, once the last step has reached its maximum.
        used = weights > 0
        empty = xp.argmin(weights, axis=1, keepdims=True)
        opening = (backend.arange(slots.shape[1]) == empty) & ~used
        known = xp.any(used & (slots == best), axis=1, keepdims=True)
        slots = xp.where(opening, best, slots)
        members = backend.gather(rows, slots)
        gram = backend.matmul(members, xp.matrix_transpose(members))
        lengths = xp.sqrt(backend.dots(members, members))
        sizes = xp.abs(backend.gather(linear, slots))
        sizes = sizes + 2 * lengths * (xp.sqrt(backend.dots(center, center))[:, None] + eps)
        sizes = xp.where(used | opening, sizes, 0.0)
        noise = (
            noise_roundings(backend, rows.dtype)
            * eps
            * (sizes + backend.dots(weights, sizes)[:, None])
        )
        entering = opening & (violation > noise) & ~known & settled[:, None]
        free = used | entering

        groups = _groups(backend, slots, split, rows)
        excess = backend.gather(scores, slots) - backend.combine(levels, groups)
        excess = xp.where(free, excess, 0.0)
        is_due = backend.on_cpu or step % _DEVICE_CHECK == _DEVICE_CHECK - 1
        if is_due and bool(xp.all(settled[:, None] & (xp.abs(excess) <= noise))):
            break

        direction = _newton(backend, gram, groups, excess, free)
        move = backend.combine(direction, members)
        # The Gram matrix cannot see a curvature below its rounding. The center's move can.
        peak = (backend.dots(direction, excess) / (2 * backend.dots(move, move)))[:, None]
        peak = xp.where(peak > 2, peak, 1.0)
        room = xp.where(direction < 0, weights / -direction, math.inf)
        length = xp.minimum(xp.min(room, axis=1, keepdims=True), peak)
        length = xp.where(length < math.inf, length, 1.0)
        settled = length[:, 0] >= peak[:, 0]
        weights = weights + length * direction
        weights = xp.where((room <= length) | (weights < 0), 0.0, weights)
        center = center + length * move
    return Support(slots, weights, center)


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
