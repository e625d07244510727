"""The values (K + 1)β of several machines at once. Arrays are (classes, n)."""

import numpy as np

from ..._points.kernel import Features

FLOAT32_EPS = 2.0**-23
# What one more machine adds to the cost of a kernel value, and what symmetry leaves of that cost.
_MACHINE_COST, _SYMMETRIC_COST = 0.04, 0.6


def _costs(wanted: np.ndarray, used: np.ndarray) -> tuple[float, float]:
    """In kernel values: for each machine apart, and for all together on the unions of points."""
    apart = float(wanted.sum(axis=1, dtype=float) @ used.sum(axis=1))
    together = float(wanted.any(axis=0).sum()) * float(used.any(axis=0).sum())
    share = _SYMMETRIC_COST if wanted is used else 1.0
    return share * apart, together * (1 + _MACHINE_COST * len(used))


def product_cost(wanted: np.ndarray, used: np.ndarray) -> float:
    return min(_costs(wanted, used))


def machine_values(
    features: Features, wanted: np.ndarray, used: np.ndarray, beta: np.ndarray, *, coarse: bool
) -> np.ndarray:
    """The `wanted` values, and 0 elsewhere. β must be 0 where it is not `used`."""
    apart, together = _costs(wanted, used)
    teams = [slice(None)] if together < apart else [slice(c, c + 1) for c in range(len(beta))]
    values = np.zeros(beta.shape)
    for team in teams:
        is_wanted, is_used = wanted[team].any(axis=0), used[team].any(axis=0)
        columns = np.flatnonzero(is_used)
        # The square part of the matrix is symmetric, which makes it cheaper.
        has_square = not (is_used & ~is_wanted).any()
        others = np.flatnonzero(is_wanted & ~is_used if has_square else is_wanted)
        coefficients = beta[team, columns].T
        for rows in [columns, others] if has_square else [others]:
            if len(rows) and len(columns):
                values[team, rows] = features.sums(rows, columns, coefficients, coarse=coarse).T
    if not np.isfinite(values).all():
        raise ValueError("kernel gave NaN or inf")
    return wanted * (values + beta.sum(axis=1, keepdims=True))
