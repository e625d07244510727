"""Draw a small picture of each shape: python examples/gallery.py [FOLDER]. Needs matplotlib."""

import io
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import meb_xp
from meb_xp.plot import draw_result


def results() -> Iterator[tuple[str, Any, np.ndarray, dict[str, Any]]]:
    """For each picture: its name, a result, its points and any other arguments to draw it."""
    rng = np.random.default_rng(3)
    cloud = rng.standard_normal((90, 2))
    slanted = cloud @ [[1.0, 0.55], [0.0, 0.45]]
    yield "ball", meb_xp.enclosing_ball(cloud), cloud, {}
    yield "soft-ball", meb_xp.soft_ball(cloud, 0.1), cloud, {}
    yield "ellipsoid", meb_xp.enclosing_ellipsoid(slanted), slanted, {}

    directions = np.array([1.0, -0.6, 0.7]) + 0.3 * rng.standard_normal((60, 3))
    yield "cap", meb_xp.enclosing_cap(directions), directions, {}
    places = np.array([180.0, 62.0]) + cloud[:40] * [14, 6]
    places[:, 0] = (places[:, 0] + 180) % 360 - 180
    yield "geo-circle", meb_xp.geo_circle(*places.T), places, {}

    hexagon = meb_xp.shapes.regular_polygon(6)
    yield "polytope", meb_xp.enclosing_polytope(cloud, hexagon), cloud, {}
    left, right = cloud[:45], cloud[45:] + np.array([6.0, 2.5])
    yield "distance", meb_xp.polytope_distance(left, right), left, {"other": right}
    both, classes = np.vstack([left, right]), np.repeat([0, 1], 45)
    yield "margin", meb_xp.max_margin(both, classes), both, {}

    turns = rng.uniform(0.3, 1.75, 220) * np.pi
    arc = 2 * np.column_stack([np.cos(turns), np.sin(turns)]) + rng.normal(0, 0.2, (220, 2))
    yield "kernel-ball", meb_xp.kernel_ball(arc, gamma=0.4, nu=0.04), arc, {}


def main(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for name, result, points, more in results():
        figure = Figure(figsize=(3, 3), dpi=100)
        ax = draw_result(result, points, ax=figure.add_axes((0, 0, 1, 1)), **more)
        # At this size only the shape can be read, and the table beside it gives the name.
        ax.set_axis_off()
        for words in (ax.get_legend(), *ax.texts):
            words.remove()
        if ax.name == "3d":
            ax.set_box_aspect((1, 1, 1), zoom=1.6)
        figure.savefig(full := io.BytesIO(), format="png")
        # A palette makes the file a third of the size.
        small = Image.open(full).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
        small.save(folder / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "docs/pictures")
