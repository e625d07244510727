"""`--plot`: the result beside its bracket, in a file."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path

from ._errors import InputError, require
from ._report import Report
from ._terminal import tell

_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def check_target(name: str) -> None:
    """Fail before the work, not after it."""
    path = Path(name)
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"--plot {name}: the name must end in one of {', '.join(_FORMATS)}")
    if not path.parent.is_dir():
        raise InputError(f"--plot {name}: there is no folder {path.parent}")
    require("matplotlib", "--plot")


def save_picture(name: str, report: Report, history: Sequence[tuple[int, float, float]]) -> None:
    # A bare Figure needs no display, whatever back end the user has configured.
    from matplotlib.figure import Figure

    from ..plot import draw_bracket

    figure = Figure(figsize=(11 if history else 7.5, 5.5), dpi=130, layout="constrained")
    picture = io.BytesIO()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        if history:
            left, right = figure.subplots(1, 2, width_ratios=(3, 2))
            draw_bracket(history, quantity=report.quantity, ax=right)
        else:
            left = figure.subplots()
        report.draw(left)
        figure.savefig(picture, format=Path(name).suffix[1:].lower())
    messages = dict.fromkeys(
        "the font lacks some letters of the labels" if "Glyph" in text else text
        for text in (str(warning.message) for warning in caught)
    )
    for message in messages:
        tell(f"warning: {name}: {message}")
    try:
        Path(name).write_bytes(picture.getvalue())
    except OSError as error:
        raise InputError(f"--plot {name}: {error.strerror}") from None
