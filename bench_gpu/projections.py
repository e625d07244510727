"""Median selection against sorting, and against entmax's sparsemax."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

import meb_xp

from . import data
from .harness import NUMPY, Device, Row, Setting, best_time, cost, host, require, speedup


def _check(values: np.ndarray, result: Any) -> None:
    """The projection is max(values − θ, 0) for one θ, and sums to 1."""
    result = host(result)
    threshold = (values - result)[result.argmax()]
    require(
        np.abs(np.maximum(values - threshold, 0) - result).max() < 1e-12,
        "it is no threshold of the values",
    )
    require(abs(result.sum() - 1) < 1e-9, "it does not sum to 1")


def _ours(values: np.ndarray, method: str, device: Device = NUMPY) -> float:
    call = functools.partial(meb_xp.project_simplex, device.put(values), method=method)
    return best_time(call, functools.partial(_check, values), device, budget=0.5)


def _sparsemax(values: np.ndarray, device: Device) -> float:
    from entmax import sparsemax

    call = functools.partial(sparsemax, device.put(values), dim=-1)
    return best_time(call, functools.partial(_check, values), device, budget=0.5)


def projections(setting: Setting) -> Iterator[Row]:
    """Projection onto the simplex"""
    times = []
    for power in range(2, 8):
        values = data.gaussian(setting.size(10**power))
        times.append(_ours(values, "median"))
        work, sort = (
            f"Median, {len(values):,} Gaussian values",
            functools.partial(_ours, values, "sort"),
        )
        yield speedup(work, times[-1], "sort", sort, must=2 if power == 7 else None)
    yield cost(work, times[-1], "× the time of a tenth as many", times[-2], must=15)
    # Few of those values get any weight. Most of the close ones do, so none can be left out early.
    uniform, close = data.cube(len(values), 1)[:, 0], values / len(values)
    for name, values, must in [("uniform", uniform, 2), ("close", close, None)]:
        work, sort = (
            f"Median, {len(values):,} {name} values",
            functools.partial(_ours, values, "sort"),
        )
        yield speedup(work, _ours(values, "median"), "sort", sort, must=must)
    for device in setting.devices:
        for size in (100, setting.size(10**6)) if device.name.startswith("torch") else ():
            values, work = data.gaussian(size), f"Auto, {size:,} Gaussian values"
            theirs = functools.partial(_sparsemax, values, device)
            yield speedup(
                work,
                _ours(values, "auto", device),
                "entmax's sparsemax",
                theirs,
                device=device.name,
            )
