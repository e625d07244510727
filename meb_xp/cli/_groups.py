"""One ball for each group of rows, through the batched solver."""

import dataclasses
import warnings

import numpy as np

from .. import ConvergenceWarning, enclosing_ball
from .._display import host
from ._job import Job
from ._read import Labels


@dataclasses.dataclass(frozen=True)
class Balls:
    """The fields of a batched `Ball`, but with one weight for each row of the file."""

    center: np.ndarray
    radius: np.ndarray
    lower_bound: np.ndarray
    weights: np.ndarray
    support: list[np.ndarray]
    converged: np.ndarray
    n_iter: np.ndarray


def solve_groups(job: Job, points: np.ndarray, labels: Labels) -> Balls:
    """Groups within a factor of two in size share a batch, so padding at most doubles the rows."""
    sizes = np.bincount(labels.codes)
    order, starts = np.argsort(labels.codes, kind="stable"), np.cumsum(sizes) - sizes
    classes = np.frexp(sizes)[1]
    names = ("center", "radius", "lower_bound", "converged", "n_iter")
    fields: dict[str, np.ndarray] = {}
    weights, done = np.zeros(len(points)), 0

    def step(n_iter: int, lower: np.ndarray, upper: np.ndarray) -> None:
        job.progress.show(f"{done:,} of {len(sizes):,} groups solved; iteration {n_iter:,}")

    options = job.options()
    options["callback"] = step
    for size_class in np.unique(classes):
        members = np.flatnonzero(classes == size_class)
        slots = np.arange(sizes[members].max())
        mask = slots < sizes[members, None]
        rows = order[starts[members, None] + np.where(mask, slots, 0)]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # The caller warns once for all.
            ball = enclosing_ball(
                job.upload(points[rows]),
                mask=None if mask.all() else job.upload(mask),
                **options,
            )
        for name in names:
            part = host(getattr(ball, name))
            if name not in fields:
                fields[name] = np.empty((len(sizes), *part.shape[1:]), part.dtype)
            fields[name][members] = part
        weights[rows[mask]] = host(ball.weights)[mask]
        done += len(members)

    support = order[weights[order] > 0]
    ends = np.cumsum(np.bincount(labels.codes[support], minlength=len(sizes)))
    return Balls(weights=weights, support=np.split(support, ends[:-1]), **fields)
