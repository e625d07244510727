"""The command as a process: pipes, signals, terminals and imports."""

import io
import os
import re
import shlex
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import torch

import meb_xp
from meb_xp.cli import _arguments, _help, _terminal, main

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "meb_xp"]


def test_help_and_core_formats_import_no_extra(write):
    np.save("a.npy", np.eye(2))
    np.savez("a.npz", np.eye(2))
    write("0,0\n6,8")
    script = """
import sys
from meb_xp.cli import main
assert main(["--help"]) == 0
for command in ("ball", "polytope", "distance", "svdd"):
    for name in ("a.npy", "a.npz", "points.csv"):
        assert main([command, name]) == 0
extras = "torch cupy scipy sklearn matplotlib pyarrow trimesh pandas dask".split()
print("imported:", [name for name in extras if name in sys.modules])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.endswith("imported: []\n"), done.stderr


def test_closed_pipe_ends_quietly(write):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        done = subprocess.run(
            [*COMMAND, "ball", write("0,0\n6,8")], stdout=pipe, stderr=subprocess.PIPE
        )
    assert (done.returncode, done.stderr) == (141, b"")


def test_names_print_in_an_ascii_locale():
    environment = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    environment.pop("PYTHONIOENCODING", None)
    table = "höhe,x\n0,0\n6,8\n".encode()
    done = subprocess.run(
        [*COMMAND, "ball", "-"], input=table, capture_output=True, env=environment
    )
    assert done.returncode == 0
    assert b"h\\xf6he" in done.stdout


def test_ctrl_c_ends_with_one_line(run, write, monkeypatch):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(meb_xp, "enclosing_ball", interrupt)
    assert run("ball", write("0,0\n")) == (130, "", "meb-xp: interrupted\n")


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_on_a_terminal(write, monkeypatch, terminal):
    class Stream(io.StringIO):
        def isatty(self):
            return terminal

    monkeypatch.setattr(_terminal, "_DELAY", 0)
    monkeypatch.setattr(_terminal, "_INTERVAL", 0)
    monkeypatch.setattr(sys, "stderr", stream := Stream())
    assert main(["ball", write("0,0\n6,8")]) == 0
    shown = r"\rreading 100% of points.csv(\riteration \d+: between .*)+\r +\r"
    assert re.fullmatch(shown if terminal else "", stream.getvalue())


def test_step_that_reports_nothing_shows_its_time(monkeypatch):
    shown = threading.Event()

    class Stream(io.StringIO):
        def isatty(self):
            return True

        def flush(self):
            shown.set()

    monkeypatch.setattr(_terminal, "_QUIET", 0.002)
    monkeypatch.setattr(sys, "stderr", stream := Stream())
    with _terminal.Progress() as progress, progress.during("reading a.stl"):
        assert shown.wait(60)
    assert re.fullmatch(r"(\rreading a.stl \(\d+ s\))+\r +\r", stream.getvalue())


@pytest.mark.parametrize("error", [MemoryError(), torch.OutOfMemoryError("CUDA out of memory")])
def test_lack_of_memory_ends_with_one_line(run, write, monkeypatch, error):
    def fail(*arguments, **options):
        raise error

    monkeypatch.setattr(meb_xp, "enclosing_ball", fail)
    outcome = run("ball", write("0,0\n"))
    assert outcome.refused("not enough memory")
    assert outcome.err.count("\n") == 1


@pytest.mark.parametrize("command", _help.EXAMPLES)
def test_help_has_valid_examples_and_every_default(run, command):
    text = run(command, "--help").out
    options = re.findall(r"^  (--[\w-]+)(.*(?:\n {4,}.*)*)", text, re.MULTILINE)
    assert [name for name, words in options if "(default:" not in words] == ["--version"]
    examples = re.findall(r"^  meb-xp (.*)", text, re.MULTILINE)
    assert {_arguments.parse(line.split()).command.__name__ for line in examples} == {command}
    assert examples[0] in run("--help").out


@pytest.mark.parametrize("name", ["command-line.md", "files.md"])
def test_shell_examples_of_the_manual(run, name):
    """Each `$` line runs in one folder, and prints the lines below it, if there are any."""
    page = (ROOT / "docs" / name).read_text(encoding="utf-8")
    text = "".join(re.findall(r"```console\n(.*?)```", page, re.DOTALL))
    examples = re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE)
    assert len(examples) > 4
    for command, shown in examples:
        text = ""
        for stage in command.split(" | "):
            if not stage.startswith("meb-xp "):
                pipes = {"input": text, "capture_output": True, "text": True}
                text = subprocess.run(["bash", "-c", stage], check=True, **pipes).stdout
                continue
            # In this process, since each new one would spend most of its time on imports.
            words = shlex.split(stage.removesuffix(" 2>&1"))[1:]
            outcome = run(*words, stdin=text.encode())
            assert outcome.code == 0 or stage.endswith("2>&1"), (command, outcome.err)
            text = outcome.out + outcome.err * stage.endswith("2>&1")
        # The count of iterations is no promise.
        printed, shown = (re.sub(r"\d+ iterations?", "", part) for part in (text, shown))
        assert printed == shown or not shown, command
