"""Find out that a caller's kernel is not symmetric, or not positive semidefinite."""

import numpy as np

from .._array import evenly

#: Finding a matrix indefinite costs a factorisation, which is only worth it up to this order.
CHECKED_ORDER = 512


def indefinite(evidence: str) -> ValueError:
    return ValueError(
        f"kernel is indefinite: {evidence}. A ball needs a positive semidefinite kernel. If "
        "rounding is the cause, compute it in float64 or add a little to its diagonal"
    )


def check_gram(gram: np.ndarray, indices: np.ndarray, eps: float) -> None:
    """Refuse a matrix that is further from a Gram matrix than its rounding explains."""
    part = evenly(len(gram), CHECKED_ORDER)
    gram, indices = gram[part, part], indices[part]
    if not np.isfinite(gram).all():
        raise ValueError("kernel gave NaN or inf")
    allowance = rounding_allowance(eps, np.abs(gram).max())
    row, column = np.unravel_index(np.abs(gram - gram.T).argmax(), gram.shape)
    if abs(gram[row, column] - gram[column, row]) > allowance:
        raise asymmetric(indices[row], indices[column])
    try:
        np.linalg.cholesky(gram + np.eye(len(gram)) * (allowance * len(gram) ** 0.5 + 1e-300))
    except np.linalg.LinAlgError:
        raise indefinite(f"a part has the eigenvalue {np.linalg.eigvalsh(gram)[0]:.3g}") from None


def rounding_allowance(eps: float, largest: float) -> float:
    # Whoever computed the values made errors too. A third of the digits covers a careless formula.
    return float(eps ** (2 / 3) * largest)


def asymmetric(row: int, column: int) -> ValueError:
    return ValueError(
        f"kernel is not symmetric: entries ({row}, {column}) and ({column}, {row}) differ"
    )
