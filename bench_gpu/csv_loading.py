"""How long the command line takes to load a table, beside `numpy.loadtxt`."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from meb_xp.cli._read import Request, read_table

_REPEATS = 11


def time_csv(rows: int) -> dict[str, dict[str, float]]:
    """For four forms of one table, the seconds of `meb_xp` and of `loadtxt`.

    `loadtxt` is told the layout of the same file. It cannot read decimal commas, so there it gets
    the plain file. The table has three columns with six decimals. Short numbers are the harder
    test, since converting them hides less of the other work. The times are those of the turn
    whose ratio is the median.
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
        layouts = {"header": {"skiprows": 1}, "text column": {"skiprows": 1, "usecols": (1, 2, 3)}}
        times = {}
        for form, path in paths.items():
            same = path if form in layouts else paths["plain"]
            peer = partial(np.loadtxt, same, delimiter=",", ndmin=2, **layouts.get(form, {}))
            loaders = {"meb_xp": partial(_load, path), "loadtxt": peer}
            # In turns, so that a slow spell of the machine hits both.
            runs = [
                {name: _seconds(load, points) for name, load in loaders.items()}
                for _ in range(_REPEATS)
            ]
            times[form] = sorted(runs, key=lambda run: run["meb_xp"] / run["loadtxt"])[
                _REPEATS // 2
            ]
        return times


def _load(path: str) -> np.ndarray:
    return read_table(path, Request()).points


def _seconds(load: Callable[[], np.ndarray], expected: np.ndarray) -> float:
    start = time.perf_counter()
    loaded = load()
    seconds = time.perf_counter() - start
    np.testing.assert_array_equal(loaded, expected)
    return seconds
