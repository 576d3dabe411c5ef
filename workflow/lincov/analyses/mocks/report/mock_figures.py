"""Figures of the mocks themselves (Figures 1 to 3 of Keihänen et al. 2022)."""

import numpy as np
from scipy import stats

from lincov.analyses.mocks.report.assessment import Assessment
from lincov.analyses.mocks.report.validation import Validation
from lincov.report.drawing import (
    LC,
    REFERENCE,
    SAMPLE,
    Drawing,
    Frame,
    legend_above,
    panels,
    points_by_axis,
)
from lincov.sources.generated import LognormalSource


def geometry(validation: Validation) -> Drawing | str:
    points = validation.assessments[0].results.preview
    if validation.assessments[0].sample.imported:
        return "another code measured the mocks, so there are no points"
    if not len(points):
        return "the store holds no points of the campaign's first mock"
    figure = points_by_axis(points, LC)
    return Drawing(
        figure,
        f"{len(points):,} points of the first mock as they were counted, seen along each axis. "
        "Look for the shape and size you meant: gaps or a wrong extent point to wrong columns or "
        "units.",
    )


def signal(validation: Validation) -> Drawing:
    a = validation.assessments[0]
    frame, vectors = Frame(a.vectors.edges, a.vectors.statistic), a.vectors
    blocks = list(frame.blocks(most=9))
    rows = -(-len(blocks) // 3)
    figure, axes = panels(rows, min(len(blocks), 3), 0.6 + 3 * rows, sharex=True)
    factor, sigma = frame.s**frame.power, np.sqrt(a.variances)
    single = vectors.full[0] if len(vectors.full) else vectors.of_all[0]
    theory = _input_multipoles(a)
    for k, (ax, (name, block)) in enumerate(zip(axes.flat, blocks, strict=False)):
        band = factor * (single - sigma)[block], factor * (single + sigma)[block]
        ax.fill_between(frame.s, *band, color=SAMPLE, alpha=0.2, linewidth=0)
        ax.plot(
            frame.s,
            factor * single[block],
            color=SAMPLE,
            linewidth=1,
            label=r"one mock, $\pm1\sigma$",
        )
        ax.plot(
            frame.s,
            factor * vectors.mean[block],
            color=LC,
            linewidth=2,
            label=f"mean of {a.estimate.mocks} mocks",
        )
        if k < len(theory):
            ax.plot(
                frame.s, factor * theory[k], "--", color=REFERENCE, label="input, linear theory"
            )
        ax.axhline(0, color="0.7", linewidth=0.6, zorder=0)
        ax.set_ylabel(frame.signal(name))
    for ax in axes.flat[len(blocks) :]:
        ax.set_visible(False)
    frame.label_x(axes[-1])
    legend_above(figure, axes[0, 0])
    caption = (
        "The mean over the mocks, and a single mock with the errors of the covariance. The "
        "mean should look like the clustering you expect, and lie inside the band in about two "
        "bins of three."
    )
    if theory:
        caption += (
            " It follows the input beyond three grid cells, except that a small survey measures "
            "its own mean density, which lowers the monopole by a constant."
        )
    return Drawing(figure, caption)


def _input_multipoles(a: Assessment) -> list[np.ndarray]:
    source = a.sample.source
    if not isinstance(source, LognormalSource) or not all(p.exists() for p in source.inputs(0)):
        return []
    ells = a.vectors.statistic.even_part().ells
    return [source.clustering.multipole(ell, a.vectors.edges) for ell in ells]


def histograms(validation: Validation) -> Drawing:
    a = validation.assessments[0]
    frame, vectors = Frame(a.vectors.edges, a.vectors.statistic), a.vectors
    at_full = len(vectors.full) >= min(a.estimate.mocks, 1000)
    samples, m = (vectors.full, a.m) if at_full else (vectors.xi12, 2 * vectors.ma)
    if vectors.exact is not None:
        samples, m = vectors.exact, np.inf
    places = sorted({len(frame.s) // 20, len(frame.s) * 3 // 5})
    blocks = list(frame.blocks())
    figure, axes = panels(len(places), len(blocks), 0.4 + 2.5 * len(places))
    for row, place in zip(axes, places, strict=True):
        for ax, (name, block) in zip(row, blocks, strict=True):
            values = samples[:, block][:, place]
            _, edges, _ = ax.hist(
                values,
                bins=int(np.clip(len(values) ** 0.5, 4, 40)),
                color=LC,
                alpha=0.55,
                label="mocks",
            )
            x = np.linspace(edges[0], edges[-1], 200)
            curve = stats.norm.pdf(x, values.mean(), values.std(ddof=1) or np.nan)
            ax.plot(
                x, curve * len(values) * (edges[1] - edges[0]), color=REFERENCE, label="Gaussian"
            )
            unit = frame.unit(frame.dimension)
            ax.set_xlabel(
                f"${name}${unit} at ${frame.symbol}$ = {frame.s[place]:.3g} {frame.length}"
            )
            ax.locator_params(axis="x", nbins=4)
        row[0].set_ylabel("mocks")
    legend_above(figure, axes[0, 0])
    return Drawing(
        figure,
        f"Single bins over {len(samples)} mocks{a.at(m)}, with the Gaussian of the same mean "
        "and variance. Look for long tails: they do not shift the covariance, but make its "
        "errors larger than the formulas say.",
    )
