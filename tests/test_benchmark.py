"""The benchmark's own parts. Nothing here asserts a time."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from support import devices, inputs

from bench_gpu import __main__ as benchmark
from bench_gpu import baselines, harness, report
from meb_xp import enclosing_ball


@pytest.mark.parametrize(
    ("steps", "rtol"),
    [
        (lambda x: baselines.badoiu_clarkson(x, 900), 1 / 30),  # the published 1/√k
        (lambda x: baselines.frank_wolfe(x, 900, away_steps=False), 1e-2),
        (lambda x: baselines.frank_wolfe(x, 900, away_steps=True), 1e-9),
    ],
)
def test_baselines_reach_the_ball(steps, rtol):
    points = inputs.make("gaussian", 300, 5)
    assert min(radius for _, radius in steps(points)) == pytest.approx(
        enclosing_ball(points).radius, rel=rtol
    )


def test_a_wrong_answer_gets_no_time():
    def peer():
        return harness.best_time(
            lambda: 3, lambda answer: harness.require(answer == 4, "3 is not 4")
        )

    row = harness.speedup("Counting", 1.0, "a peer", peer, must=2)
    assert row.value is None
    assert "wrong: 3 is not 4" in report.line(row)
    assert "**missed**" in report.line(row)


def test_the_report_opens_with_medians_and_worst_cases_in_words(tmp_path):
    rows = [harness.speedup("One", 1.0, "a peer", lambda t=t: t) for t in (0.25, 2, 8)]
    rows.append(harness.summary("All", rows, headline=True))
    report.write(tmp_path, report.describe_machine(harness.Setting([])), {"Suite": rows})
    text = (tmp_path / "results.md").read_text(encoding="utf-8")
    assert text.index("| All | 2 times faster than a peer | 4 times slower |") < text.index("###")
    assert "| One | 4 times slower than a peer |" in text
    slow = harness.speedup("One", 1.0, "a peer", lambda: 0.5, must=1 / 3, aim=2)
    assert report.verdict(slow) == "≤ 3 times slower: met; aim ≥ 2: missed"
    assert (tmp_path / "results.png").read_bytes().startswith(b"\x89PNG")


def test_a_run_writes_json_a_table_and_a_plot(tmp_path):
    benchmark.main(["--only", "table", "accuracy", "--shrink", "100", "--out", str(tmp_path)])
    results = json.loads((tmp_path / "results.json").read_text())
    assert [len(rows) for rows in results["suites"].values()] == [7, 5]
    assert results["machine"]["versions"]["numpy"] in (tmp_path / "results.md").read_text(
        encoding="utf-8"
    )
    assert (tmp_path / "accuracy.png").read_bytes().startswith(b"\x89PNG")


def test_the_gpu_commands_fail_without_a_gpu(capsys):
    if devices.names("gpu"):
        pytest.skip("there is a GPU")
    with pytest.raises(SystemExit, match="2"):
        benchmark.main(["--require-gpu"])
    assert "found no GPU" in capsys.readouterr().err
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "--devices", "gpu"],
        cwd=Path(__file__).parent.parent,
        capture_output=True,
        text=True,
    )
    assert done.returncode != 0
    assert "found no GPU" in done.stderr
