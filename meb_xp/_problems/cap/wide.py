"""Feasible caps for sets whose ball gives no bound, mostly those that no open hemisphere holds.

Beyond a hemisphere the problem is not convex. The axis takes shrinking steps towards the farthest
point, which finds a local optimum to a fraction of a degree, and the chords are then measured.
"""

import numpy as np

from ..._array import HOST, Array, Backend
from ..._points import measure, ranking
from ..._points.ragged import Ragged
from ..._points.stack import Stack
from ..sets import Held
from .single import UnitSource
from .sphere import unit_rows

# Steps in radians. Together they can cross the sphere, and the last is a sixth of a degree.
_STEPS = 0.5 * 0.85 ** np.arange(32)
# For one large set the steps are taken on a sample, which each scan adds as many points to.
_SAMPLE, _SCANS = 512, 3


def wide_caps(held: Held, members: np.ndarray, guesses: np.ndarray) -> tuple[np.ndarray, ...]:
    """Axes (k, d) and their longest chords (k,) for some sets. `guesses` are axes, or NaN."""
    if isinstance(held, Stack):
        axes, chords = _of_stack(held.subset(members), guesses)
    elif isinstance(held, Ragged):
        held, axes, chords = held.subset(members), guesses.copy(), np.zeros(len(members))
        for part in held.size_classes():
            axes[part], chords[part] = _of_stack(held.stack(part), guesses[part])
    else:
        axes, chords = _of_source(UnitSource(held), guesses)
    return axes, chords


def _of_stack(stack: Stack, guesses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    backend = stack.backend
    units = unit_rows(backend, stack.chunk().rows)
    axes = _descend(backend, units, backend.from_host(guesses, backend.wide))
    chords = measure.radius_bound(backend, units, axes)
    return HOST.adopt(axes, np.float64), HOST.adopt(chords, np.float64)


def _of_source(source: UnitSource, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    units, found = source.sample(_SAMPLE), []
    for _ in range(_SCANS):
        axes = _descend(HOST, units[None], axes).astype(source.backend.host_dtype(source.dtype))
        axes = axes.astype(np.float64)
        scan = source.farthest(axes[0], _SAMPLE)
        units = np.concatenate([units, ranking.rows_of(scan)])
        found.append((axes, np.array([scan.peak])))
    return min(found, key=lambda cap: cap[1][0])


def _descend(backend: Backend, units: Array, guesses: Array) -> Array:
    """The best axes that the steps meet for unit rows (B, n, d), or the `guesses` if better."""
    xp, (size, dimension) = backend.xp, units.shape[1:]
    best, cosines = guesses, xp.min(backend.matvec(units, guesses), axis=1, keepdims=True)
    # A nudge in no special direction leaves the plane of a symmetric set, where steps would stay.
    nudge = backend.from_host(1e-3 * np.sin(np.arange(1.0, dimension + 1)), backend.wide)
    axes = unit_rows(backend, xp.sum(units, axis=1) / size + nudge)
    for step in _STEPS:
        products = backend.matvec(units, axes)
        farthest = xp.argmin(products, axis=1, keepdims=True)
        cosine = backend.gather(products, farthest)
        is_better = (cosine > cosines) | xp.isnan(cosines)
        best, cosines = xp.where(is_better, axes, best), xp.where(is_better, cosine, cosines)
        toward = unit_rows(backend, backend.gather(units, farthest)[:, 0, :] - cosine * axes)
        axes = unit_rows(backend, axes + float(step) * xp.where(xp.isnan(toward), 0.0, toward))
    return best
