"""The training rows of a kernel machine, dense or sparse, and the merging of equal ones."""

import functools
from typing import Any, NamedTuple

import numpy as np

from .._array import HOST, Array, Backend, backend_of, is_sparse, parts
from .._checks import as_points, check_finite


def home_of(rows: Array) -> Backend:
    return HOST if is_sparse(rows) else backend_of(rows)


def as_rows(value: Any) -> Array:
    """Finite points (n, d), as an array or a CSR matrix. Integers stay integers."""
    if is_sparse(value):
        from .sparse import as_matrix

        return as_matrix(value, "points")
    points = as_points(value)
    if points.ndim != 2:
        raise ValueError(
            f"points must have shape (n, d), got {tuple(points.shape)}; kernel_ball takes no batch"
        )
    backend = backend_of(points)
    with backend.guard():
        check_finite(backend.detach(points), "points")
    return points


def take_rows(rows: Array, indices: np.ndarray) -> Array:
    if is_sparse(rows):
        return rows[indices]
    backend = backend_of(rows)
    return backend.take(rows, backend.from_host(indices))


def has_long_integers(rows: Array) -> bool:
    """Whether the rows hold integers that the widest float may round."""
    backend = home_of(rows)
    if not backend.is_kind(rows.dtype, "integral"):
        return False
    values = np.append(rows.data, 0) if is_sparse(rows) else rows
    largest = float(backend.xp.max(backend.xp.abs(backend.cast(values, backend.wide))))
    return largest * backend.eps(backend.wide) >= 2


class Groups(NamedTuple):
    """The rows that count, in groups of equal ones."""

    #: Row numbers, group after group, and each one's weight.
    members: np.ndarray
    member_counts: np.ndarray
    #: Where each group starts among the members.
    starts: np.ndarray

    @property
    def rows(self) -> np.ndarray:
        """Each group's first row."""
        return self.members[self.starts]

    @property
    def counts(self) -> np.ndarray:
        """Each group's total weight."""
        return np.add.reduceat(self.member_counts, self.starts)

    def spread(self, weights: np.ndarray, outliers: float, size: int) -> np.ndarray:
        """The groups' weights on the fewest rows, if a row takes at most its count/`outliers`."""
        spread = np.zeros(size)
        if outliers == 0 or len(self.starts) == len(self.members):
            spread[self.rows] = weights
            return spread
        lengths = np.diff(self.starts, append=len(self.members))
        before = np.cumsum(self.member_counts) - self.member_counts
        before -= np.repeat(before[self.starts], lengths)
        left = np.repeat(weights, lengths) - before / outliers
        # What rounding leaves of a share that fills whole rows is no weight.
        left[left < 4 * HOST.eps(np.float64) * before / outliers] = 0.0
        spread[self.members] = np.minimum(left, self.member_counts / outliers)
        return spread


def group_rows(
    points: Array | None, counts: np.ndarray, labels: np.ndarray | None = None
) -> Groups:
    """Group the rows with a positive count that are equal, and have equal labels.

    The groups are in the order of a fixed projection of their rows, so a fit does not depend on
    the order that the rows came in. Without `points`, each row is a group.
    """
    members = np.flatnonzero(counts)
    is_new = np.ones(len(members), dtype=bool)
    if points is not None:
        keys = _projection(points)[members]
        order = np.lexsort((keys,) if labels is None else (labels[members], keys))
        members, keys = members[order], keys[order]
        is_new[1:] = keys[1:] != keys[:-1]
        if labels is not None:
            is_new[1:] |= labels[members[1:]] != labels[members[:-1]]
        # Unequal rows with one key may come between equal ones. Those then just stay apart.
        if len(tied := np.flatnonzero(~is_new)):
            is_new[tied] = _differ(points, members[tied], members[tied - 1])
    return Groups(members, counts[members], np.flatnonzero(is_new))


@functools.lru_cache(maxsize=1)
def _direction(width: int) -> np.ndarray:
    return np.random.default_rng(0).uniform(1, 2, width)


def _projection(points: Array) -> np.ndarray:
    direction = _direction(points.shape[1])
    if is_sparse(points):
        return points @ direction
    backend = backend_of(points)
    direction = backend.from_host(direction, backend.wide)
    # A matrix product may round equal rows differently, by where they lie in it.
    blocks = (points[part, :] for part in parts(points.shape[0], _step(points)))
    keys = [backend.dots(backend.cast(block, backend.wide), direction) for block in blocks]
    return backend.to_host(backend.xp.concat(keys))


def _step(points: Array) -> int:
    return backend_of(points).block_size // points.shape[1]


def _differ(points: Array, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    if is_sparse(points):
        return np.diff((points[rows] != points[others]).indptr) > 0
    backend, differ = backend_of(points), np.empty(len(rows), dtype=bool)
    for part in parts(len(rows), _step(points)):
        unequal = take_rows(points, rows[part]) != take_rows(points, others[part])
        differ[part] = backend.to_host(backend.xp.any(unequal, axis=1))
    return differ
