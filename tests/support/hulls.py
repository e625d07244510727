"""Check distances, margins and polytopes from their own fields, in rational arithmetic."""

import numpy as np

from .devices import to_host
from .exact import rational


def _mean(points, weights):
    assert (weights >= 0).all()
    assert abs(weights.sum(dtype=float) - 1) <= 16 * np.finfo(weights.dtype).eps
    used = weights > 0
    return rational(weights[used]) @ rational(points[used]) / rational(weights[used]).sum()


def _least_height(points, direction):
    """min(points·direction). Only the rows that float64 cannot rule out are measured exactly."""
    heights, sizes = points @ direction.astype(float), np.abs(points * 1.0) @ np.abs(direction)
    errors = 1e-12 * sizes.astype(float)
    near = ~(heights - errors > (heights + errors).min())
    return (rational(points[near]) @ rational(direction)).min()


def assert_distance(points, other, found, index=()):
    distance, lower, direction = (
        to_host(field)[index] for field in (found.distance, found.lower_bound, found.direction)
    )
    size = max(np.abs(points * 1.0).max(), np.abs(other * 1.0).max()).astype(float)
    means = []
    for hull, weights, point in [
        (points, found.weights, found.point),
        (other, found.other_weights, found.other_point),
    ]:
        means.append(_mean(hull, to_host(weights)[index]))
        error = np.abs(means[-1] - rational(to_host(point)[index])).max()
        assert error <= 16 * np.finfo(distance.dtype).eps * size * points.shape[1]
    assert ((means[0] - means[1]) ** 2).sum() <= rational(distance).item() ** 2
    assert 0 <= lower <= distance
    if lower > 0:
        width = _least_height(points, direction) + _least_height(other, -direction)
        assert width > 0
        square = max((rational(direction) ** 2).sum(), 1)
        assert rational(lower).item() ** 2 * square <= width**2
    else:
        assert not direction.any()


def assert_margin(points, labels, found, fit_intercept=True):
    normal, weights = to_host(found.normal), to_host(found.weights)
    intercept, margin, upper = (
        rational(field).item() for field in (found.intercept, found.margin, found.upper_bound)
    )
    positive = np.asarray(labels) == max(labels)
    least = min(
        _least_height(points[positive], normal) + intercept,
        _least_height(points[~positive], -normal) - intercept,
    )
    square = (rational(normal) ** 2).sum()
    assert abs(square - 1) <= 16 * np.finfo(normal.dtype).eps
    assert min(margin, least) > 0
    assert margin**2 * max(square, 1) <= least**2

    if fit_intercept:
        first, second = (_mean(points[side], weights[side]) for side in (positive, ~positive))
        between = (first - second) / 2
    else:
        assert intercept == 0
        assert (weights >= 0).all()
        used = weights > 0
        signed = rational(np.where(positive, weights, -weights)[used])
        between = signed @ rational(points[used]) / np.abs(signed).sum()
    assert between @ between <= upper**2
    assert to_host(found.support).tolist() == np.flatnonzero(weights).tolist()


def assert_polytope(points, normals, offsets, found, index=()):
    """The points are inside the shape as given, and inside that of the result's own fields."""
    center, scale, lower, weights = (
        to_host(field)[index]
        for field in (found.center, found.scale, found.lower_bound, found.weights)
    )
    eps, faces = float(np.finfo(weights.dtype).eps), normals / offsets[:, None]
    assert (weights >= 0).all()
    assert abs(weights.sum(dtype=float) - 1) <= 8 * eps
    assert np.abs(weights @ faces).max() <= max(8 * eps, 1e-10) * np.abs(faces).max()
    spokes, shown = rational(points) - rational(center), (found.normals, found.offsets)
    is_same = all(map(np.array_equal, (normals, offsets), map(to_host, shown)))
    for outward, limits in [shown] if is_same else [shown, (normals, offsets)]:
        needs = (spokes @ rational(outward).T).max(axis=0) / rational(limits)
        assert needs.max() <= rational(scale).item()
        assert 0 <= rational(lower).item() <= max(rational(weights) @ needs, 0)
