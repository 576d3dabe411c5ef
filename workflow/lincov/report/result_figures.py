"""The signal, the variances and the matrix of any Result.

Its components may differ in their bins, or have none. What else an analysis knows, such as a
theory, it gives as ``curves``: whole vectors by their labels.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lincov.covariance.sample import Matrix
from lincov.estimators.statistics import Projection
from lincov.report.drawing import (
    CYCLE,
    LC,
    REFERENCE,
    Drawing,
    Frame,
    block_image,
    cells,
    correlation,
    panels,
)
from lincov.report.lettering import literal, tex
from lincov.report.wording import bins_in_words, estimate_in_words
from lincov.results.components import with_elements
from lincov.results.result import Result

_MOST_PANELS = 12
_STATISTICS = {"rp": "wp", "theta": "w", "k": "power"}  # whose axes a Frame knows
_POINTS: Any = {"fmt": "o", "markersize": 4, "elinewidth": 1}


@dataclass(frozen=True)
class Panel:
    """One component of the vector. Without bins it has no frame, and is drawn as it is."""

    block: str
    name: str  # for use between dollar signs if it has a frame, and otherwise plain
    elements: slice
    frame: Frame | None

    @property
    def x(self) -> Matrix:
        return self.frame.s if self.frame else np.zeros(1)

    @property
    def title(self) -> str:
        return f"${self.name}$" if self.frame else literal(self.name)

    def flattened(self, vectors: Matrix) -> Matrix:
        """Its part of these vectors, times the power of the scale that flattens the signal."""
        return vectors[..., self.elements] * (self.x**self.frame.power if self.frame else 1)

    def label(self, ax: Axes, variance: bool = False) -> None:
        ax.set_title(self.block, parse_math=False)
        if self.frame is None:
            ax.set(xticks=[], ylabel=f"variance of{self.title}" if variance else self.title)
            return
        self.frame.label_x([ax])
        squared = self.frame.scaled(rf"\mathrm{{var}}\,{self.name}")
        ax.set_ylabel(squared if variance else self.frame.signal(self.name))


def panels_of(result: Result) -> list[Panel]:
    found = []
    for component, elements in with_elements(result.components):
        label, frame = component.name, None
        if separation := result.separation_of(component):
            statistic = Projection(_STATISTICS.get(separation, "xi"), (label,), np.ones((1, 1)))
            frame, label = Frame(component.edges, statistic), tex(label)
        found.append(Panel(component.block, label, elements, frame))
    return found


def with_axes(result: Result, below: bool = False) -> tuple[Figure, Iterator[tuple[Panel, Any]]]:
    """Each of the first components with its axes: one, or two if there is to be one ``below``."""
    shown = panels_of(result)[:_MOST_PANELS]
    figure, stacks = cells(len(shown), [2.6, 1.6] if below else [2.6])
    return figure, zip(shown, stacks, strict=True)


def not_shown(result: Result) -> str:
    count = len(result.components)
    return f" These are {_MOST_PANELS} of its {count} components." if count > _MOST_PANELS else ""


def signal(
    result: Result,
    curves: Mapping[str, Matrix] | None = None,
    note: str = "",
    residuals: bool = False,
) -> Drawing:
    """The errors go with the observed vector, if there is one. ``note`` ends the caption.

    ``residuals`` adds the data's departures from the mocks' mean, and needs both.
    """
    mean, observed, sigma = result.mean, result.observed, result.sigma()
    points = mean if observed is None else observed
    assert points is not None
    label, colour = ("error of one mock", LC) if observed is None else ("data", REFERENCE)
    lines = {} if mean is None else {f"mean of {len(result.mocks):,} mocks": mean}
    figure, stacks = with_axes(result, residuals)
    for panel, (ax, *below) in stacks:
        for (name, vector), shade in zip((lines | dict(curves or {})).items(), cycle(CYCLE)):
            style = "-" if len(panel.x) > 1 else "_"
            ax.plot(panel.x, panel.flattened(vector), style, color=shade, ms=30, label=name)
        values, errors = panel.flattened(points), panel.flattened(sigma)
        ax.errorbar(panel.x, values, errors, color=colour, label=label, **_POINTS)
        if panel.frame:
            ax.axhline(0, color="0.7", linewidth=0.6, zorder=0)
        panel.label(ax)
        for lower in below:
            assert mean is not None
            lower.axhspan(-2, 2, color=LC, alpha=0.12, linewidth=0)
            lower.plot(panel.x, ((points - mean) / sigma)[panel.elements], "o", color=colour, ms=4)
            lower.set(xlabel=ax.get_xlabel(), ylabel=r"residual [$\sigma$]")
            ax.set_xlabel("")
    subjects = [s for s, v in (("data", observed), ("mean of the mocks", mean)) if v is not None]
    caption = (
        f"The {' and the '.join(subjects)}, with the 1σ errors of a single catalogue from "
        f"{estimate_in_words(result.estimate)} in {bins_in_words(result)}. Neighbouring points err "
        f"together, so a run of them on one side of a model is normal.{not_shown(result)}"
    )
    if lacking := int(np.sum(~(sigma > 0))):
        caption += f" No bar is drawn where the variance is not positive: {lacking} of the points."
    return Drawing(figure, f"{caption} {note}".strip())


def variances(
    result: Result,
    estimates: Sequence[str] = (),
    curves: Mapping[str, Matrix] | None = None,
    note: str = "",
) -> Drawing:
    """The Result's own estimate is the line, and ``curves`` are dashed.

    By default the others are all but those that are never to be inverted, such as A and B.
    """
    names = estimates or [
        name for name, c in result.covariances.items() if name == result.estimate or not c.refusal
    ]
    figure, stacks = with_axes(result)
    diagonals = {name: _diagonal(result, name) for name in names}
    for panel, (ax,) in stacks:
        scale, colours = panel.x**2 if panel.frame else 1, cycle(CYCLE)
        for name, diagonal in diagonals.items():
            values, errors = scale * diagonal[:, panel.elements]
            look = {"fmt": ".-", "zorder": 3} if name == result.estimate else {}
            look |= {"color": next(colours), "label": estimate_in_words(name).removeprefix("the ")}
            ax.errorbar(panel.x, values, errors, **_POINTS | look)
        for label, vector in (curves or {}).items():
            ax.plot(panel.x, scale * vector[panel.elements], "--", color=next(colours), label=label)
        ax.axhline(0, color="0.7", linewidth=0.6, zorder=0)
        panel.label(ax, variance=True)
    caption = (
        f"The variances in {bins_in_words(result)}, with the 1σ noise of each estimate where that "
        f"is known. Neighbouring points share their noise.{not_shown(result)} {note}"
    )
    return Drawing(figure, caption.strip())


def _diagonal(result: Result, estimate: str) -> Matrix:
    """(2, elements): the variances and their errors."""
    covariance = result.covariances[estimate]
    noise = covariance.errors.element_variance() if covariance.errors else 0 * covariance.matrix
    return np.array([np.diag(covariance.matrix), np.sqrt(np.abs(np.diag(noise)))])


def matrix(result: Result, estimates: Sequence[str] = (), note: str = "") -> Drawing:
    """The correlation matrix of the Result's own estimate, or of several side by side."""
    names = estimates or [result.estimate]
    figure, axes = panels(1, len(names), min(5.2, 0.6 + 8 / len(names)))
    for ax, name in zip(axes[0], names, strict=True):
        title = estimate_in_words(name).removeprefix("the ") if estimates else ""
        image(ax, result, correlation(result.covariance(name)), title, 1)
    caption = (
        f"How the errors of any two elements go together in "
        f"{' and '.join(map(estimate_in_words, names))} in {bins_in_words(result)}: each "
        "covariance over the two errors, from −1 (blue) to 1 (red). A red band along the diagonal "
        f"that fades smoothly is usual. Speckle is noise of the estimate. {note}"
    )
    return Drawing(figure, caption.strip())


def image(ax: Axes, result: Result, values: Matrix, title: str, limit: float | None = None) -> None:
    """Any matrix over the Result's elements. Its axes name the blocks, or else the components."""
    parts = panels_of(result)
    if len(parts) == 1 and parts[0].frame:
        parts[0].frame.image(ax, values, title, limit)
        return
    ends = [(panel.title, panel.elements.stop) for panel in parts]
    if len({panel.block for panel in parts}) > 1:
        ends = list({literal(panel.block): panel.elements.stop for panel in parts}.items())
    block_image(ax, values, ends, title, limit)
