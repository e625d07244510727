"""Check ellipsoids and caps in exact arithmetic, with none of the library's code."""

import math
from fractions import Fraction

import mpmath
import numpy as np

from .devices import to_host
from .exact import rational

EARTH_RADIUS = mpmath.mpf("6371008.8")


def _determinant(matrix):
    """Of a rational matrix that is positive semidefinite."""
    rows, product = list(matrix), Fraction(1)
    for column in range(len(rows)):
        pivot = rows[column][column]
        if pivot == 0:
            return Fraction(0)
        product *= pivot
        for row in range(column + 1, len(rows)):
            rows[row] = rows[row] - rows[row][column] / pivot * rows[column]
    return product


def _assert_weights(weights):
    assert (weights >= 0).all()
    assert abs(weights.sum(dtype=float) - 1) <= 16 * np.finfo(weights.dtype).eps


def assert_ellipsoid_certified(points, found):
    """Every point is inside, and the weights prove the lower bound: both exactly."""
    names = ("center", "axes", "semi_axes", "weights")
    points, rank = to_host(points), found.rank
    center, axes, semi_axes, weights = (to_host(getattr(found, name)) for name in names)
    eps = np.finfo(axes.dtype).eps
    np.testing.assert_allclose(axes.T.astype(float) @ axes, np.eye(len(axes)), atol=64 * eps)
    assert (np.diff(semi_axes) <= 0).all()
    _assert_weights(weights)

    near = np.ones(len(points), dtype=bool)
    if points.dtype.kind == "f" and float(semi_axes[0]) < 1e10 * float(semi_axes[-1]):
        near = np.linalg.norm((points - center.astype(float)) @ axes / semi_axes, axis=1) > 0.999
    offsets = rational(np.unique(points[near], axis=0)) - rational(center) if near.any() else None
    if offsets is not None:
        assert (((offsets @ rational(axes) / rational(semi_axes)) ** 2).sum(axis=1) <= 1).all()

    radius, lower = rational(found.radius).item(), rational(found.lower_bound).item()
    if rank == 0:
        assert radius == lower == 0
        return
    assert 1 <= radius**rank / math.prod(rational(semi_axes[:rank])) <= 1 + 1e3 * rank * eps
    basis, shares = rational(axes[:, :rank]), rational(weights[weights > 0])
    rows, shares = rational(points[weights > 0]) @ basis, shares / shares.sum()
    rows = rows - shares @ rows
    proven = _determinant(rank * (rows.T * shares) @ rows) / _determinant(basis.T @ basis)
    assert 0 <= lower <= radius
    assert lower ** (2 * rank) <= proven


def gap(upper, lower):
    upper, lower = float(upper), float(lower)
    return 0.0 if upper == lower else (upper - lower) / upper


def _exact(values):
    values = to_host(values)
    return np.vectorize(mpmath.mpf, otypes=[object])(values.astype(object))


def _units(directions):
    rows = _exact(directions)
    return np.array([row / mpmath.sqrt(row @ row) for row in rows])


def _places(longitude, latitude):
    pairs = zip(_exact(longitude).ravel() / 180, _exact(latitude).ravel() / 180, strict=True)
    cos, sin = mpmath.cospi, mpmath.sinpi
    return np.array([[cos(b) * cos(a), cos(b) * sin(a), sin(b)] for a, b in pairs])


def _assert_bounds(units, axis, angle, lower, weights):
    _assert_weights(weights)
    assert 0 <= lower <= angle
    assert angle >= mpmath.pi or (units @ axis >= mpmath.cos(angle)).all()
    shares = _exact(weights)
    mean = shares @ units / shares.sum()
    assert lower == 0 or mpmath.cos(lower) >= mpmath.sqrt(mean @ mean)


@mpmath.workdps(60)
def assert_cap_certified(directions, cap):
    """The same for a cap, to 60 digits."""
    center = to_host(cap.center)
    assert abs(np.linalg.norm(center.astype(float)) - 1) <= 4 * np.finfo(center.dtype).eps
    angle, lower = _exact(cap.angle).item(), _exact(cap.lower_bound).item()
    _assert_bounds(_units(directions), _units(center[None])[0], angle, lower, to_host(cap.weights))


@mpmath.workdps(60)
def assert_circle_certified(longitude, latitude, circle):
    units, (axis,) = _places(longitude, latitude), _places(circle.longitude, circle.latitude)
    lower, weights = _exact(circle.lower_bound).item() / EARTH_RADIUS, to_host(circle.weights)
    for angle in (_exact(circle.angle).item(), _exact(circle.radius).item() / EARTH_RADIUS):
        _assert_bounds(units, axis, angle, lower, weights)
