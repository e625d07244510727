"""Devices, clocks and the rows that suites report."""

import ctypes
import dataclasses
import math
import platform
import statistics
import time
import tracemalloc
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from meb_xp._array import backend_of

_LONG_CALL = 4.0
#: How the unit of a race with a peer begins.
FASTER = "× faster than "


@dataclasses.dataclass(frozen=True)
class Device:
    name: str
    put: Callable[[np.ndarray], Any]
    synchronize: Callable[[], object] = lambda: None
    is_gpu: bool = False


NUMPY = Device("numpy", np.asarray)


def present_devices() -> list[Device]:
    devices = [NUMPY]
    try:
        import torch
    except ImportError:
        pass
    else:
        devices.append(Device("torch cpu", torch.from_numpy))
        if torch.cuda.is_available():
            name = f"torch cuda ({torch.cuda.get_device_name()})"
            devices.append(
                Device(name, lambda x: torch.from_numpy(x).cuda(), torch.cuda.synchronize, True)
            )
    try:
        import cupy
    except ImportError:
        return devices
    if cupy.cuda.is_available():
        model = cupy.cuda.runtime.getDeviceProperties(cupy.cuda.Device().id)["name"].decode()
        devices.append(
            Device(f"cupy ({model})", cupy.asarray, cupy.cuda.runtime.deviceSynchronize, True)
        )
    return devices


def host(array: Any) -> np.ndarray:
    return backend_of(array).to_host(array).astype(np.float64, copy=False)


@dataclasses.dataclass(frozen=True)
class Setting:
    devices: list[Device]
    #: Sizes are divided by this. Anything but 1 only shows that the benchmark runs.
    shrink: int = 1

    def size(self, full: int) -> int:
        return max(full // self.shrink, min(full, 300))


@dataclasses.dataclass
class Row:
    """One figure. `must` and `aim` are lower limits if `higher_is_better`, else upper ones."""

    work: str
    value: float | None
    unit: str
    detail: str = ""
    device: str = "numpy"
    higher_is_better: bool = False
    must: float | None = None
    aim: float | None = None
    #: Points (seconds, error) of a curve, for the plot.
    curve: list[tuple[float, float]] | None = None
    #: For a `summary`: the worst of the figures that `value` is the median of.
    worst: float | None = None
    #: Whether the row is one of the few that open the report.
    headline: bool = False

    def meets(self, limit: float | None) -> bool:
        if limit is None or self.value is None:
            return limit is None
        return self.value >= limit if self.higher_is_better else self.value <= limit


class WrongAnswerError(Exception):
    """An answer failed its check, so its time does not count."""


def require(condition: Any, fault: str) -> None:
    if not condition:
        raise WrongAnswerError(fault)


def best_time(
    call: Callable[[], Any],
    check: Callable[[Any], object],
    device: Device = NUMPY,
    budget: float = 0.4,
) -> float:
    """The least time of as many calls as fit `budget` seconds, at least 3, after a checked one.

    Noise only ever adds time. A long call needs no warm-up, and runs once.
    """

    def timed() -> tuple[float, Any]:
        device.synchronize()
        start = time.perf_counter()
        result = call()
        device.synchronize()
        return time.perf_counter() - start, result

    first, result = timed()
    check(result)
    if first > _LONG_CALL:
        return first
    return min(timed()[0] for _ in range(min(max(3, math.ceil(budget / first)), 200)))


def in_turns(*clocks: Callable[[], float]) -> list[float]:
    """The best of three turns of each clock, so that a slow spell of the machine hits them all."""
    turns = [[clock() for clock in clocks] for _ in range(3)]
    return [min(times) for times in zip(*turns, strict=True)]


def peak_bytes(call: Callable[[], Any]) -> int:
    """The most memory that a call adds: by Python's count, or by the system's if that is more.

    Python cannot see what the kernels allocate. The system also counts the pages of a mapped file,
    so read such a file once beforehand.
    """
    has_counter = platform.libc_ver()[0] == "glibc"
    if has_counter:
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")  # This resets the peak.
    before = _resident_peak() if has_counter else 0
    tracemalloc.start()
    try:
        call()
        traced = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    return max(traced, _resident_peak() - before) if has_counter else traced


def _resident_peak() -> int:
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def seconds(value: float) -> str:
    return f"{value:.3g} s" if value >= 1 else f"{value * 1e3:.3g} ms"


def speedup(work: str, ours: float, peer: str, theirs: Callable[[], float], **fields: Any) -> Row:
    """How many times faster we are. A peer's wrong answer is reported in place of its time."""
    try:
        their_time = theirs()
    except WrongAnswerError as fault:
        return Row(work, None, FASTER + peer, f"its answer was wrong: {fault}", **fields)
    detail = f"{seconds(ours)} against {seconds(their_time)}"
    return Row(work, their_time / ours, FASTER + peer, detail, higher_is_better=True, **fields)


def cost(work: str, ours: float, unit: str, theirs: float, **fields: Any) -> Row:
    """Our time in units of another."""
    return Row(work, ours / theirs, unit, f"{seconds(ours)} against {seconds(theirs)}", **fields)


def summary(work: str, rows: Sequence[Row], **fields: Any) -> Row:
    """The median and the worst of rows in one unit. A peer's wrong answers have no figure."""
    values, first = [row.value for row in rows if row.value is not None], rows[0]
    detail = f"median of {len(values)}"
    if len(values) < len(rows):
        detail += f"; the peer was wrong on {len(rows) - len(values)} more"
    return Row(
        work,
        statistics.median(values) if values else None,
        first.unit,
        detail,
        higher_is_better=first.higher_is_better,
        worst=(min if first.higher_is_better else max)(values, default=None),
        **fields,
    )
