"""Arrange a figure's panels in one pass, so that no label is cut off or printed over another.

matplotlib's own layout engines take longer than the drawing itself, and let tick labels collide.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import (
    FixedFormatter,
    FixedLocator,
    MaxNLocator,
    NullLocator,
    ScalarFormatter,
)

from lincov.report.lettering import even_numbers, lettered, spread_numbers

_GAP = 0.09  # inches, around each panel with its labels
_USUAL_MARGINS = 0.7, 0.45, 0.1, 0.2  # inches: left, bottom, right, top
_LABEL_GAP = {"x": 0.08, "y": 0.02}  # inches, between neighbouring tick labels


def arrange(figure: Figure) -> None:
    """The panels are those of one grid. A colour bar is an inset of its panel."""
    panels = [ax for ax in figure.axes if ax.get_visible()]
    for text in labels_of(figure):
        if text.get_parse_math():
            text.set_text(lettered(text.get_text()))
    _place(figure, panels, [np.array(_USUAL_MARGINS) * figure.dpi] * len(panels))
    axes = [axis for ax in panels for own in _with_insets(ax) for axis in (own.xaxis, own.yaxis)]
    distinct = {id(axis.major): axis for axis in axes}  # shared axes have one set of ticks
    for axis in distinct.values():
        _fix_ticks(axis)
    for ax in panels:
        _fit_labels(ax)
    _place(figure, panels, [_margins(ax) for ax in panels])
    for axis in axes:
        _thin_out(axis)


def labels_of(figure: Figure) -> Iterator[Text]:
    """All its text but the tick labels."""
    legends = list(figure.legends)
    for ax in (own for panel in figure.axes if panel.get_visible() for own in _with_insets(panel)):
        texts = [ax.xaxis.label, ax.yaxis.label, *ax.get_children()]
        yield from (text for text in texts if isinstance(text, Text) and text.get_text())
        legends += filter(None, [ax.get_legend()])
    for legend in legends:
        yield from legend.get_texts()


def _with_insets(ax: Axes) -> list[Any]:
    return [ax, *ax.child_axes]


def _place(figure: Figure, panels: Sequence[Axes], margins: Sequence[np.ndarray]) -> None:
    """``margins`` are the pixels that each panel's labels take: left, bottom, right and top."""
    cells: list[Any] = [ax.get_subplotspec() for ax in panels]
    grid, gap = cells[0].get_gridspec(), _GAP * figure.dpi
    across, down = np.full((grid.ncols, 2), gap), np.full((grid.nrows, 2), gap)
    for cell, (left, bottom, right, top) in zip(cells, margins, strict=True):
        for sides, span, own in (
            (across, cell.colspan, (left, right)),
            (down, cell.rowspan, (top, bottom)),
        ):
            for end in (0, -1):
                sides[span[end], end] = max(sides[span[end], end], own[end] + gap)
    width, height = figure.bbox.size
    legend_ends = [legend.get_window_extent().y0 for legend in figure.legends]
    down[0, 0] += height - min(legend_ends, default=height)
    x = _spans(width, across, grid.get_width_ratios()) / width
    y = 1 - _spans(height, down, grid.get_height_ratios()) / height
    for ax, cell in zip(panels, cells, strict=True):
        left, right = x[cell.colspan[0], 0], x[cell.colspan[-1], 1]
        top, bottom = y[cell.rowspan[0], 0], y[cell.rowspan[-1], 1]
        ax.set_position((left, bottom, right - left, top - bottom))
        for own in _with_insets(ax):
            locator = own.get_axes_locator()
            own.apply_aspect(locator(own, None) if locator else None)


def _spans(length: float, margins: np.ndarray, ratios: Sequence[float]) -> np.ndarray:
    """Where each row or column of panels begins and ends."""
    sizes = max(length - margins.sum(), length / 10) * np.array(ratios) / sum(ratios)
    ends = np.cumsum(sizes + margins.sum(axis=1)) - margins[:, 1]
    return np.column_stack([ends - sizes, ends])


def _fix_ticks(axis: Axis) -> None:
    """Choose them once. matplotlib would do so again at each look at the axis."""
    low, high = sorted(axis.get_view_interval())
    formatter, slack = axis.get_major_formatter(), 1e-9 * (high - low)
    automatic = axis.get_scale() == "log" and not isinstance(axis.get_major_locator(), FixedLocator)
    places = np.array(_log_ticks(low, high) if automatic else axis.get_majorticklocs())
    inside = (places >= low - (0 if automatic else slack)) & (places <= high + slack)
    if automatic or axis.get_scale() == "symlog":
        labels = spread_numbers(places[inside].tolist())
    elif isinstance(formatter, ScalarFormatter):
        labels = even_numbers(places[inside].tolist())
    else:
        labels = [lettered(formatter(x, k)) for k, x in enumerate(places) if inside[k]]
    axis.set_major_locator(FixedLocator(places[inside].tolist()))
    axis.set_major_formatter(FixedFormatter(labels))
    axis.set_minor_locator(NullLocator())


def _log_ticks(low: float, high: float) -> list[float]:
    if high < 6 * low:
        return [x for x in MaxNLocator(4, steps=[1, 2, 5]).tick_values(low, high) if x > 0]
    decades = math.log10(high / low)
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    steps = (1, 2, 5) if decades < 2 else (1, 3) if decades < 3 else (1,)
    return [step * 10.0**n for n in powers[:: 1 + int(decades // 8)] for step in steps]


def _fit_labels(ax: Axes) -> None:
    """One that is longer than its panel is broken in two, and then made smaller."""
    width, height = np.multiply(ax.get_position(original=True).size, ax.figure.bbox.size)
    for text, room, side in (
        (ax.title, width, 0),
        (ax.xaxis.label, width, 0),
        (ax.yaxis.label, height, 1),
    ):
        label = text.get_text()
        if not label or text.get_window_extent().size[side] <= room:
            continue
        spaces = [
            k for k, sign in enumerate(label) if sign == " " and label.count("$", 0, k) % 2 == 0
        ]
        if spaces:
            middle = min(spaces, key=lambda k: abs(2 * k - len(label)))
            text.set_text(f"{label[:middle]}\n{label[middle + 1 :]}")
        text.set_fontsize(
            float(text.get_fontsize()) * min(1, room / text.get_window_extent().size[side])
        )


def _margins(ax: Axes) -> np.ndarray:
    boxes = [ax.bbox, *(t.get_window_extent() for t in ax.get_children() if _is_title(t, ax))]
    for own in _with_insets(ax):
        boxes += [
            own.bbox,
            *(axis.get_tightbbox(for_layout_only=True) for axis in (own.xaxis, own.yaxis)),
        ]
    extents = np.array([box.extents for box in boxes if box is not None])
    return np.r_[ax.bbox.p0 - extents[:, :2].min(axis=0), extents[:, 2:].max(axis=0) - ax.bbox.p1]


def _is_title(artist: object, ax: Axes) -> bool:
    return isinstance(artist, Text) and bool(artist.get_text()) and artist not in ax.texts


def _thin_out(axis: Any) -> None:
    """Where tick labels would touch, keep every second one, or every third, and so on."""
    side, ticks = "xy".index(axis.axis_name), axis.get_major_ticks()
    labels, places = list(axis.get_major_formatter().seq), axis.get_majorticklocs()
    shown = [text for tick in ticks for text in (tick.label1, tick.label2) if text.get_visible()]
    if len(shown) != len(labels) or len(labels) < 2:
        return
    sizes = np.array([text.get_window_extent().size[side] for text in shown])
    scaled = axis.get_transform().transform(np.r_[places, axis.get_view_interval()])
    centres = scaled[:-2] / abs(scaled[-1] - scaled[-2]) * axis.axes.bbox.size[side]
    gap = _LABEL_GAP[axis.axis_name] * axis.figure.dpi
    anchor = labels.index("0") if "0" in labels else 0
    for step in range(1, len(labels) + 1):
        kept = [k for k in range(anchor % step, len(labels), step) if labels[k]]
        if all(
            abs(centres[b] - centres[a]) >= (sizes[a] + sizes[b]) / 2 + gap
            for a, b in pairwise(kept)
        ):
            break
    axis.set_major_formatter(FixedFormatter([x if k in kept else "" for k, x in enumerate(labels)]))
