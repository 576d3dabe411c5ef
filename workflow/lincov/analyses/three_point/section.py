"""The three-point function's section of the report. Figures follow Philcox & Eisenstein (2019).

``curves`` are the datasets that stored.py writes for the report.
"""

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from lincov.analyses.accuracy import stated_accuracy
from lincov.analyses.mocks.stored import measured_mocks
from lincov.analyses.mocks.suspects import suspects_in
from lincov.analyses.semi_analytic.checks import convergence
from lincov.analyses.semi_analytic.epochs import Round
from lincov.analyses.suspects.every_mock import every_mock
from lincov.analyses.suspects.verdicts import with_mismatches, with_suspects
from lincov.analyses.three_point.stored import FOR_REPORT, xi_and_zeta
from lincov.analyses.three_point.triangles import Triplets
from lincov.analyses.three_point.zeta import Zeta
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
from lincov.report.section import Entry, Section
from lincov.report.verdict import CAUTION, FAIL, PASS, Check, Verdict, usable
from lincov.results.accuracy import Approximation
from lincov.results.covariances import Covariance
from lincov.results.result import Result
from lincov.results.results import Results, within

TITLE = "The three-point function"
_USUAL_ERROR = 0.2  # of the errors of a model that has only Gaussian terms
Curves = Mapping[str, Matrix]


def three_point_section(statistic: Zeta, results: Results) -> Section:
    subsurvey, pairs = statistic.subsurvey, measured_mocks(results)
    findings = json.loads(results.facts[f"{FOR_REPORT}findings"])
    curves, record = within(FOR_REPORT, results.details), findings["record"]
    suspects = suspects_in(subsurvey, pairs)
    zeta, joint = (_as_measured(result, curves) for result in xi_and_zeta(results)[1:])
    verdict = _with_accuracy(Verdict(**findings["verdict"]), xi_and_zeta(results)[1], zeta)
    verdict = with_suspects(verdict, subsurvey, suspects, len(pairs.mocks))
    verdict = with_mismatches(verdict, subsurvey, pairs.screening.mismatches)
    correction = partial(survey_correction, statistic.triplets, zeta)
    each_mock = partial(every_mock, zeta, np.zeros(1), suspects)
    figures: list[Entry] = [
        ("14_zeta", "Its multipoles, with their errors", partial(multipoles, zeta)),
        ("15_survey_correction", "Its survey correction", correction),
        ("16_zeta_variances", "Its variances", partial(variances, zeta, curves)),
        ("17_zeta_correlation", "Its correlation matrix", partial(correlations, joint)),
        ("18_zeta_precision", "Its precision matrix", partial(precisions, zeta, curves)),
        ("19_zeta_discriminant", "Its discriminant matrix", partial(discriminant, zeta, curves)),
        ("43_zeta_mocks", "Every mock's three-point function", each_mock),
    ]
    if statistic.stage and "rounds" in record:
        history = [Round(**state) for state in record["rounds"]]
        draw = partial(convergence, history, statistic.stage.integrals.n_eff)
        figures.append(("20_zeta_convergence", "Convergence of its integrals", draw))
    return Section(
        TITLE,
        verdict,
        [Check(**check) for check in findings["checks"]],
        Path(__file__).parents[1] / "blocks/section.html",
        figures,
        record,
        {"heading": "Figures that test the three-point covariance"},
        leading=("14_zeta", "17_zeta_correlation", "43_zeta_mocks"),
    )


def _with_accuracy(verdict: Verdict, zeta: Result, as_measured: Result) -> Verdict:
    """A model of zeta is as good as the mocks have shown it to be."""
    if verdict.status == FAIL:
        return verdict
    if isinstance(zeta.usable().named(None).precision, str):
        return replace(verdict, status=CAUTION)
    zeta, known = zeta.usable(), None
    if zeta.estimate in ("semi_analytic", "fitted"):
        test = as_measured.covariance(zeta.estimate), as_measured.covariance(), len(zeta.mocks)
        known = Approximation(_USUAL_ERROR, test=test)
    accuracy = stated_accuracy(zeta, {}, known)
    return usable(f"{verdict.summary} It", accuracy, verdict.details, None, verdict.status != PASS)


def _as_measured(result: Result, curves: Curves) -> Result:
    """zeta or the joint vector, with every covariance for the randoms that the mocks have."""
    covariances, size = {"sample": result.named("sample")}, result.samples.shape[1]
    for name in ("semi_analytic", "fitted"):
        if name in curves:  # it is the joint one, whose last elements are zeta's
            covariances[name] = Covariance(curves[name][-size:, -size:])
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


def variances(zeta: Result, curves: Curves) -> Drawing:
    terms = {f"$C_{points}$": values for points, values in within("variances/", curves).items()}
    note = "All are at the mocks' own M."
    if terms:
        note += " The dashed lines are the model's terms of three to six points."
    return result_figures.variances(zeta, curves=terms, note=note)


def correlations(joint: Result) -> Drawing:
    note = (
        "Compare Figure 6 of Philcox & Eisenstein (2019). The Gaussian terms between xi and zeta "
        "all come from shot noise. A fitted covariance adds zeta's response to xi."
    )
    return result_figures.matrix(joint, joint.estimates, note)


def precisions(zeta: Result, curves: Curves) -> Drawing | str:
    if isinstance(of_mocks := zeta.named("sample").precision, str):
        return of_mocks.rstrip(".")
    matrices, scale = {"mocks": of_mocks}, np.diag(of_mocks)
    if (in_theory := curves.get("precision")) is not None:
        matrices |= {"semi-analytic": in_theory, "difference": of_mocks - in_theory}
        scale = np.diag(in_theory)
    figure, axes = panels(1, len(matrices), 3.4)
    for ax, (title, matrix) in zip(axes[0], matrices.items(), strict=True):
        result_figures.image(ax, zeta, normalised(matrix, scale), title, 1)
    return Drawing(
        figure,
        "The bias-corrected inverses over one common diagonal, as in Figure 8 of Philcox & "
        "Eisenstein (2019). Their difference should be noise.",
    )


def discriminant(zeta: Result, curves: Curves) -> Drawing | str:
    if "discriminant" not in curves:
        return "it needs converged integrals"
    figure, ((ax,),) = panels(1, 1, 4.8)
    title = "rms {:.3f}, noise {:.3f}".format(*curves["discriminant_rms"])
    result_figures.image(ax, zeta, np.tril(curves["discriminant"]), title)
    return Drawing(
        figure,
        "The mocks' covariance, whitened by the model, minus 1, as in Figure 7 of Philcox & "
        "Eisenstein (2019). It should be featureless noise.",
    )
