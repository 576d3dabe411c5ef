"""Figures of the three-point function. They follow Philcox & Eisenstein (2019)."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lincov.analyses.suspects.every_mock import every_mock
from lincov.analyses.suspects.naming import Suspects
from lincov.analyses.three_point.zeta import MockZeta, Theory
from lincov.covariance.divergence import Divergence
from lincov.covariance.precision import sample_precision
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError
from lincov.report.drawing import (
    CYCLE,
    EXTRA,
    LC,
    LENGTH,
    LIMIT,
    REFERENCE,
    SAMPLE,
    Drawing,
    Frame,
    colour_bar,
    correlation,
    legend_above,
    normalised,
    panels,
)


def _frame(mocks: MockZeta) -> Frame:
    return Frame(mocks.triplets.compression.edges, mocks.triplets.statistic)


def _by_multipole(frame: Frame) -> tuple[Any, Iterator[tuple[Any, str, slice]]]:
    count = len(frame.names)
    rows = -(-count // 4)
    columns = -(-count // rows)
    figure, axes = panels(rows, columns, 0.7 + 2.6 * rows)
    for ax in axes.flat[count:]:
        ax.remove()
    frame.label_x(axes.flat[count - columns : count])
    return figure, ((ax, *block) for ax, block in zip(axes.flat, frame.blocks(count), strict=False))


def multipoles(mocks: MockZeta) -> Drawing:
    frame, mean, sigma = _frame(mocks), mocks.zeta.mean(axis=0), np.sqrt(np.diag(mocks.sample))
    (figure, blocks), scale = _by_multipole(frame), frame.s**2
    for ax, name, own in blocks:
        band = (scale * (mean + sign * sigma)[own] for sign in (-1, 1))
        ax.fill_between(
            frame.s, *band, color=LC, alpha=0.2, linewidth=0, label="scatter of one mock"
        )
        error = scale * sigma[own] / np.sqrt(len(mocks.mocks))
        ax.errorbar(
            frame.s,
            scale * mean[own],
            error,
            fmt="o-",
            markersize=3.5,
            color=LC,
            label="mean, with its error",
        )
        ax.axhline(0, color="0.5", linewidth=0.6, zorder=0)
        ax.set_ylabel(frame.signal(name))
    legend_above(figure, figure.axes[0])
    return Drawing(
        figure,
        "The multipoles against the triangle's long side, averaged over its short one, as in "
        f"Figure 5 of Philcox & Eisenstein (2019). Each mock has {mocks.triplets.m:g} randoms per "
        "galaxy.",
    )


def each_mock(mocks: MockZeta, suspects: Suspects) -> Drawing:
    return every_mock(_frame(mocks), np.asarray(mocks.mocks), mocks.zeta, np.zeros(1), suspects)


def survey_correction(mocks: MockZeta) -> Drawing:
    compression = mocks.triplets.compression
    edges = mocks.triplets.edges
    chi = np.linspace(-1, 1, 101)
    places, short = np.nonzero(compression.weights)
    long, phi = places + len(edges) - len(compression.edges), mocks.mean.survey_correction(chi)
    figure, ((ax,),) = panels(1, 1, 3.8)
    shown = np.unique(np.linspace(0, len(long) - 1, 4).astype(int))
    for k, colour in zip(shown, CYCLE, strict=False):
        sides = " and ".join(
            f"{edges[n]:g}\N{EN DASH}{edges[n + 1]:g}" for n in (long[k], short[k])
        )
        ax.plot(
            chi,
            phi[long[k], short[k]] / phi[long[0], short[0]].min(),
            color=colour,
            label=f"{sides} {LENGTH}",
        )
    ax.set(xlabel=r"cosine of the angle, $\chi$", ylabel=r"$\Phi$, over its least")
    ax.set_ylim(0.95, max(ax.get_ylim()[1], 1.1))
    legend_above(figure, ax)
    return Drawing(
        figure,
        "By what factor the edges deplete triangles with these two sides, from the multipoles of "
        "RRR. Open triangles are lost first. In a periodic box it is flat.",
    )


def variances(mocks: MockZeta, theory: Theory | None, fitted: Matrix | None) -> Drawing:
    frame, sample, curves = _frame(mocks), np.diag(mocks.sample), {}
    if theory:
        for points, colour in zip("3456", (LIMIT, LC, EXTRA, CYCLE[4]), strict=True):
            model = theory.models["zeta"]
            terms = {k: term for k, term in model.terms.items() if k[1] == points}
            own = replace(model, terms=terms).covariance([theory.alphas["zeta"]], mocks.measured[1])
            curves[f"$C_{points}$", colour, "--"] = np.diag(own)
        curves["semi-analytic", REFERENCE, "-"] = sum(curves.values(), 0 * sample)
    if fitted is not None:
        curves["fitted", SAMPLE, "-"] = np.diag(fitted)[-len(sample) :]
    (figure, blocks), scale = _by_multipole(frame), frame.s**4
    for ax, name, block in blocks:
        for (label, colour, style), values in curves.items():
            ax.plot(frame.s, scale * values[block], style, color=colour, label=label)
        values = scale * sample[block]
        ax.errorbar(
            frame.s,
            values,
            values * np.sqrt(2 / (len(mocks.mocks) - 1)),
            fmt="o",
            markersize=3.5,
            color=SAMPLE,
            label="mocks",
        )
        ax.set(ylabel=rf"$s^4\,\mathrm{{var}}\,{name}${frame.unit(4)}")
        ax.axhline(0, color="0.5", linewidth=0.6, zorder=0)
    legend_above(figure, figure.axes[0])
    return Drawing(
        figure, "The variances, and the model's terms of three to six points, at the mocks' own M."
    )


def correlations(mocks: MockZeta, theory: Theory | None, fitted: Matrix | None) -> Drawing:
    frame, matrices = _frame(mocks), {"mocks": mocks.joint_sample}
    if theory:
        matrices["semi-analytic"] = theory.samples("joint", *mocks.measured).mean(axis=0)
    if fitted is not None:
        matrices["fitted"] = fitted
    height, size = 7.2 if fitted is None else 5.0, mocks.xi.shape[1]
    figure, axes = panels(2, len(matrices), height, height_ratios=(2, 1))
    pairs = Frame(mocks.vectors.edges, mocks.vectors.statistic)
    limit = np.abs(correlation(mocks.joint_sample)[:size, size:]).max()
    for (top, bottom), (title, matrix) in zip(axes.T, matrices.items(), strict=True):
        frame.image(top, correlation(matrix)[size:, size:], title, 1)
        mesh = bottom.pcolormesh(
            correlation(matrix)[:size, size:],
            cmap="RdBu_r",
            vmin=-limit,
            vmax=limit,
            rasterized=True,
        )
        for axis, own in ((bottom.xaxis, frame), (bottom.yaxis, pairs)):
            axis.set_ticks(
                (np.arange(len(own.names)) + 0.5) * len(own.s), [f"${n}$" for n in own.names]
            )
        colour_bar(bottom, mesh)
    return Drawing(
        figure,
        "Above, the correlation matrix of zeta, as in Figure 6 of Philcox & Eisenstein (2019). "
        "Below, its correlation with xi, whose Gaussian terms all come from shot noise. A "
        "fitted covariance adds zeta's response to xi.",
    )


def precisions(mocks: MockZeta, theory: Theory | None) -> Drawing | str:
    try:
        matrices = {"mocks": sample_precision(mocks.sample, len(mocks.mocks))}
    except LincovError as error:
        return str(error).rstrip(".")
    scale = np.diag(matrices["mocks"])
    if theory and (inverse := theory.inverse("zeta", *mocks.measured)):
        matrices |= {
            "semi-analytic": inverse.precision,
            "difference": matrices["mocks"] - inverse.precision,
        }
        scale = np.diag(inverse.precision)
    figure, axes = panels(1, len(matrices), 3.4)
    for ax, (title, matrix) in zip(axes[0], matrices.items(), strict=True):
        _frame(mocks).image(ax, normalised(matrix, scale), title, 1)
    return Drawing(
        figure,
        "The bias-corrected inverses over one common diagonal, as in Figure 8 of Philcox & "
        "Eisenstein (2019). Their difference should be noise.",
    )


def discriminant(mocks: MockZeta, found: dict[str, Divergence]) -> Drawing | str:
    if "zeta" not in found:
        return "it needs converged integrals"
    d = found["zeta"]
    figure, ((ax,),) = panels(1, 1, 4.8)
    _frame(mocks).image(ax, np.tril(d.discriminant), f"rms {d.rms:.3f}, noise {d.expected_rms:.3f}")
    return Drawing(
        figure,
        "The mocks' covariance, whitened by the model, minus 1, as in Figure 7 of Philcox & "
        "Eisenstein (2019). It should be featureless noise.",
    )
