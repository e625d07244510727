"""Round many numbers together, so that their errors cancel where they matter.

Steps from one float to the next form a lattice. The reduction of Lenstra, Lenstra and Lovász finds
short vectors in it, and Babai's nearest-plane rule then picks a combination near a target.
"""

import math

import numpy as np

# The customary factor of Lovász's condition.
_LOVASZ = 0.75
# A few long vectors among thirty need some hundreds of steps. Stopping early only costs accuracy.
_MOST_STEPS = 2000


def nearest_combination(vectors: np.ndarray, target: np.ndarray, goal: float) -> np.ndarray:
    """Whole multiples (m,) of independent `vectors` (m, k) whose sum is near `target` (k,).

    An error of `goal` along each direction is small enough.
    """
    count = len(vectors)
    triangle = np.asarray(np.linalg.qr(np.vstack([vectors, target]).T, mode="r"))[:count]
    # A row is a vector in the triangle's coordinates, then its multiples. The last is the target.
    rows = np.hstack([triangle.T, np.eye(count + 1, count)])
    if not (np.isfinite(rows).all() and np.diagonal(triangle).all()):
        return np.zeros(count)
    place = 1
    for _ in range(_MOST_STEPS):
        if place >= count:
            break
        length = abs(rows[place - 1, place - 1])
        if length > goal:
            _shorten(rows, place)
        following = math.hypot(*rows[place, place - 1 : place + 1])
        if length > goal and following < math.sqrt(_LOVASZ) * length:
            _swap(rows, place, following)
            place = max(1, place - 1)
        else:
            place += 1
    _shorten(rows, count)
    multiples = -rows[count, count:]
    return multiples if np.isfinite(multiples).all() else np.zeros(count)


def _shorten(rows: np.ndarray, place: int) -> None:
    """Take whole multiples of the earlier rows from one."""
    row = rows[place]
    for earlier in range(place - 1, -1, -1):
        ratio = row[earlier] / rows[earlier, earlier]
        if abs(ratio) > 0.5:
            row -= np.rint(ratio) * rows[earlier]


def _swap(rows: np.ndarray, place: int, length: float) -> None:
    """Exchange a row with the one before, and turn the coordinates to keep the triangle."""
    pair = slice(place - 1, place + 1)
    cosine, sine = rows[place, pair] / length
    rows[pair] = rows[pair][::-1].copy()
    rows[:, pair] = rows[:, pair] @ np.array([[cosine, -sine], [sine, cosine]])
    rows[place - 1, place] = 0.0
