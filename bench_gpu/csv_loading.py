"""How long the command line takes to load a table, beside `numpy.loadtxt`."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from meb_xp.cli._read import Request, read_table

_REPEATS = 5


def time_csv(rows: int) -> dict[str, dict[str, float]]:
    """For four forms of one table, the seconds of `meb_xp` on it and of `loadtxt` on the plain one.

    The table has three columns with six decimals. Short numbers are the harder test, since
    converting them hides less of the other work. Each time is the best of five.
    """
    points = np.random.default_rng(0).standard_normal((rows, 3)).round(6)
    lines = [f"{x:.6f},{y:.6f},{z:.6f}\n" for x, y, z in points.tolist()]
    plain = "".join(lines)
    forms = {
        "plain": plain,
        "header": "x,y,z\n" + plain,
        "text column": "name,x,y,z\n" + "".join(f"p{i},{line}" for i, line in enumerate(lines)),
        "decimal commas": "x;y;z\n" + plain.replace(",", ";").replace(".", ","),
    }
    with tempfile.TemporaryDirectory() as folder:
        paths = {form: str(Path(folder, f"{form}.csv")) for form in forms}
        for form, text in forms.items():
            Path(paths[form]).write_text(text, encoding="ascii")
        peer = partial(np.loadtxt, paths["plain"], delimiter=",", ndmin=2)
        times = {}
        for form, path in paths.items():
            loaders = {"meb_xp": partial(_load, path), "loadtxt": peer}
            # In turns, so that a slow spell of the machine hits both.
            runs = [
                {name: _seconds(load, points) for name, load in loaders.items()}
                for _ in range(_REPEATS)
            ]
            times[form] = {name: min(run[name] for run in runs) for name in loaders}
        return times


def _load(path: str) -> np.ndarray:
    return read_table(path, Request()).points


def _seconds(load: Callable[[], np.ndarray], expected: np.ndarray) -> float:
    start = time.perf_counter()
    loaded = load()
    seconds = time.perf_counter() - start
    np.testing.assert_array_equal(loaded, expected)
    return seconds
