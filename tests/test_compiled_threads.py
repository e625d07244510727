"""The door's switches, and the kernels' threads."""

import concurrent.futures
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from support import inputs
from support.builds import build  # noqa: F401

import meb_xp
from meb_xp import _compiled, enclosing_ball

# Work that is shared by sets, by the parts of a scan, and by the panels of a product.
SHARED = [(600, 40, 3), (3, 3000, 10), (90_000, 3), (1500, 200)]


def cloud(shape):
    return inputs.make("shell", np.prod(shape[:-1]), shape[-1], "float32").reshape(shape)


def fingerprint(ball):
    return [np.asarray(field).tobytes() for field in (ball.center, ball.radius, ball.weights)]


def run_script(script, **variables):
    root = str(Path(meb_xp.__file__).parent.parent)
    variables = os.environ | {"MEB_XP_COMPILED": "1", "PYTHONPATH": root} | variables
    command = [sys.executable, "-c", script]
    return subprocess.run(
        command, env=variables, capture_output=True, text=True, timeout=100, check=True
    ).stdout


def test_the_variable_chooses_the_path(monkeypatch, capsys):
    for value, line in [
        ("0", "portable (MEB_XP_COMPILED=0)"),
        ("baseline", "compiled (baseline"),
        ("1", "compiled ("),
    ]:
        monkeypatch.setenv("MEB_XP_COMPILED", value)
        meb_xp.show_config()
        assert f"CPU path     {line}" in capsys.readouterr().out
        assert _compiled.available() == (value != "0")


def test_a_processor_with_avx2_gets_that_build(monkeypatch):
    monkeypatch.delenv("MEB_XP_COMPILED", raising=False)
    features = np._core._multiarray_umath.__cpu_features__
    has_avx2 = all(features.get(name) for name in ("AVX2", "FMA3", "F16C"))
    assert _compiled.kernels().__name__.endswith("_avx2" if has_avx2 else "_baseline")


def test_everything_works_with_nothing_built():
    output = run_script(
        "import sys; sys.modules['meb_xp._compiled._cpu'] = None; import meb_xp;"
        "meb_xp.show_config(); print(meb_xp.enclosing_ball([[0], [4]], labels=[0, 0]).center)"
    )
    assert "portable (the kernels were not built" in output
    assert output.endswith("[[2.]]\n")


@pytest.mark.usefixtures("build")
def test_the_variables_set_the_threads(monkeypatch):
    count = _compiled.kernels().thread_count
    monkeypatch.setenv("OMP_NUM_THREADS", "5,2")
    monkeypatch.setenv("MEB_XP_NUM_THREADS", "3")
    assert count() == 3
    for useless in ("", "0", "-1", "many"):
        monkeypatch.setenv("MEB_XP_NUM_THREADS", useless)
        assert count() == 5
    monkeypatch.delenv("OMP_NUM_THREADS")
    usable = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
    assert count() == usable


@pytest.mark.usefixtures("build")
@pytest.mark.parametrize("shape", SHARED)
def test_threads_do_not_change_the_answer(monkeypatch, shape):
    points, answers = cloud(shape), []
    for threads in "127":
        monkeypatch.setenv("MEB_XP_NUM_THREADS", threads)
        answers.append(fingerprint(enclosing_ball(points)))
    assert answers[0] == answers[1] == answers[2]


def test_calls_from_many_threads_share_the_pool(monkeypatch):
    monkeypatch.setenv("MEB_XP_NUM_THREADS", "3")
    clouds = [cloud(shape) for shape in [*SHARED[:3], (50, 2), (60, 20)]] * 6
    with concurrent.futures.ThreadPoolExecutor(4) as executor:
        together = list(executor.map(enclosing_ball, clouds))
    for points, ball in zip(clouds, together, strict=True):
        assert fingerprint(ball) == fingerprint(enclosing_ball(points))


@pytest.mark.skipif(sys.platform != "linux", reason="counts threads in /proc")
def test_the_child_of_a_fork_gets_threads_of_its_own():
    script = """
import os, numpy as np, meb_xp
points = np.random.default_rng(0).normal(size=(300_000, 3))
radius = meb_xp.enclosing_ball(points).radius
if os.fork() == 0:
    is_same = meb_xp.enclosing_ball(points).radius == radius
    print(is_same, len(os.listdir("/proc/self/task")), flush=True)
    os._exit(0)
print(os.wait()[1], meb_xp.enclosing_ball(points).radius == radius)
"""
    assert run_script(script, MEB_XP_NUM_THREADS="3").split() == ["True", "3", "0", "True"]


@pytest.mark.parametrize("threads", ["1", "3"])
@pytest.mark.parametrize("sets", [(), (4,)], ids=["one set", "a batch"])
def test_ctrl_c_stops_a_call_that_would_take_hours(monkeypatch, threads, sets):
    """The timer's thread can raise the signal only because the call releases the GIL."""
    monkeypatch.setenv("MEB_XP_COMPILED", "1")
    monkeypatch.setenv("MEB_XP_NUM_THREADS", threads)
    endless = np.broadcast_to(np.arange(4096.0), (*sets, 2**30, 4096))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.2, signal.raise_signal, [signal.SIGINT])
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            enclosing_ball(endless)
    finally:
        timer.join()
        signal.signal(signal.SIGINT, previous)
    assert enclosing_ball(cloud(SHARED[0])).converged.all()
