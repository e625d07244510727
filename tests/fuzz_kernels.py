"""Put seeded degenerate sets through the ball's kernels, and check them in extended precision.

It is too long for the tests. It goes through every kind until it has as many sets as its argument.
"""

import collections
import itertools
import sys
import types

import numpy as np
from support import extended, inputs

from meb_xp._compiled.ball import BallSolver, Sets, Status

# A size, a dimension and a number of sets, for each of the solvers.
SHAPES = [
    (4, 2, 500),
    (12, 2, 500),
    (6, 3, 500),
    (24, 3, 400),
    (9, 4, 300),
    (30, 7, 60),
    (40, 17, 12),
    (1500, 3, 1),
]
# Drawing a set costs far more than solving it, so each is used in this many forms.
FORMS = 10


def variants(rng, points, dtype):
    """The sets with their rows in other orders and scaled, and then with masks and with radii."""
    points = np.tile(points, (FORMS, 1, 1))
    count, size, _ = points.shape
    points = np.take_along_axis(points, rng.random((count, size, 1)).argsort(axis=1), axis=1)
    scales = np.where(rng.random(count) < 0.5, 1, rng.uniform(0.1, 10, count))
    points = (points * scales[:, None, None]).astype(dtype)
    mask = rng.random((count, size)) < 0.7
    mask[:, -1] = True
    spread = np.ptp(points, axis=1).max(axis=1, keepdims=True)
    ratios = rng.choice([1e-9, 0.03, 0.3, 1.0, 1e6], (count, 1))
    radii = (rng.integers(3, size=mask.shape) * ratios * spread).astype(dtype)
    half, most = count // 2, 3 * count // 4
    yield Sets(points[:half])
    yield Sets(points[half:most], mask[half:most])
    yield Sets(points[most:], None, radii[most:])


def count_faults(sets):
    """How many of the sets were declined, and how many of the others are wrong at `rtol=0`."""
    solver = BallSolver(sets, 0.0, 0.0)
    solver.finish(100)
    centers, slots, values, _, (lower, upper, _), (_, status) = solver.answers
    count, size, _ = sets.points.shape
    places = np.arange(count).repeat(len(slots) // count) * size + slots
    weights = np.bincount(places, values, count * size).reshape(count, size)
    solved = status == Status.CONVERGED
    ball = types.SimpleNamespace(
        center=centers, radius=upper, lower_bound=lower, weights=weights, converged=solved
    )
    with np.errstate(all="ignore"):
        wrong = extended.faults(
            sets.points, ball, 1e-11 if centers.dtype == "f8" else 1e-6, sets.mask, sets.radii
        )
    return np.count_nonzero(~solved), np.count_nonzero(wrong & solved)


def main(total):
    rng, seeds, done = np.random.default_rng(0), itertools.count(), 0
    declined, wrong = collections.Counter(), collections.Counter()
    cases = list(itertools.product(["float64", "float32"], inputs.KINDS))
    for dtype, kind in itertools.cycle(cases):
        if done >= total and (dtype, kind) == cases[0]:
            break
        if dtype == "float64" and kind in ("huge", "tiny"):
            continue  # The kernels leave these to the portable solver.
        for size, dimension, count in SHAPES:
            width = min(dimension, 7) if kind == "cube corners" else dimension
            count = max(1, count // (20 if kind == "wide" else 1))
            drawn = [inputs.make(kind, size, width, dtype, next(seeds)) for _ in range(count)]
            for sets in variants(rng, np.stack(drawn), dtype):
                refused, failed = count_faults(sets)
                name = f"{kind}, {dtype}, {size} × {width}{', radii' * (sets.radii is not None)}"
                declined[name] += int(refused)
                wrong[name] += int(failed)
                done += len(sets.points)
    print(f"{done:,} sets: {wrong.total()} wrong, {declined.total()} declined")
    print("wrong:", dict(+wrong), "\ndeclined:", dict(+declined))
    return wrong.total() > 0


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000))
