"""Figures of the three-point function. They follow Philcox & Eisenstein (2019)."""

from dataclasses import replace

import numpy as np

from lincov.analyses.three_point.theory import Theory
from lincov.analyses.three_point.triangles import Triplets
from lincov.covariance.divergence import Divergence
from lincov.covariance.sample import Matrix
from lincov.estimators.three_point import ThreePoint
from lincov.report import result_figures
from lincov.report.drawing import (
    CYCLE,
    LENGTH,
    Drawing,
    normalised,
    panels,
)
from lincov.results.covariances import Covariance
from lincov.results.result import Result


def as_measured(result: Result, theory: Theory | None, fitted: Matrix | None) -> Result:
    """zeta or the joint vector, with every covariance for the randoms that the mocks have.

    ``fitted`` is the joint one, whose last elements are zeta's.
    """
    covariances, size = {"sample": result.named("sample")}, result.samples.shape[1]
    if theory:
        matrix = theory.samples(result.statistic, *theory.measured).mean(axis=0)
        covariances["semi_analytic"] = Covariance(matrix)
    if fitted is not None:
        covariances["fitted"] = Covariance(fitted[-size:, -size:])
    return replace(result, covariances=covariances, estimate="sample")


def multipoles(zeta: Result) -> Drawing:
    note = (
        "The multipoles are against the triangle's long side, averaged over its short one, as in "
        f"Figure 5 of Philcox & Eisenstein (2019). Each mock has {zeta.facts['m']:g} randoms per "
        "galaxy."
    )
    return result_figures.signal(zeta, note=note)


def survey_correction(triplets: Triplets, zeta: Result) -> Drawing:
    compression, edges, rrr = triplets.compression, triplets.edges, zeta.details["uncompressed/rrr"]
    chi = np.linspace(-1, 1, 101)
    places, short = np.nonzero(compression.weights)
    long = places + len(edges) - len(compression.edges)
    phi = ThreePoint(edges, rrr, rrr).survey_correction(chi)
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
    return Drawing(
        figure,
        "By what factor the edges deplete triangles with these two sides, from the multipoles of "
        "RRR. Open triangles are lost first. In a periodic box it is flat.",
    )


def variances(zeta: Result, theory: Theory | None) -> Drawing:
    curves = {}
    if theory:
        model, alphas = theory.models["zeta"], [theory.alphas["zeta"]]
        for points in "3456":
            part = replace(model, terms={k: t for k, t in model.terms.items() if k[1] == points})
            curves[f"$C_{points}$"] = np.diag(part.covariance(alphas, theory.measured[1]))
    note = "All are at the mocks' own M."
    if curves:
        note += " The dashed lines are the model's terms of three to six points."
    return result_figures.variances(zeta, curves=curves, note=note)


def correlations(joint: Result) -> Drawing:
    note = (
        "Compare Figure 6 of Philcox & Eisenstein (2019). The Gaussian terms between xi and zeta "
        "all come from shot noise. A fitted covariance adds zeta's response to xi."
    )
    return result_figures.matrix(joint, joint.estimates, note)


def precisions(zeta: Result, theory: Theory | None) -> Drawing | str:
    if isinstance(of_mocks := zeta.named("sample").precision, str):
        return of_mocks.rstrip(".")
    matrices, scale = {"mocks": of_mocks}, np.diag(of_mocks)
    if theory and (inverse := theory.inverse("zeta", *theory.measured)):
        matrices |= {"semi-analytic": inverse.precision, "difference": of_mocks - inverse.precision}
        scale = np.diag(inverse.precision)
    figure, axes = panels(1, len(matrices), 3.4)
    for ax, (title, matrix) in zip(axes[0], matrices.items(), strict=True):
        result_figures.image(ax, zeta, normalised(matrix, scale), title, 1)
    return Drawing(
        figure,
        "The bias-corrected inverses over one common diagonal, as in Figure 8 of Philcox & "
        "Eisenstein (2019). Their difference should be noise.",
    )


def discriminant(zeta: Result, found: dict[str, Divergence]) -> Drawing | str:
    if "zeta" not in found:
        return "it needs converged integrals"
    d = found["zeta"]
    figure, ((ax,),) = panels(1, 1, 4.8)
    title = f"rms {d.rms:.3f}, noise {d.expected_rms:.3f}"
    result_figures.image(ax, zeta, np.tril(d.discriminant), title)
    return Drawing(
        figure,
        "The mocks' covariance, whitened by the model, minus 1, as in Figure 7 of Philcox & "
        "Eisenstein (2019). It should be featureless noise.",
    )
