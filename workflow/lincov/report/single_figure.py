"""The plot of one measurement."""

import io
from pathlib import Path

import matplotlib

from lincov.estimators.landy_szalay import Floats
from lincov.estimators.statistics import Statistic
from lincov.files import write_atomically
from lincov.report.drawing import CYCLE, STYLE, Frame, panels


def plot_single(path: Path, edges: Floats, statistic: Statistic, xi: Floats, title: str) -> None:
    frame, values = Frame(edges, statistic), statistic.vector(xi)
    with matplotlib.rc_context(STYLE):
        figure, axes = panels(1, 1, 5)
        ax = axes[0, 0]
        for k, (name, block) in enumerate(frame.blocks(most=6)):
            style = "os^vDP"[k] + "-"
            ax.plot(
                frame.s,
                frame.s**frame.power * values[block],
                style,
                color=CYCLE[k],
                markersize=4,
                label=f"${name}$",
            )
        ax.axhline(0, color="0.7", linewidth=0.6, zorder=0)
        ax.set_ylabel(frame.signal(frame.names[0] if len(frame.names) == 1 else r"\xi_\ell"))
        ax.set_title(title, parse_math=False)
        ax.legend()
        frame.label_x([ax])
        figure.savefig(memory := io.BytesIO(), format="png", dpi=130)
    write_atomically(path, memory.getvalue())
