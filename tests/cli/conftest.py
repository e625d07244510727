"""Run the command in this process, in a folder of its own."""

import io
import json
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from meb_xp.cli import main


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)

    def field(self, heading):
        """The text after a heading of the summary."""
        lines = [line for line in self.out.splitlines() if line.startswith(heading + "  ")]
        return lines[0].removeprefix(heading).strip()

    def refused(self, *words):
        """Whether this was bad input, with nothing printed but an error that has these words."""
        assert (self.code, self.out) == (2, ""), self
        assert all(word in self.err for word in words), self.err
        return True


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(content, name="points.csv"):
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return write


@pytest.fixture
def run(write, capsys, monkeypatch):
    def run(*arguments, stdin=b""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        code = main([str(argument) for argument in arguments])
        return Outcome(code, *capsys.readouterr())

    return run
