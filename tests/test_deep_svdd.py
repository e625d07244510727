"""The example that trains with a soft ball, as it ships."""

import runpy
from pathlib import Path


def test_training_on_one_digit_sets_the_others_apart():
    example = runpy.run_path(str(Path(__file__).parent.parent / "examples" / "deep_svdd.py"))
    before, after = example["main"]()
    assert after > before + 0.04
    assert after > 0.83
