"""Draw the manual's picture: python examples/picture.py [OUTPUT]. Needs matplotlib."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import meb_xp
from meb_xp.plot import draw_bracket, draw_result


def main(output: Path) -> None:
    rng = np.random.default_rng(3)
    turns = rng.uniform(0.3, 1.75, 500) * np.pi
    arc = np.column_stack([np.cos(turns), np.sin(turns)]) * (1 + 0.35 * turns[:, None])
    points = arc + 0.22 * rng.standard_normal(arc.shape)

    figure = Figure(figsize=(12, 4.3), dpi=100, layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    draw_result(meb_xp.enclosing_ball(points), points, names=["x", "y"], ax=left)
    draw_result(meb_xp.kernel_ball(points, gamma=0.5, nu=0.04), points, names=["x", "y"], ax=middle)

    history = []
    meb_xp.enclosing_ball(
        points, method="excessive-gap", callback=lambda *step: history.append(step)
    )
    draw_bracket(history, quantity="radius", ax=right)
    figure.savefig(output)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "docs/picture.png")
