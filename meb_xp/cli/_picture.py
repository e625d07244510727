"""`--plot`: the result, and how its bracket closed, in a file."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from . import _digits
from ._output import replacing
from ._report import Report
from ._terminal import tell
from ._wording import count

PICTURE_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
# Fewer iterations than this make no curve, and a caption says all that there is to say.
_CURVE = 5

History = Sequence[tuple[int, float, float]]


def make_figure(report: Report, history: History) -> Any:
    # A bare Figure needs no display, whatever back end the user has configured.
    from matplotlib.figure import Figure

    from ..plot import draw_bracket

    has_curve = len(history) >= _CURVE
    figure = Figure(figsize=(11 if has_curve else 8, 6.2), dpi=130, layout="constrained")
    if has_curve:
        grid = figure.add_gridspec(3, 2, width_ratios=(7, 3), height_ratios=(1, 10, 1))
        report.draw(figure.add_subplot(grid[:, 0]))
        draw_bracket(history, quantity=report.quantity, ax=figure.add_subplot(grid[1, 1]))
        return figure
    report.draw(figure.subplots())
    if history:
        n_iter, lower, upper = history[-1]
        figure.supxlabel(
            f"The optimal {report.quantity} has the lower bound {_digits.down(lower)} and the "
            f"upper bound {_digits.up(upper)}, after {count(n_iter, 'iteration')}.",
            fontsize="small",
        )
    return figure


def save_picture(name: str, report: Report, history: History) -> None:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        figure = make_figure(report, history)
        with replacing("plot", name) as file:
            figure.savefig(file, format=Path(name).suffix[1:].lower())
    messages = dict.fromkeys(
        "the font lacks some letters of the labels" if "Glyph" in text else text
        for text in (str(warning.message) for warning in caught)
    )
    for message in messages:
        tell(f"warning: {name}: {message}")
