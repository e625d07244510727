"""The examples, and every Python block of the README and docs/."""

import re
import runpy
from pathlib import Path

import matplotlib
import numpy as np
import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.filterwarnings("ignore::DeprecationWarning:torch")
@pytest.mark.parametrize("page", [*filter(blocks, PAGES)], ids=lambda page: page.name)
def test_python_blocks_run(page, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page):
        exec(compile(block, str(page), "exec"), names)
    assert "meb_xp" in names


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r'(?:\]\(|src=")([^)#"]+)', page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()
    assert page.name == "README.md" or f"(docs/{page.name})" in PAGES[0].read_text(encoding="utf-8")


def test_the_demo(capsys):
    runpy.run_path(str(ROOT / "examples" / "digits.py"), run_name="__main__")
    output = capsys.readouterr().out
    assert "radius       42.43386923851" in output
    assert output.count("True") == 3


def test_training_lowers_the_loss():
    losses, accuracy = runpy.run_path(str(ROOT / "examples" / "train.py"))["main"]()
    assert np.mean(losses[-5:]) < losses[0] / 2
    assert accuracy > 0.85
