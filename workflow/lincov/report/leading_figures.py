"""The figures that a report opens with, for any data vector."""

import numpy as np

from lincov.covariance.sample import Matrix
from lincov.report.drawing import (
    LC,
    REFERENCE,
    Drawing,
    Frame,
    correlation,
    legend_above,
    panels,
)

_MOST_PANELS = 12


def signal_with_errors(
    frame: Frame, mean: Matrix, covariance: Matrix, source: str, observed: Matrix | None = None
) -> Drawing:
    """``source`` names the covariance. The errors go with the observed vector, if there is one."""
    blocks, variances = list(frame.blocks(_MOST_PANELS)), np.diag(covariance)
    # A row for each pair of tracers, where that fills it.
    columns = 2 if len(frame.statistic.weights) in (2, 4) else min(len(blocks), 3)
    rows = -(-len(blocks) // columns)
    figure, axes = panels(rows, columns, 1 + 2.6 * rows)
    s, factor = frame.s, frame.s**frame.power
    sigma = np.sqrt(np.where(variances > 0, variances, np.nan))
    points = {"fmt": "o", "markersize": 4, "elinewidth": 1, "color": REFERENCE}
    for ax, (name, block) in zip(axes.flat, blocks, strict=False):
        ax.axhline(0, color="0.7", linewidth=0.6, zorder=0)
        ax.plot(s, factor * mean[block], color=LC, label="mean of the mocks")
        if observed is None:
            look = points | {"color": LC, "label": "error of one mock"}
            ax.errorbar(s, factor * mean[block], factor * sigma[block], **look)
        else:
            ax.errorbar(s, factor * observed[block], factor * sigma[block], label="data", **points)
        ax.set_ylabel(frame.signal(name))
    for ax in axes.flat[len(blocks) :]:
        ax.set_visible(False)
    frame.label_x(axes.flat[: len(blocks)])
    legend_above(figure, axes[0, 0])
    caption = "The mean of the mocks" if observed is None else "The data and the mean of the mocks"
    caption += f", with the 1σ errors of a single catalogue from {source}. "
    caption += (
        "Neighbouring points err together, so a run of them on one side of a model is normal."
    )
    if lacking := int(np.sum(variances <= 0)):
        caption += f" No bar is drawn where the variance is not positive: {lacking} of the points."
    return Drawing(figure, caption)


def correlation_matrix(frame: Frame, covariance: Matrix, source: str) -> Drawing:
    figure, ((ax,),) = panels(1, 1, 5.2)
    frame.image(ax, correlation(covariance), "", 1)
    caption = (
        f"How the errors of any two bins go together in {source}: each covariance over the two "
        "bins' errors, from −1 (blue) to 1 (red). A red band along the diagonal that fades "
        "smoothly is usual. Speckle is noise of the estimate."
    )
    return Drawing(figure, caption)
