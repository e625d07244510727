"""The picture of a bracket over the iterations."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from ._style import BLUE, GRAY, ORANGE, PLAIN, add_legend, new_axes, plain

# With more iterations than this, markers would hide the lines.
_MARKED = 40
# With so few, a gap that fills its axis runs along the bound that moves.
_FEW = 5
# The axis spans at least this share of the optimum, so that its labels need few digits.
_LEAST_SPAN = 0.01
# Early bounds that are further off than this many times the optimum run out of the picture.
_MOST_SPAN = 2.0


def draw(history: Iterable[tuple[int, float, float]], quantity: str, ax: Any) -> Any:
    steps = list(history)
    if not steps or any(len(step) != 3 or any(map(np.ndim, step)) for step in steps):
        raise ValueError(
            "history must hold one (n_iter, lower, upper) an iteration, of one problem"
        )
    values = np.array(steps, dtype=np.float64)
    n_iter, lower, upper = np.where(np.isfinite(values), values, np.nan).T
    ax = new_axes() if ax is None else ax
    marker = {"marker": "o" if len(steps) <= _MARKED else "", "markersize": 4}
    ax.fill_between(n_iter, lower, upper, color=BLUE, alpha=0.1, linewidth=0)
    entries = [
        (ax.plot(n_iter, upper, color=BLUE, **marker)[0], "upper bound"),
        (ax.plot(n_iter, lower, color=ORANGE, **marker)[0], "lower bound"),
    ]
    ax.set_xlabel("iteration")
    ax.set_ylabel(plain(quantity), **PLAIN)
    ax.set_title("The bracket on the optimum", loc="left")
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    ax.spines[["top", "right"]].set_visible(False)
    _set_range(ax, lower, upper)

    gap = np.where(upper > lower, upper - lower, np.nan)
    if np.isfinite(gap).any():
        twin = ax.twinx()
        entries.append((twin.plot(n_iter, gap, ":", color=GRAY, **marker)[0], "gap (right axis)"))
        twin.set_yscale("log")
        low, high = np.log10([np.nanmin(gap), np.nanmax(gap)])
        room = (0.4 if len(steps) <= _FEW else 0.05) * max(high - low, 1.0)
        # Whole powers of ten at both ends, so that at least two are labelled.
        twin.set_ylim(10.0 ** np.clip([np.floor(low - room), np.ceil(high + room)], -323, 308))
        twin.yaxis.set_major_locator(LogLocator(numticks=7))
        twin.yaxis.set_minor_locator(NullLocator())
        twin.tick_params(axis="y", which="both", colors=GRAY)
        twin.spines[["top", "left", "bottom"]].set_visible(False)
        twin.spines["right"].set_color(GRAY)
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 3.2}
    add_legend(ax, entries, ncols=2, columnspacing=1.0, **below)
    return ax


def _set_range(ax: Any, lower: np.ndarray, upper: np.ndarray) -> None:
    bounds = np.concatenate([lower, upper])
    last = [bound for bound in (lower[-1], upper[-1]) if np.isfinite(bound)]
    if not last:
        return
    low, high, size = np.nanmin(bounds), np.nanmax(bounds), max(map(abs, last))
    # A distance that ends at 0 has no size of its own.
    if min(map(abs, last)) > 0:
        low = max(low, min(last) - _MOST_SPAN * size)
        high = min(high, max(last) + _MOST_SPAN * size)
    half = 0.55 * max(high - low, _LEAST_SPAN * size) or 1.0
    ax.set_ylim((low + high) / 2 - half, (low + high) / 2 + half)
    ax.yaxis.set_major_locator(MaxNLocator(5))
    ax.ticklabel_format(axis="y", useOffset=False, useMathText=True, scilimits=(-3, 5))
