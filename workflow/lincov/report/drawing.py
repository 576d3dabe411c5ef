"""The look that all figures share."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from lincov.covariance.sample import Matrix
from lincov.estimators.statistics import Projection
from lincov.report.lettering import tex

# Okabe and Ito's colours, which stay apart for every common kind of colour blindness.
LC, SAMPLE, LIMIT, EXTRA, REFERENCE = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#222222"
CYCLE = (LC, SAMPLE, LIMIT, EXTRA, "#CC79A7", "#56B4E9")
STYLE: Any = {
    "font.size": 11,
    "axes.titlesize": 11,
    "legend.fontsize": 9.5,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.useoffset": False,
    "savefig.dpi": "figure",
    "savefig.bbox": "standard",
    "mathtext.default": "regular",  # as the labels that need no TeX
    "pdf.fonttype": 3,  # to embed TrueType takes as long as all the rest of a figure
}
LENGTH = "h⁻¹Mpc"
_WIDTH, _DPI = 10, 130
# By statistic: the scale's symbol and unit, the power of that unit in the statistic itself, and
# the power of the scale that flattens the signal.
_AXES = {
    "xi": ("s", LENGTH, 0, 2),
    "wp": ("r_p", LENGTH, 1, 1),
    "w": (r"\theta", "deg", 0, 1),
    "power": ("k", "h/Mpc", -3, 1),
}


@dataclass(frozen=True)
class Drawing:
    """Whatever has a label in the figure's axes enters one legend above them."""

    figure: Figure
    caption: str

    def __post_init__(self) -> None:
        entries: dict[str, Any] = {}
        for ax in self.figure.axes:
            for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
                entries.setdefault(label, handle)
        if not entries:
            return
        longest = 0.6 + 0.08 * max(map(len, entries))  # inches, with its handle
        rows = -(-len(entries) // max(int(self.figure.get_figwidth() / longest), 1))
        columns = -(-len(entries) // rows)
        self.figure.legend(
            entries.values(), entries.keys(), loc="outside upper center", ncols=columns
        )


def blank(height: float) -> Figure:
    """``height`` is in inches."""
    return FigureCanvasAgg(Figure((_WIDTH, height), _DPI, layout="constrained")).figure


def panels(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, Any]:
    figure = blank(height)
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def cells(count: int, heights: Sequence[float]) -> tuple[Figure, Any]:
    """So many cells, up to three in a row. Each is a stack of axes of these heights, in inches."""
    columns = 2 if count == 4 else min(count, 3)
    rows, stack = -(-count // columns), len(heights)
    height = 1 + rows * sum(heights)
    figure, axes = panels(rows * stack, columns, height, height_ratios=[*heights] * rows)
    stacks = axes.reshape(rows, stack, columns).swapaxes(1, 2).reshape(-1, stack)
    for ax in stacks[count:].flat:
        ax.remove()
    for top, *others in stacks[:count]:
        for ax in others:
            ax.sharex(top)
            top.tick_params(labelbottom=False)
    return figure, stacks[:count]


def colour_bar(ax: Axes, mesh: Any, label: str = "") -> None:
    ax.figure.colorbar(mesh, cax=ax.inset_axes((1.04, 0, 0.05, 1)), label=label)


class Frame:
    """The axes and labels of one data vector."""

    def __init__(self, edges: Matrix, statistic: Projection) -> None:
        self.edges = edges
        self.s = (edges[1:] + edges[:-1]) / 2
        self.names = [tex(label) for label in statistic.labels]  # for use between dollar signs
        axis = _AXES.get(statistic.name, _AXES["xi"])
        self.symbol, self.length, self.dimension, self.power = axis

    def block(self, component: int) -> slice:
        return slice(component * len(self.s), (component + 1) * len(self.s))

    def blocks(self, most: int = 3) -> Iterator[tuple[str, slice]]:
        return ((name, self.block(k)) for k, name in enumerate(self.names[:most]))

    def unit(self, power: int) -> str:
        length, power = ("Mpc/h", -power) if self.symbol == "k" else (self.length, power)
        return {0: "", 1: f" [{length}]"}.get(power, f" [({length})$^{{{power}}}$]")

    def signal(self, name: str) -> str:
        """The label of a component that is multiplied by that power."""
        factor = f"{self.symbol}^2" if self.power == 2 else self.symbol
        return rf"${factor}\,{name}${self.unit(self.power + self.dimension)}"

    def scaled(self, quantity: str) -> str:
        """The label of a variance that is multiplied by the separation squared."""
        return rf"${self.symbol}^2\,{quantity}${self.unit(2 + 2 * self.dimension)}"

    def label_x(self, axes: Sequence[Axes]) -> None:
        widths = np.diff(self.edges)
        for ax in axes:
            ax.set_xlabel(f"${self.symbol}$ [{self.length}]")
            if widths[-1] > 5 * widths[0]:
                ax.set_xscale("log")
            elif self.symbol == "k":  # whose numbers are long
                ax.locator_params("x", nbins=5)

    def against(
        self, axes: Sequence[Axes], measured: Matrix, errors: Matrix, expected: Matrix, label: str
    ) -> None:
        """Above, variances and what is expected of them. Below, their ratio with its errors."""
        (top, bottom), s, ratio = axes, self.s, measured / expected
        top.plot(s, s**2 * measured, ".-", color=LC, label=r"measured, $\pm1\sigma$")
        top.plot(s, s**2 * expected, "--", color=REFERENCE, label=label)
        top.set_ylim(bottom=min(0, 1.05 * (s**2 * measured).min()))
        band = ratio - errors / expected, ratio + errors / expected
        bottom.fill_between(s, *band, color=LC, alpha=0.2, linewidth=0)
        bottom.plot(s, ratio, ".-", color=LC)
        bottom.axhline(1, color=REFERENCE, linestyle="--")
        bottom.set_ylabel("ratio")
        self.label_x([bottom])

    def image(self, ax: Axes, matrix: Matrix, title: str, limit: float | None = None) -> None:
        """The block of one component against separation, or a whole matrix by component."""
        size, edges = len(self.s), self.edges
        if len(matrix) > size:
            ends = [(f"${name}$", block.stop) for name, block in self.blocks(len(self.names))]
            block_image(ax, matrix, ends, title, limit)
            ax.set_xlabel(
                f"each block: ${self.symbol}$ = {edges[0]:g} to {edges[-1]:g} {self.length}"
            )
            return
        _mesh(ax, (edges, edges), matrix, title, limit)
        self.label_x([ax])
        ax.set(ylabel=ax.get_xlabel() if ax is ax.figure.axes[0] else "", yscale=ax.get_xscale())


def block_image(
    ax: Axes, matrix: Matrix, ends: Sequence[tuple[str, int]], title: str, limit: float | None
) -> None:
    """``ends`` has each block's label, and the element before which it ends."""
    _mesh(ax, (), matrix, title, limit)
    borders, step = np.array([0, *(end for _, end in ends)]), 1 + len(ends) // 10
    places = (borders[1:] + borders[:-1])[::step] / 2
    labels = [label for label, _ in ends[::step]]
    printed = re.sub(r"\\[a-z]+|[$_^{]", "", "".join(labels))  # a brace stands for each symbol
    ax.set_xticks(places, labels, rotation=90 if len(printed) > 20 else 0)
    ax.set_yticks(places, labels)
    for border in borders[1:-1]:
        ax.axhline(border, color="0.4", linewidth=0.5)
        ax.axvline(border, color="0.4", linewidth=0.5)


def _mesh(
    ax: Axes, edges: Sequence[Matrix], matrix: Matrix, title: str, limit: float | None
) -> None:
    limit = limit or float(np.abs(matrix).max()) or 1.0
    mesh = ax.pcolormesh(*edges, matrix, cmap="RdBu_r", vmin=-limit, vmax=limit, rasterized=True)
    ax.set(title=title, box_aspect=1)
    colour_bar(ax, mesh)


def normalised(matrix: Matrix, variances: Matrix) -> Matrix:
    return matrix / np.sqrt(np.outer(variances, variances))


def correlation(matrix: Matrix) -> Matrix:
    """It can be drawn even if a variance is not positive."""
    return normalised(matrix, np.abs(np.diag(matrix)) + 1e-300)


def points_by_axis(points: np.ndarray, colours: str | list[str]) -> Figure:
    figure, axes = panels(1, 3, 3.6)
    for ax, (p, q) in zip(axes[0], ((0, 1), (0, 2), (1, 2)), strict=True):
        ax.scatter(points[:, p], points[:, q], s=2, c=colours, linewidths=0, rasterized=True)
        ax.set(xlabel=f"${'xyz'[p]}$ [{LENGTH}]", ylabel=f"${'xyz'[q]}$ [{LENGTH}]")
        ax.set_aspect("equal", adjustable="datalim")
        ax.locator_params(nbins=4)
    return figure
