"""Kinds of point sets, most of them known to break a solver somewhere."""

import itertools

import numpy as np
from hypothesis import strategies as st


def rotation(rng, dimension):
    return np.linalg.qr(rng.normal(size=(dimension, dimension))).Q


def sphere(rng, size, dimension, thickness=0.0):
    points = rng.normal(size=(size, dimension))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return points * (1 - thickness * rng.random((size, 1)))


def circle(size):
    angles = 2 * np.pi * np.arange(size) / size
    return np.stack([np.cos(angles), np.sin(angles)], axis=1)


def _globe(rng, n, d):
    rings = np.linspace(-np.pi / 2, np.pi / 2, max(2, int(n**0.5)))
    around = circle(len(rings))
    rows = [np.c_[np.cos(ring) * around, np.full(len(around), np.sin(ring))] for ring in rings]
    return np.concatenate(rows).round(10)


def _few_ulps(rng, n, d):
    base = 40 * rng.normal(size=d)
    return base + rng.integers(-3, 4, size=(n, d)) * np.spacing(base)


def _almost_circle_in_space(rng, n, d):
    flat = np.c_[circle(n), np.zeros(n)] @ rotation(rng, 3)
    return flat + 10.0 ** rng.integers(-16, -6) * rng.normal(size=(n, 3))


def _flat(rng, n, d):
    return rng.normal(size=(n, max(1, d // 2))) @ rng.normal(size=(max(1, d // 2), d + 1)) + 3


def _large(dtype):
    return 1e200 if dtype == np.float64 else 1e25


#: Each takes a generator, about how many points, and a dimension that it may ignore.
KINDS = {
    "gaussian": lambda rng, n, d: rng.normal(size=(n, d)),
    "one point": lambda rng, n, d: rng.normal(size=(1, d)),
    "equal points": lambda rng, n, d: np.tile(rng.normal(size=d), (n, 1)),
    "line": lambda rng, n, d: rng.normal(size=(n, 1)),
    "wide": lambda rng, n, d: rng.normal(size=(min(n, 7), 100 * d)),
    "flat": _flat,
    "column scales": lambda rng, n, d: rng.normal(size=(n, d)) * np.logspace(-9, 9, d),
    "offset": lambda rng, n, d: rng.normal(size=(n, d)) + 1e9,
    "one-hot": lambda rng, n, d: np.eye(d)[rng.integers(d, size=n)],
    "binary": lambda rng, n, d: rng.integers(2, size=(n, d)).astype(float),
    "grid": lambda rng, n, d: rng.integers(-2, 3, size=(n, d)).astype(float),
    "cube corners": lambda rng, n, d: np.array(list(itertools.product([0.0, 1], repeat=d)))[:n],
    "duplicates": lambda rng, n, d: rng.normal(size=(4, d))[rng.integers(4, size=n)],
    "square in space": lambda rng, n, d: np.c_[circle(4), np.zeros(4)] @ rotation(rng, 3),
    "almost a circle in space": _almost_circle_in_space,
    "tiny far cluster": lambda rng, n, d: 30 * rng.normal(size=d) + 5e-5 * rng.normal(size=(n, d)),
    "few ulps": _few_ulps,
    "flat triangle": lambda rng, n, d: np.array([[0, 0], [rng.random(), 1e-2], [1, 0]]),
    "contour": lambda rng, n, d: circle(n) * [2, 1],
    "sorted": lambda rng, n, d: np.sort(rng.normal(size=(n, d)), axis=0),
    "sphere": sphere,
    "almost a sphere": lambda rng, n, d: sphere(rng, n, d, 1e-10),
    "shell": lambda rng, n, d: sphere(rng, n, d, 1e-2) + 1,
    "large circle": lambda rng, n, d: (1e9 * circle(n)).round(),
    "globe": _globe,
    "far outlier": lambda rng, n, d: np.r_[rng.normal(size=(n, d)), 1e12 * np.ones((1, d))][::-1],
    "huge": lambda rng, n, d: rng.normal(size=(n, d)),
    "tiny": lambda rng, n, d: rng.normal(size=(n, d)),
}


def make(kind, size, dimension, dtype="float64", seed=0):
    points = KINDS[kind](np.random.default_rng(seed), size, dimension)
    factor = {"huge": _large(np.dtype(dtype)), "tiny": 1 / _large(np.dtype(dtype))}.get(kind, 1)
    return (points * factor).astype(dtype)


@st.composite
def small_sets(draw, most=9):
    """Sets that exact arithmetic solves quickly."""
    kind, dtype = draw(st.sampled_from(list(KINDS))), draw(st.sampled_from(["float64", "float32"]))
    size, dimension = draw(st.integers(1, most)), draw(st.integers(1, 3))
    return make(kind, size, dimension, dtype, draw(st.integers(0, 2**16)))[:most, :12]
