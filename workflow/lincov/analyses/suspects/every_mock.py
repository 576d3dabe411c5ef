"""A figure of every mock, in which the suspects stand out."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import NDArray

from lincov.analyses.suspects.naming import Suspects
from lincov.covariance.outliers import FEWEST_MOCKS, robust_spread
from lincov.estimators.landy_szalay import Floats
from lincov.report.drawing import CYCLE, REFERENCE, Drawing, blank
from lincov.report.result_figures import panels_of
from lincov.results.result import Result

_COLOURS, _MARKERS = (*CYCLE[1:], CYCLE[0]), "os^vDP"
_SOUND = "0.45"
Look = tuple[NDArray[np.int64], dict[str, Any]]  # some rows, and how they are drawn


def every_mock(result: Result, points: NDArray[Any], suspects: Suspects) -> Drawing:
    """``points`` has a row for each mock. Where their number is not known, it is 0."""
    mocks, vectors, shown = result.mocks, result.samples, panels_of(result)
    spread = robust_spread(vectors)
    squares = ((vectors - np.median(vectors, axis=0)) / np.where(spread > 0, spread, np.inf)) ** 2
    if len(shown) > 3:  # the first, and those in which some mock strays farthest
        worst = np.argsort([-squares[:, part.elements].mean(axis=1).max() for part in shown[1:]])
        shown = [shown[k] for k in (0, *sorted(worst[:2] + 1))]
    figure, looks = blank(6), list(_looks(mocks, suspects))
    grid = figure.add_gridspec(2, max(len(shown), 2), height_ratios=(4, 3))
    for k, panel in enumerate(shown):
        ax = figure.add_subplot(grid[0, k] if len(shown) > 1 else grid[0, :])
        _curves(ax, panel.x, panel.flattened(vectors), looks)
        panel.label(ax)
    below = {"distance from the median": np.sqrt(squares.mean(axis=1))}
    if points.all():
        below["galaxies"] = points.reshape(len(mocks), -1).sum(axis=1)
    cells = (grid[1, :-1], grid[1, -1]) if points.all() else (grid[1, :],)
    for cell, (label, values) in zip(cells, below.items(), strict=True):
        ax = figure.add_subplot(cell)
        ax.plot(mocks, values, ".", color=_SOUND, markersize=3 if len(mocks) > 100 else 6)
        for rows, look in looks:
            ax.plot(mocks[rows], values[rows], linestyle="", markersize=7, **look)
        ax.set(xlabel="number of the mock", ylabel=label)
        if values.max() > 10 * np.median(values) and values.min() > 0:
            ax.set_yscale("log")
        else:
            ax.locator_params(axis="y", integer=label == "galaxies")
        ax.locator_params(axis="x", integer=True)
    return Drawing(figure, _caption(len(mocks), bool(points.all()), len(suspects.mocks)))


def _looks(mocks: NDArray[np.int64], suspects: Suspects) -> Iterator[Look]:
    """Those that change a variance most have a colour each, and all further ones share one."""
    ranked = sorted(suspects.mocks, key=lambda suspect: -abs(suspect.variance_change or 0))
    numbers, most = [suspect.mock for suspect in ranked], len(_COLOURS)
    if others := numbers[most:]:
        look = {"color": REFERENCE, "marker": "x", "label": f"{len(others)} more suspect"}
        yield np.flatnonzero(np.isin(mocks, others)), look
    for mock, colour, marker in zip(sorted(numbers[:most]), _COLOURS, _MARKERS, strict=False):
        look = {"color": colour, "marker": marker, "label": f"mock {mock}"}
        yield np.flatnonzero(mocks == mock), look


def _curves(ax: Axes, s: Floats, values: Floats, looks: list[Look]) -> None:
    faint = float(np.clip(3 / len(values) ** 0.5, 0.03, 0.7))
    if len(s) > 1:
        lines: Any = np.stack(np.broadcast_arrays(s, values), axis=-1)
        ax.add_collection(
            LineCollection(lines, colors=_SOUND, linewidths=0.6, alpha=faint, rasterized=True)
        )
    else:
        ax.plot(np.repeat(s, len(values)), values[:, 0], "_", color=_SOUND, alpha=faint)
    ax.plot([], [], color=_SOUND, linewidth=0.8, label=f"each of the {len(values):,} mocks")
    for rows, look in looks:
        ax.plot(s, values[rows].T, linewidth=1.2, markersize=3, **look)
    ax.autoscale_view()


def _caption(mocks: int, with_points: bool, suspects: int) -> str:
    caption = (
        f"Above, all {mocks:,} mocks. Below, how far each lies from the median mock: the rms over "
        "all bins, in units of the usual scatter, which is about 1 for an ordinary mock."
    )
    if with_points:
        caption += " Beside that is its number of galaxies."
    if not suspects and mocks < FEWEST_MOCKS:
        return f"{caption} It takes {FEWEST_MOCKS} mocks to tell whether one lies too far out."
    if not suspects:
        return f"{caption} No mock looks broken."
    return (
        f"{caption} The suspect mocks are marked. One that is a duplicate, or has lost some of its "
        "volume, may well lie among the others."
    )
