"""Files that are scanned where they lie."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from support import inputs

from meb_xp import enclosing_ball


def mapped(path, points):
    np.save(path / "points.npy", points)
    return np.load(path / "points.npy", mmap_mode="r")


@pytest.mark.parametrize(
    ("dtype", "shape"),
    [
        ("float64", (40_000, 128)),
        ("float32", (12_000, 768)),
        ("float16", (4_000_000, 3)),
        ("int8", (1_000_000, 32)),
        (">f4", (500_000, 16)),
    ],
)
def test_same_answer_in_an_eighth_of_the_file(tmp_path, dtype, shape):
    points = (20 * np.random.default_rng(0).standard_normal(shape, dtype=np.float32) + 5).astype(
        dtype
    )
    expected, file = enclosing_ball(points), mapped(tmp_path, points)
    tracemalloc.start()
    ball = enclosing_ball(file)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < points.nbytes / 8
    assert ball.radius == expected.radius
    assert "weights" not in vars(ball)
    np.testing.assert_array_equal(ball.weights, expected.weights)


def test_a_bad_row_is_named(tmp_path):
    points = inputs.make("gaussian", 100_000, 8, "float16")
    points[77_777, 3] = np.nan
    with pytest.raises(ValueError, match="points has NaN in row 77777"):
        enclosing_ball(mapped(tmp_path, points))


CAPPED = """
import resource, sys
import numpy as np
from meb_xp import enclosing_ball

points = np.load(sys.argv[1], mmap_mode="r")
enclosing_ball(points[:5000])  # BLAS takes its buffers now.
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + points.nbytes // 4,) * 2)
print(float(enclosing_ball(points).radius))
try:
    np.array(points)
except MemoryError:
    print("no room for a copy")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads its memory use from /proc")
def test_under_a_cap_that_allows_no_copy(tmp_path):
    points = (
        np.random.default_rng(1).standard_normal((500_000, 64), dtype=np.float32).astype("float16")
    )
    command = [sys.executable, "-c", CAPPED, mapped(tmp_path, points).filename]
    lines = subprocess.run(
        command, capture_output=True, text=True, check=True, timeout=120
    ).stdout.splitlines()
    assert lines == [str(float(enclosing_ball(points).radius)), "no room for a copy"]
