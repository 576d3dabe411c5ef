"""The plots of one measurement."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path

import matplotlib
import numpy as np

from lincov.counting.binning import Binning
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.statistics import Projection
from lincov.files import write_atomically
from lincov.report.drawing import CYCLE, LENGTH, STYLE, Frame, colour_bar, panels
from lincov.report.images import as_png


def plot_xi(
    path: Path,
    edges: Floats,
    statistic: Projection,
    xi: Floats,
    title: str,
    errors: Sequence[Floats] = (),
) -> None:
    """``errors`` are those of each component, if there are any."""
    frame, values = Frame(edges, statistic), statistic.vector(xi)
    scale = frame.s**frame.power
    with matplotlib.rc_context(STYLE):
        figure, ((ax,),) = panels(1, 1, 5)
        for k, (name, block) in enumerate(frame.blocks(most=6)):
            bars = scale * errors[k] if errors else None
            ax.errorbar(
                frame.s,
                scale * values[block],
                bars,
                fmt="os^vDP"[k] + "-",
                color=CYCLE[k],
                markersize=4,
                label=f"${name}$",
            )
        ax.axhline(0, color="0.7", linewidth=0.6, zorder=0)
        ax.set_ylabel(frame.signal(frame.names[0] if len(frame.names) == 1 else r"\xi_\ell"))
        ax.set_title(title, parse_math=False)
        ax.legend()
        frame.label_x([ax])
        write_atomically(path, as_png(figure))


def plot_plane(path: Path, binning: Binning, xi: Floats, title: str) -> None:
    """xi across and along the line of sight, mirrored into all four quadrants."""
    across, along = np.meshgrid(*binning.edges, indexing="ij")
    if binning.mode == "smu":
        across, along = across * np.sqrt(1 - along**2), across * along
    corners = across**2 + along**2
    values = xi * (corners[1:, 1:] + corners[:-1, :-1]) / 2
    limit = float(np.percentile(np.abs(np.nan_to_num(values)), 99)) or 1.0
    with matplotlib.rc_context(STYLE):
        figure, ((ax,),) = panels(1, 1, 7)
        figure.set_figwidth(8)
        for x, y in product((1, -1), (1,) if binning.signed else (1, -1)):
            mesh = ax.pcolormesh(
                x * across, y * along, values, cmap="RdBu_r", vmin=-limit, vmax=limit
            )
        ax.set(xlabel=f"$r_p$ [{LENGTH}]", ylabel=rf"$\pi$ [{LENGTH}]", aspect="equal")
        ax.set_title(title, parse_math=False)
        colour_bar(ax, mesh, rf"$s^2\,\xi$ [({LENGTH})$^2$]")
        write_atomically(path, as_png(figure))
