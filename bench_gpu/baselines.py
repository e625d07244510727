"""The methods that the paper compares with, from their published descriptions.

Each yields a center and its distance to the farthest point, once an iteration, for one product.

- Bădoiu and Clarkson, "Smaller core-sets for balls": move 1/(k + 1) of the way to the farthest.
- Yildirim, "Two algorithms for the minimum enclosing ball problem": Frank–Wolfe on the dual with
  exact line search, and the same with away steps.
"""

from collections.abc import Iterator

import numpy as np

Steps = Iterator[tuple[np.ndarray, float]]


def badoiu_clarkson(points: np.ndarray, iterations: int) -> Steps:
    squares, center = np.einsum("ij,ij->i", points, points), points[0]
    for step in range(1, iterations + 1):
        distances = _squared_distances(points, squares, center)
        farthest = distances.argmax()
        yield center, float(np.sqrt(distances[farthest]))
        center = center + (points[farthest] - center) / (step + 1)


def frank_wolfe(points: np.ndarray, iterations: int, *, away_steps: bool) -> Steps:
    squares = np.einsum("ij,ij->i", points, points)
    first = _squared_distances(points, squares, points[0]).argmax()
    second = _squared_distances(points, squares, points[first]).argmax()
    weights = {first: 0.5, second: 0.5}
    for _ in range(iterations):
        support, shares = np.array(list(weights)), np.array(list(weights.values()))
        center = shares @ points[support]
        distances = _squared_distances(points, squares, center)
        dual = shares @ distances[support]
        far, near = distances.argmax(), support[distances[support].argmin()]
        yield center, float(np.sqrt(distances[far]))
        outward, inward = distances[far] / dual - 1, 1 - distances[near] / dual
        if away_steps and inward > outward:
            whole = weights[near] / (1 - weights[near])
            step = min(inward / (2 * (1 - inward)), whole)
            weights = {index: (1 + step) * weight for index, weight in weights.items()}
            weights[near] -= step
            if step == whole:
                del weights[near]
        else:
            step = outward / (2 * (1 + outward))
            weights = {index: (1 - step) * weight for index, weight in weights.items()}
            weights[far] = weights.get(far, 0.0) + step


def _squared_distances(points: np.ndarray, squares: np.ndarray, center: np.ndarray) -> np.ndarray:
    return squares + points @ (-2 * center) + center @ center
