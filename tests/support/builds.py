"""The builds of the compiled kernels."""

import pytest

from meb_xp import _compiled


@pytest.fixture(params=["best", "baseline"])
def build(request, monkeypatch):
    """Run a test on each instruction set. It fails, and is not skipped, if one was not built."""
    monkeypatch.setenv("MEB_XP_COMPILED", request.param)
    assert _compiled.available(), "the kernels are not built; run `make build`"
    return request.param
