"""Figures of a jackknife."""

import numpy as np

from lincov.analyses.jackknife.checks import mocks_errors
from lincov.estimators.delete_one import MOST_ACROSS, Partition
from lincov.report.drawing import (
    CYCLE,
    LC,
    LIMIT,
    REFERENCE,
    Drawing,
    panels,
    points_by_axis,
)
from lincov.report.result_figures import panels_of
from lincov.results.result import Result
from lincov.results.results import Results


def patches(results: Results, rectangular: bool) -> Drawing:
    points, labels, shares = (
        results.details[f"jackknife/{name}"] for name in ("preview", "labels", "shares")
    )
    colours = [CYCLE[label % len(CYCLE)] for label in labels]
    if rectangular:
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
        f"{len(labels):,} galaxies, by patch, in colours that repeat. The {len(shares)} "
        f"patches hold {shares.min():.2%} to {shares.max():.2%} of the "
        "randoms each.",
    )


def _unbroken(ra: np.ndarray) -> np.ndarray:
    """The map is cut where the widest range of RA is empty."""
    ordered = np.sort(ra)
    last = ordered[np.argmax(np.diff(ordered, append=ordered[0] + 360))]
    return np.where(ra > last, ra - 360, ra)


def errors(result: Result, partition: Partition) -> Drawing:
    figure, ((left, right),) = panels(1, 2, 3.8)
    first = panels_of(result)[0]
    frame, block, name = first.frame, first.elements, first.name
    assert frame is not None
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
    return Drawing(
        figure,
        "Left: each error, with its own noise. Right: the jackknife takes its patches to be "
        "independent, which they are not at scales where most pairs lie in two of them.",
    )
