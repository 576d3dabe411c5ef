"""Figures of the data against their mocks."""

from collections.abc import Mapping

import numpy as np

from lincov.estimators.landy_szalay import Floats
from lincov.report.drawing import LC, REFERENCE, SAMPLE, Drawing, cells, panels


def rank(distances: Floats) -> Drawing:
    figure, ((ax,),) = panels(1, 1, 3)
    bins = int(np.clip(len(distances) ** 0.5 * 1.5, 4, 40))
    ax.hist(distances[1:], bins=bins, color=LC, alpha=0.55, label="mocks")
    ax.axvline(distances[0], color=SAMPLE, linewidth=2, label="data")
    ax.set(xlabel=r"$\chi^2$ from the mean", ylabel="mocks")
    return Drawing(
        figure,
        "For this, the data are measured with the mocks' number of randoms, and join the mean and "
        "covariance as one more of them. Data that are like the mocks then have any rank alike.",
    )


def redshifts(regions: Mapping[str, tuple[Floats, Floats] | None]) -> Drawing | str:
    known = {name: shape for name, shape in regions.items() if shape}
    if not known:
        return "the stored counts hold no redshifts"
    figure, stacks = cells(len(known), [2.4])
    for (ax,), (name, (edges, shares)) in zip(stacks, known.items(), strict=True):
        density = shares / np.diff(edges)
        mean, scatter = density[1:].mean(axis=0), density[1:].std(axis=0, ddof=1)
        band = {"baseline": mean - scatter, "fill": True, "alpha": 0.3, "color": LC}
        ax.stairs(mean + scatter, edges, label=r"mocks, $\pm1\sigma$", **band)
        ax.plot((edges[1:] + edges[:-1]) / 2, density[0], "o", color=REFERENCE, ms=4, label="data")
        ax.use_sticky_edges = False
        ax.set(xlabel="redshift", ylabel="weighted d$N$/d$z$, normalised")
        ax.set_title(name, parse_math=False)
    return Drawing(figure, "The weighted n(z) of the data, and its scatter among the mocks.")
