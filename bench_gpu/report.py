"""Write a run as JSON, a Markdown table and a plot."""

import dataclasses
import importlib.metadata
import json
import os
import platform
from pathlib import Path
from typing import Any

from .harness import Row, Setting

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


def verdict(row: Row) -> str:
    sign = "≥" if row.higher_is_better else "≤"
    parts = [
        f"{name}{sign} {limit:g}: {'met' if row.meets(limit) else missed}"
        for name, limit, missed in (("", row.must, "**missed**"), ("aim ", row.aim, "missed"))
        if limit is not None
    ]
    lost = row.higher_is_better and row.value is not None and row.value < 1
    return "; ".join(parts) or ("slower" if lost else "")


def line(row: Row) -> str:
    figure = (
        "none"
        if row.value is None
        else f"{row.value:,.0f}"
        if row.value >= 100
        else f"{row.value:.3g}"
    )
    work = row.work if row.device == "numpy" else f"{row.work}, on {row.device}"
    return f"| {work} | {figure} {row.unit} | {row.detail} | {verdict(row)} |"


def markdown(machine: dict[str, Any], suites: dict[str, list[Row]]) -> str:
    versions = ", ".join(f"{name} {version}" for name, version in machine["versions"].items())
    lines = [
        f"{machine['processor']}, {machine['cores']} cores, {machine['system']}. "
        f"Devices: {', '.join(machine['devices'])}. {versions}."
    ]
    for title, rows in suites.items():
        lines += [
            "",
            f"### {title}",
            "",
            "| Work | Result | Detail | Target |",
            "|---|---|---|---|",
            *map(line, rows),
        ]
    return "\n".join(lines) + "\n"


def write(folder: Path, machine: dict[str, Any], suites: dict[str, list[Row]]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    plain = {title: [dataclasses.asdict(row) for row in rows] for title, rows in suites.items()}
    (folder / "results.json").write_text(
        json.dumps({"machine": machine, "suites": plain}, indent=1)
    )
    (folder / "results.md").write_text(markdown(machine, suites), encoding="utf-8")
    _plot(folder / "results.png", machine, [row for rows in suites.values() for row in rows])


def _plot(path: Path, machine: dict[str, Any], rows: list[Row]) -> None:
    from matplotlib.figure import Figure

    races = [
        row for row in rows if row.higher_is_better and row.value and not row.unit.endswith("sort")
    ]
    curves = [row for row in rows if row.curve]
    heights = [0.8 + 0.2 * len(races), 3.5]
    figure = Figure(figsize=(10, sum(heights)), layout="constrained")
    figure.suptitle(f"{machine['processor']}, {machine['cores']} cores")
    bars, lines = (part.subplots() for part in figure.subfigures(2, height_ratios=heights))

    for place, row in enumerate(races):
        bars.barh(
            place, row.value - 1, left=1, color="tab:blue" if row.value >= 1 else "tab:orange"
        )
    labels = [
        f"{row.work} ({row.device}) against {row.unit.partition('than ')[2]}" for row in races
    ]
    bars.set_yticks(
        range(len(races)),
        [label.replace("`", "").replace(" (numpy)", "") for label in labels],
        fontsize=8,
    )
    bars.set(
        xscale="log",
        xlabel="times faster than the peer (below 1, the peer wins)",
        ylim=(len(races), -1),
    )
    bars.axvline(1, color="black", linewidth=0.8)
    bars.grid(axis="x", alpha=0.3)

    for row in curves:
        times, errors = zip(*row.curve, strict=True)
        lines.loglog(times, errors, marker=".", markersize=4, label=row.work)
    if curves:
        lines.set(
            xlabel="seconds",
            ylabel="relative excess of the radius",
            title=curves[0].detail.partition(";")[0],
        )
        lines.legend(fontsize=8)
    figure.savefig(path, dpi=90)
