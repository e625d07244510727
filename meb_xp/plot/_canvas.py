"""Axes that show points of any dimension."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from . import _geometry
from ._style import GRAY, INK, PLAIN, RED, add_legend, new_axes, plain

#: The opacity of the inside of a shape.
FILL = 0.07
# A legend with more entries than this stands beside the axes, in columns of at most so many.
_ENTRIES_BELOW, _ENTRIES_BESIDE = 5, 26


class Canvas:
    """Takes coordinates of the data, and draws them flat, in space or projected.

    Above three dimensions the plane is that of the most spread in `sets`, or holds `direction`.
    """

    def __init__(
        self,
        ax: Any,
        sets: Sequence[np.ndarray],
        names: Sequence[str] | None,
        direction: np.ndarray | None = None,
        direction_names: Sequence[str] = ("across the gap", "principal axis along the gap"),
    ) -> None:
        self.dimension = sets[0].shape[1]
        self.solid, self.projected = self.dimension == 3, self.dimension > 3
        self.ax = _fitting_axes(new_axes() if ax is None else ax, self.solid)
        self.remarks: list[str] = []
        self._entries: list[tuple[Any, str]] = []
        self._drawn: list[np.ndarray] = []
        self._shown = self._total = 0
        self.names = [f"coordinate {i + 1}" for i in range(3)] if names is None else list(names)
        self.basis = np.eye(self.dimension, max(2, min(self.dimension, 3)))
        if self.projected:
            if direction is not None and not direction.any():
                direction = None
            rows = np.concatenate([part[_geometry.sample(len(part))] for part in sets], dtype=float)
            self.basis = _geometry.principal_plane(rows, direction)
            self.remarks.append(f"projection of {self.dimension} dimensions on a plane")
            self.names = ["first principal axis", "second principal axis"]
            if direction is not None:
                self.names = list(direction_names)

    def view(self, rows: np.ndarray) -> np.ndarray:
        return np.asarray(rows, dtype=np.float64) @ self.basis

    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        """The corners of a box around all that has been drawn."""
        drawn = np.concatenate(self._drawn)
        drawn = drawn[np.isfinite(drawn).all(axis=1)]  # A solver may have left out rows of NaN.
        return drawn.min(axis=0), drawn.max(axis=0)

    def _scatter(self, rows: np.ndarray, label: str | None, **style: Any) -> None:
        with np.errstate(invalid="ignore"):
            self._drawn.append(self.view(rows))
        if self.solid:
            style["depthshade"] = False
        self.ax.scatter(*self._drawn[-1].T, **style)
        if label is not None:
            face, edge = style.get("facecolors", style.get("color")), style.get("edgecolors")
            key = Line2D([], [], ls="", marker=style.get("marker", "o"), mfc=face, mec=edge or face)
            self._entries.append((key, label))

    def cloud(self, points: np.ndarray, label: str | None, color: Any = GRAY) -> None:
        """The points, or a sample of many. `color` may be a function of the rows' indices."""
        rows = _geometry.sample(len(points))
        self._shown, self._total = self._shown + len(rows), self._total + len(points)
        size = float(np.clip(400 / np.sqrt(len(rows) + 1), 3, 18))
        color = color(rows) if callable(color) else color
        self._scatter(points[rows], label, s=size, color=color, alpha=0.75, linewidths=0, zorder=2)

    def support(
        self, points: np.ndarray, rows: np.ndarray, label: str | None = "support", color: str = RED
    ) -> None:
        rows = rows[_geometry.sample(len(rows))]
        size = 70 if len(rows) <= 50 else 24
        if color == RED:  # Otherwise the points keep the colors of their groups.
            self._scatter(points[rows], None, s=size / 5, color=RED, linewidths=0, zorder=4)
        ring = {"facecolors": "none", "edgecolors": color, "linewidths": 1 if color == RED else 0.5}
        self._scatter(points[rows], label, s=size, zorder=4, **ring)

    def marks(self, rows: np.ndarray, label: str | None, marker: str, color: Any = INK) -> None:
        size = 55 if len(rows) <= 50 else 18
        self._scatter(rows, label, s=size, color=color, marker=marker, linewidths=1.3, zorder=5)

    def key(self, label: str, color: Any, style: str = "-") -> None:
        self._entries.append((Line2D([], [], color=color, ls=style), label))

    def line(self, shown: np.ndarray, color: Any, style: str = "-") -> None:
        """A line through coordinates of the picture, which does not widen the view."""
        self.ax.plot(*shown.T, color=color, ls=style, linewidth=1.4, zorder=3)

    def include(self, shown: np.ndarray) -> None:
        """Widen the view to these coordinates of the picture."""
        self._drawn.append(shown)

    def ball(self, center: np.ndarray, radius: float, color: Any) -> None:
        middle = self.view(center)
        self.include(np.stack([middle - radius, middle + radius]))
        if self.solid:
            self.wireframe(middle, radius * np.eye(3), color)
        else:
            fill = to_rgba(color, FILL)
            self.ax.add_patch(Circle(middle, radius, fc=fill, ec=color, linewidth=1.6, zorder=1))

    def ellipsoid(self, center: np.ndarray, semi_axes: np.ndarray, color: Any) -> None:
        """`semi_axes` (d, d) has a vector in each column."""
        middle, image = self.view(center), self.view(semi_axes.T).T
        padded = np.pad(image, ((0, 0), (0, 1)))  # On a line, one axis alone has a length.
        directions, lengths, _ = np.linalg.svd(padded, full_matrices=False)
        if self.solid:
            half = np.hypot.reduce(image, axis=1)
            self.include(np.stack([middle - half, middle + half]))
            # The longest axis goes through the poles.
            self.wireframe(middle, (directions * lengths)[:, ::-1], color)
        else:
            self.polygons([middle + _geometry.circle() @ (directions * lengths).T], color)

    def wireframe(self, middle: np.ndarray, matrix: np.ndarray, color: Any) -> None:
        """The unit sphere's image under a matrix, which does not widen the view."""
        around, down = np.meshgrid(np.linspace(0, 2 * np.pi, 49), np.linspace(0, np.pi, 25))
        unit = np.cos(around) * np.sin(down), np.sin(around) * np.sin(down), np.cos(down)
        grid = middle[:, None, None] + np.tensordot(matrix, unit, 1)
        self.ax.plot_wireframe(*grid, rstride=3, cstride=4, color=color, alpha=0.35, linewidth=0.6)

    def polygons(self, shown: Sequence[np.ndarray], color: Any, *, widen: bool = True) -> None:
        """Filled polygons, in coordinates of the picture."""
        if not shown:
            return
        if widen:
            self._drawn.extend(shown)
        style = {"facecolors": [to_rgba(color, FILL)], "edgecolors": color, "zorder": 1}
        if self.solid:
            self.ax.add_collection3d(Poly3DCollection(shown, linewidths=0.8, **style))
        else:
            self.ax.add_collection(PolyCollection(shown, linewidths=1.4, **style), autolim=False)

    def finish(self, title: str) -> Any:
        ax = self.ax
        low, high = self.limits()
        middle = low / 2 + high / 2
        # Far from the origin, limits must differ by more than rounding.
        least = max(1e-12 * np.abs(middle).max(), 0.25 * np.max(high - low)) or 1.0
        half = 0.53 * np.maximum(high - low, least)
        if self.solid:
            half[:] = half.max()
            ax.set(xlim=(middle[0] - half[0], middle[0] + half[0]))
            ax.set(ylim=(middle[1] - half[1], middle[1] + half[1]))
            ax.set(zlim=(middle[2] - half[2], middle[2] + half[2]))
            ax.set_box_aspect((1, 1, 1), zoom=0.92)
            for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
                axis.set_major_locator(MaxNLocator(5))
                axis.set_pane_color((1, 1, 1, 0))
            ax.grid(False)
        else:
            ax.ignore_existing_data_limits = True
            ax.update_datalim([middle - half, middle + half])
            ax.margins(0)
            ax.set_aspect("equal", adjustable="datalim")
            ax.autoscale_view()
            ax.spines[["top", "right"]].set_visible(False)
            ax.locator_params(nbins=6)
        if self.dimension == 1:
            ax.set_yticks([])
        for axis, name in zip("xyz"[: len(middle)], self.names[: self.dimension], strict=False):
            getattr(ax, f"set_{axis}label")(
                plain(name), labelpad=9 if self.solid else None, **PLAIN
            )
        if self._shown < self._total:
            self.remarks.append(f"{self._shown:,} of {self._total:,} points drawn")
        ax.set_title(title, loc="left", pad=18 if self.remarks else None)
        if self.remarks:
            place = {"xycoords": "axes fraction", "xytext": (0, 5), "textcoords": "offset points"}
            ax.annotate("; ".join(self.remarks), (0, 1), fontsize="small", color=GRAY, **place)
        self._add_legend()
        return ax

    def _add_legend(self) -> None:
        size = len(self._entries)
        if size <= _ENTRIES_BELOW:
            place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": size}
            pad = 1 if self.solid else 3.2
        else:
            columns = -(-size // _ENTRIES_BESIDE)
            place = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "ncols": columns}
            pad = 4 if self.solid else 0.8
        spacing = {"columnspacing": 1.0, "handletextpad": 0.4, "labelspacing": 0.3}
        add_legend(self.ax, self._entries, borderaxespad=pad, **spacing, **place)


def _fitting_axes(ax: Any, solid: bool) -> Any:
    """`ax`, or axes of the other kind in its place."""
    if (ax.name == "3d") == solid:
        return ax
    figure, place = ax.figure, ax.get_subplotspec()
    options = {"projection": "3d", "computed_zorder": False} if solid else {}
    box = ax.get_position()
    ax.remove()
    return (
        figure.add_axes(box, **options) if place is None else figure.add_subplot(place, **options)
    )
