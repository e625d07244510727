"""Check a shape, and work out once what its certificates need. All of it is small, and on the host.

With aᵢ = normalᵢ/offsetᵢ the shape is {x : aᵢ·x ≤ 1}. Weights u ≥ 0 are *balanced* if Σ uᵢaᵢ = 0.
A shape with no balanced weights can slide away from all its faces, and so shrink without limit.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._array import HOST, DType, as_array, backend_of
from ..._checks import check_finite, first_true
from ..._compensated import leading_part
from ..._rounding import norms
from ..._solvers import dense
from ..._solvers.subproblem import EPS, RowGram, Solution, Subproblem, one_group
from ...shapes import Shape

# Balanced weights may be this much more uneven than the faces' lengths explain.
_UNEVENNESS = 1e13
# Equal weights, less their unbalanced part, serve if each keeps this much. A bound on the rounding
# of the certificate grows with the inverse.
_FAIRLY_EVEN = 0.1
# The square of a singular value above this share of the largest is well above rounding.
_CLEAR_RANK = 1e-5


class Faces(NamedTuple):
    #: The aᵢ (m, d).
    scaled: np.ndarray
    #: A basis (d, r) of the directions that any face sees, such that `rows` is orthogonal.
    basis: np.ndarray
    #: The aᵢ in that basis (m, r), at about unit length.
    rows: np.ndarray
    #: Balanced weights (m,), positive on every face that any balanced weights use.
    balance: np.ndarray
    #: A matrix (m, d) that turns the imbalance Σ uᵢaᵢ into the part of u that causes it.
    correction: np.ndarray
    #: The aᵢ with no rounding, as (leading + trailing)/divisors. The divisors (m,) lie in [½, 1).
    leading: np.ndarray
    trailing: np.ndarray
    divisors: np.ndarray


def read_shape(normals: Any, offsets: Any, dimension: int) -> tuple[Shape, float]:
    """The shape in float64, and the precision that the normals came in."""
    normals = as_array(normals, "normals")
    home = backend_of(normals)
    if normals.ndim != 2 or normals.shape[0] == 0:
        raise ValueError(
            f"normals must have shape (m, d), one row a face; got {tuple(normals.shape)}"
        )
    if normals.shape[1] != dimension:
        raise ValueError(
            f"normals have dimension {normals.shape[1]}, but points have dimension {dimension}"
        )
    eps = home.eps(home.float_dtype(normals.dtype))
    normals, offsets = (
        _on_host(normals),
        _on_host(as_array(1.0 if offsets is None else offsets, "offsets")),
    )
    if offsets.shape not in ((), normals.shape[:1]):
        raise ValueError(
            f"offsets must have one entry for each of {len(normals)} faces, got {offsets.shape}"
        )
    offsets = np.broadcast_to(offsets, normals.shape[:1]).copy()
    squares = HOST.dots(normals, normals)  # One quick pass rules out both faults of a row.
    if not np.isfinite(squares).all():
        check_finite(normals, "normals")
    if (face := first_true(~((offsets > 0) & (offsets < math.inf)))) is not None:
        raise ValueError(
            f"offsets must be positive and finite, got {offsets[face]} for face {face[0]}; "
            "move the shape so that its center lies strictly inside"
        )
    if not squares.all() and (face := first_true(~normals.any(axis=1))) is not None:
        raise ValueError(f"normals has only zeros in row {face[0]}, which is no face")
    return Shape(normals, offsets), eps


def _on_host(array: Any) -> np.ndarray:
    home = backend_of(array)
    with home.guard():
        return home.to_host(home.cast(array, home.float_dtype(array.dtype))).astype(np.float64)


def analyse(shape: Shape, eps: float) -> Faces:
    """`eps` is the precision that the normals came in."""
    scaled = shape.normals / shape.offsets[:, None]
    lengths = norms(HOST, scaled)
    check_slopes(lengths)
    basis = _whitening(scaled, _span(scaled / lengths[:, None], eps))
    basis *= math.sqrt(len(scaled) / basis.shape[1])
    rows = scaled @ basis
    # Unit rows in that basis depend neither on the axes' units nor on the faces' distances.
    lengths = norms(HOST, rows)
    directions = rows / lengths[:, None]
    balance, inner = _balance(directions, eps)
    used = balance > 0
    correction = np.zeros_like(scaled)
    correction[used] = (directions[used] @ inner / lengths[used, None]) @ (basis @ inner).T
    balance *= lengths.min() / lengths
    fractions, exponents = np.frexp(shape.offsets)
    normals = np.ldexp(shape.normals, -exponents[:, None])
    leading = leading_part(normals, np.abs(normals).max(axis=0))
    exact = leading, normals - leading, fractions
    return Faces(scaled, basis, rows, balance / balance.sum(), correction, *exact)


def check_slopes(slopes: np.ndarray) -> None:
    if not (np.isfinite(slopes).all() and slopes.all()):
        raise ValueError("normals / offsets overflows or underflows; rescale the shape")


def shrinks_without_limit() -> ValueError:
    return ValueError(
        "normals describe a shape that can shrink without limit: it is open toward one direction, "
        "so sliding it that way holds any points. Add a face on that side"
    )


def shown_error(normals: np.ndarray, offsets: np.ndarray, dtype: DType) -> np.ndarray:
    """How far normals/offsets moves when both are rounded, as a result of `dtype` shows them."""
    shown = normals.astype(dtype).astype(np.float64) / offsets.astype(dtype)
    error = np.abs(shown - normals / offsets)
    return np.where(np.isfinite(error), error, 0.0)  # No scale helps a face that overflows.


def _span(directions: np.ndarray, eps: float) -> np.ndarray | None:
    """An orthonormal basis of the span of unit rows, or None if that is everything.

    A direction that the normals span only within their rounding is one that a slab or prism
    leaves free.
    """
    columns = np.abs(directions).max(axis=0)
    columns = np.where(columns > 4 * eps, columns, 1.0)
    even, least = directions / columns, 4 * eps * math.sqrt(max(directions.shape))
    if len(even) >= even.shape[1]:
        # The Gram matrix settles a clear case for a tenth of the cost.
        squares = np.linalg.eigvalsh(even.T @ even)
        if squares[0] > max(least, _CLEAR_RANK) ** 2 * squares[-1]:
            return None
    _, values, vectors = np.linalg.svd(even, full_matrices=False)
    rank = np.count_nonzero(values > least * values[0])
    return np.linalg.qr((vectors[:rank] * columns).T).Q if rank < even.shape[1] else None


def _whitening(rows: np.ndarray, span: np.ndarray | None) -> np.ndarray:
    """A basis T of the rows' `span` with rows·T orthonormal."""
    inverse = np.linalg.inv(np.linalg.qr(rows if span is None else rows @ span, mode="r"))
    return inverse if span is None else span @ inverse


def _balance(directions: np.ndarray, eps: float) -> tuple[np.ndarray, np.ndarray]:
    """Balanced weights with the largest possible support, and the whitening of that support.

    Minimise ‖r‖, with r = Σ vᵢaᵢ, over v ≥ 1. At the optimum aᵢ·r ≥ 0 for all i, so balanced
    weights cannot use a face with aᵢ·r > 0. Such faces go, until r is zero.
    """
    remaining = np.arange(len(directions))
    for _ in range(len(directions)):
        kept = directions[remaining]
        whitening = _whitening(kept, _span(kept, eps))
        rows = kept @ whitening
        weights, residual = _least_residual(rows)
        length = np.linalg.norm(residual)
        if length <= 64 * max(eps, len(rows) * EPS) * np.linalg.norm(weights):
            balance = np.zeros(len(directions))
            balance[remaining] = weights
            return balance, whitening
        leaning = rows @ residual
        remaining = remaining[leaning < 1e-3 * leaning.max()]
        if len(remaining) == 0:
            break
    raise shrinks_without_limit()


def _least_residual(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those v and r, for rows that form orthonormal columns."""
    weights = 1 - rows @ rows.sum(axis=0)
    if weights.min() > _FAIRLY_EVEN:
        weights /= weights.min()
        return weights, weights @ rows
    # An idle point takes up the simplex's total, which leaves only v − 1 ≥ 0.
    size = len(rows) + 1
    gram = RowGram(np.concatenate([rows, np.zeros_like(rows[:1])]))
    start = Solution(np.eye(1, size, size - 1)[0], rows.sum(axis=0) / _UNEVENNESS)
    problem = Subproblem(gram, np.zeros(size), one_group(size))
    weights, residual = dense.solve(problem, start, prune=False)
    return 1 + weights[:-1] * _UNEVENNESS, residual * _UNEVENNESS
