"""Run the suites one after another. Nothing else should run on the machine meanwhile."""

import argparse
import time
import traceback
from collections.abc import Sequence
from pathlib import Path

from . import (
    ball_speed,
    balls,
    counts,
    ellipsoids,
    kernels,
    large,
    paper,
    projections,
    report,
    sets,
    shapes,
    soft,
    training,
)
from .harness import Row, Setting, present_devices

# A suite's docstring is its title.
SUITES = {
    suite.__name__: suite
    for suite in (
        ball_speed.real,
        ball_speed.sizes,
        balls.targets,
        balls.peers,
        sets.unequal,
        soft.soft_balls,
        training.training,
        paper.table,
        paper.accuracy,
        projections.projections,
        counts.counts,
        counts.loops,
        ellipsoids.ellipsoids,
        ellipsoids.caps,
        shapes.polytope,
        shapes.large_box,
        shapes.repeated_rows,
        shapes.real_margins,
        shapes.uneven_columns,
        shapes.separation,
        kernels.kernels,
        kernels.classifiers,
        kernels.large_classifier,
        large.large,
        large.loading,
    )
}


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m bench_gpu", description=__doc__)
    parser.add_argument(
        "--only", nargs="+", choices=SUITES, default=list(SUITES), help="the suites to run"
    )
    parser.add_argument(
        "--out", type=Path, default=Path(__file__).parent / "out", help="the folder for results"
    )
    parser.add_argument(
        "--shrink", type=int, default=1, help="divide sizes by this, to see that it runs"
    )
    parser.add_argument("--require-gpu", action="store_true", help="fail if there is no GPU")
    arguments = parser.parse_args(argv)
    setting = Setting(present_devices(), arguments.shrink)
    if arguments.require_gpu and not any(device.is_gpu for device in setting.devices):
        parser.error("found no GPU: neither torch nor CuPy can reach a CUDA device")

    suites: dict[str, list[Row]] = {}
    failed = []
    for name in arguments.only:
        title, start = str(SUITES[name].__doc__), time.monotonic()
        print(f"\n{title}", flush=True)
        try:
            for row in SUITES[name](setting):
                suites.setdefault(title, []).append(row)
                print(report.line(row), flush=True)
        except Exception:  # A wrong answer or a missing peer should not cost the other suites.
            traceback.print_exc()
            failed.append(name)
        print(f"({name} took {time.monotonic() - start:.0f} s)", flush=True)
        report.write(arguments.out, report.describe_machine(setting), suites)
    missed = sum(not row.meets(row.must) for rows in suites.values() for row in rows)
    print(f"\nTargets missed: {missed}. Results are in {arguments.out}")
    if failed:
        raise SystemExit(f"These suites failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
