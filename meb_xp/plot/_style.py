"""Colors, text and axes that all pictures share."""

import colorsys
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

from matplotlib.colors import to_rgb

# Okabe and Ito's palette, which readers with color blindness can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
_PALETTE = (BLUE, ORANGE, GREEN, "#cc79a7", "#56b4e9", RED, "#7f7f00")
INK, GRAY, FAINT = "#222222", "#7d8791", "#cfd4d9"

#: Text properties under which `$`, `\` and `_` are themselves.
PLAIN = {"parse_math": False, "usetex": False}

_LONGEST_LABEL = 40


def distinct_colors(count: int) -> list[tuple[float, ...]]:
    """Colors that all differ. Beyond the palette, neighbors in hue differ in lightness."""
    if count <= len(_PALETTE):
        return [to_rgb(color) for color in _PALETTE[:count]]
    shades = ((0.42, 0.85), (0.66, 0.8), (0.26, 0.75))
    return [colorsys.hls_to_rgb(index / count, *shades[index % 3]) for index in range(count)]


def plain(text: object) -> str:
    """One short line, without the control characters that fonts and SVG lack."""
    line = "".join(char if char.isprintable() else " " for char in str(text))
    return line if len(line) <= _LONGEST_LABEL else line[: _LONGEST_LABEL - 1] + "…"


def bound(value: Any, *, upper: bool = True) -> str:
    """Six digits, rounded so that a bound stays one."""
    context = Context(6, ROUND_CEILING if upper else ROUND_FLOOR)
    return f"{float(context.create_decimal(float(value))):.6g}"


def new_axes() -> Any:
    import matplotlib.pyplot as pyplot

    return pyplot.figure(layout="constrained").subplots()


def add_legend(ax: Any, entries: list[tuple[Any, str]], **options: Any) -> None:
    # Labels are set afterwards, because matplotlib hides those that begin with an underscore.
    legend = ax.legend(
        [handle for handle, _ in entries], ["label"] * len(entries), frameon=False, **options
    )
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=plain(label), fontsize="small", **PLAIN)
