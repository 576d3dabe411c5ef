"""A figure as the bytes of a PNG or PDF file."""

import io
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator


def arrange(figure: Figure) -> None:
    """Lay it out once, and not anew for each file."""
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        if axis.get_scale() == "log":
            _fewer_ticks(axis)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)


def _fewer_ticks(axis: Any) -> None:
    """Within a decade or two, matplotlib prints the labels of minor ticks over each other."""
    low, high = sorted(axis.get_view_interval())
    axis.set_minor_locator(NullLocator())
    if high < 200 * low:
        spread = LogLocator(subs=(1, 3) if high > 20 * low else (1, 2, 5))
        axis.set_major_locator(spread if high > 6 * low else MaxNLocator(4, steps=[1, 2, 5]))
        axis.set_major_formatter("{x:g}")


def as_png(figure: Figure) -> bytes:
    """It arranges the figure, so it comes before `as_pdf`."""
    arrange(figure)
    figure.savefig(memory := io.BytesIO(), format="png", pil_kwargs={"compress_level": 3})
    return memory.getvalue()


def as_pdf(figure: Figure) -> bytes:
    figure.savefig(memory := io.BytesIO(), format="pdf")
    return memory.getvalue()
