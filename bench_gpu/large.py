"""Scans, traffic and memory for files, Dask and sparse matrices; and reading a CSV."""

import functools
import os
import pickle
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import meb_xp
from meb_xp._points.array import ArrayPoints

from .csv_loading import time_csv
from .harness import Row, Setting, best_time, cost, peak_bytes, require, seconds

_DIMENSION, _CHUNK = 768, 65_000


def _write(path: Path, size: int) -> np.ndarray:
    file = np.lib.format.open_memmap(path, "w+", np.float32, (size, _DIMENSION))
    random = np.random.default_rng(0)
    for start in range(0, size, _CHUNK):
        random.standard_normal(dtype=np.float32, out=file[start : start + _CHUNK])
        file[start : start + _CHUNK] += 1  # Off the origin, as embeddings are.
    file.flush()
    return np.load(path, mmap_mode="r")


def _check(points: np.ndarray, ball: meb_xp.Ball) -> None:
    center = ball.center.astype(np.float64)
    for start in range(0, len(points), 4096):
        require(
            np.linalg.norm(points[start : start + 4096] - center, axis=1).max() <= ball.radius,
            "a point is outside",
        )
    rows, weights = points[ball.support].astype(np.float64), ball.weights[ball.support]
    spread = np.average(((rows - np.average(rows, 0, weights)) ** 2).sum(axis=1), weights=weights)
    require(ball.radius <= spread**0.5 * (1 + 1e-5), "the weights do not prove the radius")


def _counts(source: Any) -> tuple[float, int, int]:
    """Passes over the rows, the bytes of all candidates, and those of the largest reply.

    They are counted on the portable path, since the kernels scan where Python cannot watch.
    """
    rows, replies, fetch = [], [], ArrayPoints._fetch

    def counted(self: ArrayPoints, *arguments: Any) -> Any:
        scan = fetch(self, *arguments)
        rows.append(self.size)
        replies.append(len(pickle.dumps(scan)))
        return scan

    with (
        mock.patch.object(ArrayPoints, "_fetch", counted),
        mock.patch.dict(os.environ, MEB_XP_COMPILED="0"),
    ):
        meb_xp.enclosing_ball(source)
    return sum(rows) / source.shape[0], sum(replies), max(replies)


def large(setting: Setting) -> Iterator[Row]:
    """Large data"""
    import dask.array

    times: dict[str, list[float]] = {"Memory map": [], "Dask on threads": []}
    with tempfile.TemporaryDirectory() as folder:
        for size in (setting.size(130_000), 10 * setting.size(130_000)):
            file = _write(Path(folder, f"{size}.npy"), size)
            # `from_array` would copy the file into memory.
            blocks = [file[start : start + _CHUNK] for start in range(0, size, _CHUNK)]
            delayed = [dask.delayed(lambda block=block: block)() for block in blocks]
            chunks = [
                dask.array.from_delayed(d, b.shape, b.dtype)
                for d, b in zip(delayed, blocks, strict=True)
            ]
            for name, source in zip(times, (file, dask.array.concatenate(chunks)), strict=True):
                call = functools.partial(meb_xp.enclosing_ball, source)
                times[name].append(best_time(call, functools.partial(_check, file), budget=4))
                scans, moved, reply = _counts(source)
                work = f"{name}, {size:,} × {_DIMENSION}, {file.nbytes / 1e9:.2g} GB"
                detail = f"on the portable path; {moved / 1e6:.3g} MB of candidates"
                detail += f", {reply / 1e6:.2g} MB a reply"
                yield Row(work, scans, "scans", detail, must=4)
                peak = peak_bytes(call)
                yield Row(
                    work,
                    peak / file.nbytes,
                    "of the file in extra memory",
                    f"{peak / 1e6:.3g} MB; solved in {seconds(times[name][-1])}",
                    must=0.125,
                )
    for name, (few, many) in times.items():
        yield cost(name, many, "× the time of a tenth as many", few, must=12)
    yield from _sparse(setting)


def _sparse(setting: Setting) -> Iterator[Row]:
    from scipy import sparse

    shape = setting.size(20_000), 10**6
    matrix = sparse.random_array(shape, density=50 / 10**6, format="csr", rng=0)
    lengths = np.sqrt(matrix.power(2).sum(axis=1))
    supports: list[int] = []
    for name, points in [
        ("Sparse", matrix),
        ("Sparse unit rows", sparse.csr_array(matrix / lengths[:, None])),
    ]:

        def check(ball: meb_xp.Ball, points: Any = points) -> None:
            squares = (
                points.power(2).sum(axis=1) - 2 * (points @ ball.center) + ball.center @ ball.center
            )
            require(
                squares.max() <= ball.radius**2 <= ball.weights @ squares * (1 + 2e-10),
                "it is not the ball",
            )
            supports.append(len(ball.support))

        call = functools.partial(meb_xp.enclosing_ball, points)
        detail = f"in {seconds(best_time(call, check))}; {supports[-1]:,} rows in the support"
        yield Row(
            f"{name} {shape[0]:,} × 1,000,000, {points.nnz:,} entries",
            peak_bytes(call) / 1e6,
            "MB of extra memory",
            detail,
            must=512,
        )


def loading(setting: Setting) -> Iterator[Row]:
    """Reading a table"""
    rows = setting.size(10**6)
    for form, times in time_csv(rows).items():
        yield cost(
            f"CSV of {rows:,} rows, {form}",
            times["meb_xp"],
            "× the time of `numpy.loadtxt`",
            times["loadtxt"],
            must=2,
        )
