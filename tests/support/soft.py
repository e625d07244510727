"""A soft ball's certificate, checked in rational arithmetic."""

from fractions import Fraction

import numpy as np

from . import exact
from .devices import to_host

FIELDS = ("center", "radius", "objective", "lower_bound", "weights", "converged")


def assert_certified(points, nu, ball, weights=None):
    """The bounds hold for the numbers as given. Returns the roots of their exact values."""
    weights = to_host(ball.weights if weights is None else weights)
    rows, shares = exact.rational(points), exact.rational(weights)
    outliers = Fraction(nu) * len(rows)
    squares = exact.squared_distances(rows, exact.rational(ball.center))
    limit = Fraction(float(ball.radius)) ** 2
    objective = limit + sum(square - limit for square in squares if square > limit) / outliers
    assert objective <= float(ball.objective)
    assert np.count_nonzero(squares > limit) <= nu * len(rows) * (1 + 1e-15)
    assert 0 <= shares.min() <= shares.max() <= 1 / outliers
    assert abs(shares.sum() - 1) <= 64 * np.finfo(weights.dtype).eps
    bound = min(shares.sum(), 1) * exact.variance(rows, shares)
    assert 0 <= float(ball.lower_bound) <= bound
    return exact.root(bound), exact.root(objective)


def gap_limit(dtype, has_float64=True):
    """The relative gap that the manual promises: rtol, or what float32 alone can prove."""
    return 1e-6 if dtype == np.float64 else 1e-5 if has_float64 else 5e-5


def assert_solved(points, nu, ball, weights=None, has_float64=True):
    """Certified, and as near to the optimum as the center's dtype and the tolerance allow."""
    lower, upper = assert_certified(points, nu, ball, weights)
    center = to_host(ball.center)
    rtol = gap_limit(center.dtype)
    rounding = Fraction(float(np.hypot.reduce(np.spacing(np.abs(center)).astype(float))))
    assert ball.converged
    assert upper - lower <= Fraction(rtol) * lower / 2 + rounding
    # Where the dtype can hold the objective, the stated bounds are as close.
    limits = np.finfo(center.dtype)
    if float(limits.tiny) / rtol < upper**2 < float(limits.max) / 2:
        stated = exact.root(float(ball.objective)) - exact.root(float(ball.lower_bound))
        assert stated <= Fraction(gap_limit(center.dtype, has_float64)) * lower / 2 + rounding
