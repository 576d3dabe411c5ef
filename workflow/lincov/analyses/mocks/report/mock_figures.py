"""Figures of the mocks themselves (Figures 1 to 3 of Keihänen et al. 2022)."""

from dataclasses import replace

import numpy as np
from scipy import stats

from lincov.analyses.mocks.report.assessment import Assessment
from lincov.report import result_figures
from lincov.report.drawing import (
    LC,
    REFERENCE,
    Drawing,
    panels,
    points_by_axis,
)
from lincov.results.result import Result
from lincov.sources.generated import LognormalSource


def geometry(a: Assessment) -> Drawing | str:
    points = a.mocks.preview
    if a.subsurvey.imported:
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


def one_mock(a: Assessment, result: Result) -> Drawing:
    """``result`` is that of ``a``, with the estimate whose errors are shown."""
    curves = {"one mock": a.full[0] if len(a.full) else a.of_all[0]}
    note = "The single mock should lie within the errors in about two bins of three."
    source = a.subsurvey.source
    if isinstance(source, LognormalSource) and all(p.exists() for p in source.inputs(0)):
        ells = [ell for ell in result.ells if ell % 2 == 0]
        curves["input, linear theory"] = theory = np.full(len(a.covariance), np.nan)
        for ell, panel in zip(ells, result_figures.panels_of(result), strict=False):
            theory[panel.elements] = source.clustering.multipole(ell, result.s_edges)
        note += (
            " The mean follows the input beyond three grid cells, except that a small survey "
            "measures its own mean density, which lowers the monopole by a constant."
        )
    return result_figures.signal(replace(result, observed=None), curves, note)


def histograms(a: Assessment) -> Drawing:
    frame, samples, m = a.frame, a.of_all, 2 * a.estimate.ma
    if a.method.name == "infinite":
        m = np.inf
    elif len(a.full) >= min(a.estimate.mocks, 1000):
        samples, m = a.full, a.m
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
    return Drawing(
        figure,
        f"Single bins over {len(samples)} mocks{a.at(m)}, with the Gaussian of the same mean "
        "and variance. Look for long tails: they do not shift the covariance, but make its "
        "errors larger than the formulas say.",
    )
