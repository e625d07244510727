"""The values (K + 1)β of several machines at once. Arrays are (classes, n)."""

import numpy as np

from ..._array import Array, parts
from ..._points.kernel import Features

FLOAT32_EPS = 2.0**-23
# What a machine adds to the cost of a kernel value, and what it adds again where its coefficient is
# not zero. Both were measured on the compiled sums, as was the share that symmetry leaves.
_MACHINE_COST, _TERM_COST, _SYMMETRIC_COST = 0.025, 0.08, 0.6


def _saving(wanted: Array, used: Array) -> np.ndarray:
    """The rows that it saves to evaluate all the used points as a symmetric square."""
    return np.maximum((wanted & used).sum(axis=-1) - _SYMMETRIC_COST * used.sum(axis=-1), 0.0)


def _costs(wanted: np.ndarray, used: np.ndarray) -> tuple[float, float]:
    """In kernel values: for each machine apart, and for all together on the unions of points."""

    def cost(wanted: Array, used: Array) -> float:
        return float(np.sum((wanted.sum(axis=-1) - _saving(wanted, used)) * used.sum(axis=-1)))

    union = used.any(axis=0)
    terms = int(used.sum()) / max(int(union.sum()), 1)
    factor = 1 + _MACHINE_COST * len(used) + _TERM_COST * terms
    return cost(wanted, used), factor * cost(wanted.any(axis=0), union)


def product_cost(wanted: np.ndarray, used: np.ndarray) -> float:
    return min(_costs(wanted, used))


def _teams(wanted: np.ndarray, used: np.ndarray) -> list[slice]:
    """The machines as one team that shares kernel values, or each alone, whichever costs less."""
    apart, together = _costs(wanted, used)
    return [slice(None)] if together < apart else list(parts(len(used), 1))


def _values_at(
    features: Features, rows: np.ndarray, columns: np.ndarray, beta: np.ndarray, *, coarse: bool
) -> np.ndarray:
    """The values at the points `rows`, for coefficients on the points `columns`."""
    if not (len(rows) and len(columns)):
        return np.zeros((len(beta), len(rows)))
    sums = features.sums(rows, columns, beta.T, coarse=coarse)
    if not np.isfinite(sums).all():
        raise ValueError("kernel gave NaN or inf")
    return sums.T + beta.sum(axis=1, keepdims=True)


def fill_values(
    features: Features, values: np.ndarray, wanted: np.ndarray, beta: np.ndarray, *, coarse: bool
) -> None:
    """Write the `wanted` entries of `values`."""
    used = beta != 0
    for team in _teams(wanted, used):
        is_wanted, is_used = wanted[team].any(axis=0), used[team].any(axis=0)
        columns = np.flatnonzero(is_used)
        has_square = _saving(is_wanted, is_used) > 0
        others = np.flatnonzero(is_wanted & ~is_used if has_square else is_wanted)
        for rows in [columns, others] if has_square else [others]:
            found = _values_at(features, rows, columns, beta[team, columns], coarse=coarse)
            values[team, rows] = np.where(wanted[team, rows], found, values[team, rows])
