"""Seeded inputs."""

import numpy as np


def gaussian(*shape: int, seed: int = 0) -> np.ndarray:
    return np.random.default_rng(seed).normal(size=shape)


def cube(size: int, dimension: int) -> np.ndarray:
    return np.random.default_rng(0).random((size, dimension))


def shell(size: int, dimension: int, thickness: float = 0.01) -> np.ndarray:
    """Uniform directions, with norms between 1 − thickness and 1."""
    return _unit(gaussian(size, dimension, seed=1)) * (1 - thickness * cube(size, 1))


def embeddings(size: int, dimension: int) -> np.ndarray:
    """Unit vectors with a common direction and a decaying spectrum, as text models give."""
    return _unit(gaussian(size, dimension) / np.sqrt(np.arange(1, dimension + 1)) + 0.1)


def directions(size: int, dimension: int) -> np.ndarray:
    """Unit vectors with no common direction. Rounding makes them the thinnest of shells."""
    return _unit(gaussian(size, dimension)).astype(np.float16).astype(np.float32)


def contour(size: int) -> np.ndarray:
    """A wavy outline, in the order of tracing it."""
    angles = np.linspace(0, 2 * np.pi, size, endpoint=False)
    radii = 100 + 10 * np.sin(5 * angles) + 20 * np.cos(2 * angles + 1)
    return np.stack([radii * np.cos(angles), radii * np.sin(angles)], axis=1)


def digits() -> np.ndarray:
    from sklearn.datasets import load_digits

    return load_digits().data


def separable(size: int, dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """Gaussian points, cut by a random plane and moved apart, and their signs."""
    points, normal = gaussian(size, dimension), _unit(gaussian(1, dimension, seed=1))[0]
    signs = np.sign(points @ normal)
    return points + 0.25 * signs[:, None] * normal, signs


def label(name: str, points: np.ndarray) -> str:
    precision = "" if points.dtype == np.float64 else f", {points.dtype}"
    return f"{name} {' × '.join(f'{size:,}' for size in points.shape)}{precision}"


def _unit(points: np.ndarray) -> np.ndarray:
    return points / np.linalg.norm(points, axis=1, keepdims=True)
