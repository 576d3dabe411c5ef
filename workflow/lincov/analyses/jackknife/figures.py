"""Figures of a jackknife."""

import numpy as np

from lincov.analyses.jackknife.checks import mocks_errors
from lincov.analyses.jackknife.estimate import DeleteOne
from lincov.estimators.delete_one import MOST_ACROSS, Partition
from lincov.estimators.statistics import Statistic
from lincov.report.drawing import (
    CYCLE,
    LC,
    LIMIT,
    REFERENCE,
    Drawing,
    Frame,
    correlation,
    legend_above,
    panels,
    points_by_axis,
)
from lincov.results.result import Result


def frame_of(result: Result, statistic: Statistic) -> Frame:
    """With the labels of every pair of tracers."""
    return Frame(result.s_edges, Statistic(statistic.name, result.labels, statistic.weights))


def signal(result: Result, frame: Frame) -> Drawing:
    assert result.observed is not None
    blocks, factor = list(frame.blocks()), frame.s**frame.power
    figure, axes = panels(1, len(blocks), 3.8)
    for ax, (name, block) in zip(axes[0], blocks, strict=True):
        values, sigma = result.observed[block], result.sigma("jackknife")[block]
        ax.errorbar(frame.s, factor * values, factor * sigma, fmt="o", color=REFERENCE, ms=4)
        ax.axhline(0, color="0.7", linewidth=0.6, zorder=0)
        ax.set_ylabel(frame.signal(name))
    frame.label_x(axes[0])
    return Drawing(
        figure,
        f"The data in rebin_{result.rebin}, with the jackknife's errors. Nearby bins are "
        "correlated, so they scatter less about a smooth curve than their error bars suggest.",
    )


def matrix(result: Result, frame: Frame) -> Drawing:
    own = result.named("jackknife")
    figure, ((ax,),) = panels(1, 1, 4.6)
    frame.image(ax, correlation(own.matrix), "", limit=1)
    return Drawing(
        figure,
        f"The correlations between the elements of rebin_{result.rebin}. With these patches, one "
        f"that is truly 0 scatters by {((own.mocks or 2) - 1) ** -0.5:.2f}.",
    )


def patches(found: DeleteOne, partition: Partition) -> Drawing:
    points = np.concatenate([counts.preview for counts in found.counts])
    labels = np.concatenate([counts.counts["regions/preview"].pairs for counts in found.counts])
    colours = [CYCLE[label % len(CYCLE)] for label in labels]
    if found.sample.is_rectangular:
        figure = points_by_axis(points, colours)
    else:
        figure, ((ax,),) = panels(1, 1, 3.8)
        ra = np.degrees(np.arctan2(points[:, 1], points[:, 0])) % 360
        dec = np.degrees(np.arctan2(points[:, 2], np.hypot(points[:, 0], points[:, 1])))
        ax.scatter(_unbroken(ra), dec, s=5, c=colours, linewidths=0, rasterized=True)
        ax.set(xlabel="RA [deg]", ylabel="Dec [deg]")
        ax.invert_xaxis()
    return Drawing(
        figure,
        f"{len(labels):,} galaxies, by patch, in colours that repeat. The {partition.count} "
        f"patches hold {partition.shares.min():.2%} to {partition.shares.max():.2%} of the "
        "randoms each.",
    )


def _unbroken(ra: np.ndarray) -> np.ndarray:
    """The map is cut where the widest range of RA is empty."""
    ordered = np.sort(ra)
    last = ordered[np.argmax(np.diff(ordered, append=ordered[0] + 360))]
    return np.where(ra > last, ra - 360, ra)


def errors(result: Result, frame: Frame, partition: Partition) -> Drawing:
    figure, ((left, right),) = panels(1, 2, 3.8)
    block, name = frame.block(0), frame.names[0]
    sigma, theirs = result.sigma("jackknife")[block], mocks_errors(result)
    noise = partition.error_of_errors * sigma
    left.errorbar(frame.s, sigma, noise, fmt="o", color=REFERENCE, ms=4, label="jackknife")
    if theirs is not None:
        left.plot(frame.s, theirs[block], color=LC, label=f"{len(result.mocks)} mocks")
    left.set(yscale="log", ylabel=f"error of ${name}${frame.unit(frame.dimension)}")
    right.plot(frame.s, partition.across, "o-", color=REFERENCE, ms=4)
    right.axhline(MOST_ACROSS, color=LIMIT, linestyle="--", label="limit")
    right.set(ylim=(0, 1), ylabel="share of pairs across a border")
    frame.label_x([left, right])
    legend_above(figure, left, right)
    return Drawing(
        figure,
        "Left: each error, with its own noise. Right: the jackknife takes its patches to be "
        "independent, which they are not at scales where most pairs lie in two of them.",
    )
