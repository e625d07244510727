"""Write a run as JSON, Markdown tables and plots."""

import dataclasses
import importlib.metadata
import json
import math
import os
import platform
from pathlib import Path
from typing import Any

from .harness import FASTER, Row, Setting

_PACKAGES = ["meb-xp", "numpy", "torch", "cupy-cuda13x", "scipy", "scikit-learn", "dask"]
_PEERS = ["miniballcpp", "opencv-python-headless", "shapely", "clarabel", "entmax"]


def describe_machine(setting: Setting) -> dict[str, Any]:
    processor, info = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else ():
        if line.startswith("model name"):
            processor = line.partition(":")[2].strip()
    installed = {
        package.name.lower(): package.version for package in importlib.metadata.distributions()
    }
    versions = {name: installed[name] for name in _PACKAGES + _PEERS if name in installed}
    return {
        "processor": processor,
        "cores": os.cpu_count(),
        "system": platform.system(),
        "devices": [device.name for device in setting.devices],
        "versions": {"Python": platform.python_version(), **versions},
        "shrink": setting.shrink,
    }


def _limit(row: Row, limit: float) -> str:
    if row.unit.startswith(FASTER) and limit < 1:
        return f"≤ {_in_words(limit)}"
    return f"{'≥' if row.higher_is_better else '≤'} {limit:g}"


def verdict(row: Row) -> str:
    return "; ".join(
        f"{name}{_limit(row, limit)}: {'met' if row.meets(limit) else missed}"
        for name, limit, missed in (("", row.must, "**missed**"), ("aim ", row.aim, "missed"))
        if limit is not None
    )


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _in_words(ratio: float) -> str:
    return f"{_number(ratio)} times faster" if ratio >= 1 else f"{_number(1 / ratio)} times slower"


def figure(row: Row) -> str:
    """The result in words. A loss reads "3 times slower"."""
    if row.value is None:
        return "no figure"
    if row.unit.startswith(FASTER) and abs(row.value - 1) < 0.03:
        return f"about as fast as {row.unit.removeprefix(FASTER)}"
    if row.unit.startswith(FASTER):
        return f"{_in_words(row.value)} than {row.unit.removeprefix(FASTER)}"
    return f"{_number(row.value)} {row.unit.replace('× ', 'times ', 1)}"


def _worst(row: Row) -> str:
    if row.worst is None:
        return ""
    return _in_words(row.worst) if row.unit.startswith(FASTER) else _number(row.worst)


def _work(row: Row) -> str:
    return row.work if row.device == "numpy" else f"{row.work}, on {row.device}"


def line(row: Row) -> str:
    detail = row.detail if row.worst is None else f"{row.detail}; at worst {_worst(row)}"
    return f"| {_work(row)} | {figure(row)} | {detail} | {verdict(row)} |"


def _headlines(suites: dict[str, list[Row]]) -> list[Row]:
    return [row for rows in suites.values() for row in rows if row.headline]


def markdown(machine: dict[str, Any], suites: dict[str, list[Row]]) -> str:
    versions = ", ".join(f"{name} {version}" for name, version in machine["versions"].items())
    lines = [
        f"{machine['processor']}, {machine['cores']} cores, {machine['system']}. "
        f"Devices: {', '.join(machine['devices'])}. {versions}."
    ]
    if headlines := _headlines(suites):
        lines += ["", "| Work | Median | Worst |", "|---|---|---|"]
        lines += [f"| {_work(row)} | {figure(row)} | {_worst(row)} |" for row in headlines]
    for title, rows in suites.items():
        lines += [
            "",
            f"### {title}",
            "",
            "| Work | Result | Detail | Target |",
            "|---|---|---|---|",
        ]
        lines += map(line, rows)
    return "\n".join(lines) + "\n"


def write(folder: Path, machine: dict[str, Any], suites: dict[str, list[Row]]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    plain = {title: [dataclasses.asdict(row) for row in rows] for title, rows in suites.items()}
    (folder / "results.json").write_text(
        json.dumps({"machine": machine, "suites": plain}, indent=1)
    )
    (folder / "results.md").write_text(markdown(machine, suites), encoding="utf-8")
    speedups = [row for row in _headlines(suites) if row.unit.startswith(FASTER) and row.value]
    if speedups:
        _plot_speedups(folder / "results.png", machine, speedups)
    if curves := [row for rows in suites.values() for row in rows if row.curve]:
        _plot_curves(folder / "accuracy.png", curves)


def _plot_speedups(path: Path, machine: dict[str, Any], rows: list[Row]) -> None:
    from matplotlib.figure import Figure

    picture = Figure(figsize=(10, 1.3 + 0.42 * len(rows)), layout="constrained")
    picture.suptitle(f"Speed beside other tools ({machine['processor']}, {machine['cores']} cores)")
    axes, places = picture.subplots(), range(len(rows))
    values = [row.value or 1.0 for row in rows]
    colors = ["tab:blue" if value >= 1 else "tab:orange" for value in values]
    axes.barh(places, [value - 1 for value in values], left=1, color=colors, label="median")
    axes.plot([row.worst or math.nan for row in rows], places, "k|", ms=14, mew=2, label="worst")
    labels = [f"{_work(row)}\nagainst {row.unit.removeprefix(FASTER)}" for row in rows]
    axes.set_yticks(places, [label.replace("`", "") for label in labels], fontsize=8)
    axes.set(xscale="log", ylim=(len(rows) - 0.5, -0.5))
    axes.xaxis.set_major_formatter(lambda ratio, _: "equal" if ratio == 1 else _in_words(ratio))
    axes.xaxis.set_minor_formatter(lambda *_: "")
    axes.axvline(1, color="black", linewidth=0.8)
    axes.grid(axis="x", alpha=0.3)
    axes.legend(loc="lower right")
    picture.savefig(path, dpi=90)


def _plot_curves(path: Path, rows: list[Row]) -> None:
    from matplotlib.figure import Figure

    picture = Figure(figsize=(8, 4), layout="constrained")
    axes = picture.subplots()
    for row in rows:
        times, errors = zip(*row.curve or (), strict=True)
        axes.loglog(times, errors, marker=".", markersize=4, label=row.work)
    title = rows[0].detail.partition(";")[0]
    axes.set(xlabel="seconds", ylabel="relative excess of the radius", title=title)
    axes.legend(fontsize=8)
    picture.savefig(path, dpi=90)
