"""Check answers in rational arithmetic, with none of the library's code."""

import decimal
import math
from fractions import Fraction

import numpy as np

from .devices import to_host

_DIGITS = decimal.Context(prec=60, Emin=-9999, Emax=9999)


def rational(array):
    array = to_host(array)
    exact = array.astype(object if array.dtype.kind in "iu" else np.float64)
    return np.vectorize(Fraction, otypes=[object])(exact)


def root(square):
    """The square root to 60 digits."""
    square = Fraction(square)
    return Fraction(_DIGITS.sqrt(_DIGITS.divide(square.numerator, square.denominator)))


def _over_one_denominator(array):
    """Rational entries as integers, which multiply many times faster, and their denominator."""
    denominator = math.lcm(*{entry.denominator for entry in array.flat})
    numerators = [entry.numerator * (denominator // entry.denominator) for entry in array.flat]
    return np.array(numerators, object).reshape(array.shape), denominator


def squared_distances(points, center):
    """From each row to the center, for rational arrays."""
    rows, denominator = _over_one_denominator(np.vstack([center, points]))
    return ((rows[1:] - rows[0]) ** 2).sum(axis=1) * Fraction(1, denominator**2)


def variance(points, weights):
    """Σ w‖x − mean‖² for rational arrays, with the weights normalised."""
    used = weights != 0
    (rows, denominator), (shares, _) = map(_over_one_denominator, (points[used], weights[used]))
    total, moment = shares.sum(), shares @ rows
    spread = total * (shares @ (rows**2).sum(axis=1)) - moment @ moment
    return Fraction(spread, (total * denominator) ** 2)


def smallest_ball(points):
    """The exact center and squared radius, by Welzl's recursion."""
    rows = [np.array(row) for row in dict.fromkeys(map(tuple, rational(points)))]

    def search(count, boundary):
        ball = _circumball(boundary) if boundary else None
        for index in range(count):
            if ball is None or ((rows[index] - ball[0]) ** 2).sum() > ball[1]:
                ball = search(index, [*boundary, rows[index]])
        return ball

    return search(len(rows), [])


def _circumball(boundary):
    first, edges = boundary[0], [point - boundary[0] for point in boundary[1:]]
    system = [np.array([*(2 * (a @ b) for b in edges), a @ a]) for a in edges]
    for column in range(len(edges)):  # The matrix is positive definite, so no pivot is zero.
        system[column] = system[column] / system[column][column]
        for row in set(range(len(edges))) - {column}:
            system[row] = system[row] - system[row][column] * system[column]
    offset = sum((row[-1] * edge for row, edge in zip(system, edges, strict=True)), 0 * first)
    return first + offset, offset @ offset


def near_boundary(points, center, radius):
    """The rows that float64 cannot show to be well inside, to keep exact work small."""
    if points.dtype.kind in "iu" and np.abs(points.astype(float)).max(initial=0) >= 2**53:
        return np.ones(len(points), dtype=bool)
    scale = max(float(radius), 1e-300)
    with np.errstate(all="ignore"):
        distances = np.linalg.norm((points.astype(float) - center.astype(float)) / scale, axis=1)
    return ~(distances < 1 - 1e-9)


def assert_certified(points, center, radius, lower, weights, radii=None):
    """Every point is inside, and the weights prove the lower bound: both exactly."""
    points, center, weights = map(to_host, (points, center, weights))
    radius, lower = rational(radius).item(), rational(lower).item()
    assert (weights >= 0).all()
    assert abs(weights.sum(dtype=float) - 1) <= 16 * np.finfo(weights.dtype).eps
    near = near_boundary(points, center, radius) if radii is None else slice(None)
    room = radius if radii is None else radius - rational(radii)
    squares = (
        squared_distances(rational(points[near]), rational(center)) if len(points[near]) else 0
    )
    assert np.all(room >= 0)
    assert np.all(squares <= room**2)

    used = weights > 0
    weights = rational(weights[used])
    proven = variance(rational(points[used]), weights)
    if radii is not None:
        sizes = rational(to_host(radii)[used])
        proven = max(proven - variance(sizes[:, None], weights), 0)
        lower = max(lower - weights @ sizes / weights.sum(), 0)
    assert 0 <= lower**2 <= proven


def assert_tight(ball_center, radius, lower, rtol):
    """The bracket meets `rtol`, plus the rounding of the center, and of subnormal bounds."""
    center = to_host(ball_center)
    rounding = root((rational(np.spacing(np.abs(center))) ** 2).sum())
    radius, lower = rational(radius).item(), rational(lower).item()
    rounding += 2 * Fraction(float(np.finfo(center.dtype).smallest_subnormal))
    assert radius - lower <= Fraction(rtol) * lower + rounding


def default_rtol(dtype, method="auto"):
    return 1e-4 if method != "auto" else 1e-10 if np.dtype(dtype) == np.float64 else 1e-5


def assert_solved(points, ball, method="auto", radii=None):
    assert ball.converged is True
    assert_certified(points, ball.center, ball.radius, ball.lower_bound, ball.weights, radii)
    rtol = default_rtol(to_host(ball.center).dtype, method)
    assert_tight(ball.center, ball.radius, ball.lower_bound, rtol)


def assert_batch_solved(points, ball, method="auto", mask=None, radii=None):
    fields = [to_host(a) for a in (ball.center, ball.radius, ball.lower_bound, ball.weights)]
    points = to_host(points)
    assert to_host(ball.converged).all()
    for index in np.ndindex(points.shape[:-2]):
        center, radius, lower, weights = (field[index] for field in fields)
        counted = slice(None) if mask is None else mask[index]
        sizes = None if radii is None else radii[index][counted]
        assert mask is None or not weights[~counted].any()
        assert_certified(points[index][counted], center, radius, lower, weights[counted], sizes)
        assert_tight(center, radius, lower, default_rtol(center.dtype, method))
