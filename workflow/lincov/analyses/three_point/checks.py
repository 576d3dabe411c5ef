"""The checks and the verdict of the three-point function's covariance."""

from dataclasses import asdict
from functools import partial
from pathlib import Path

from lincov.analyses.mocks.report.remedies import Remedies
from lincov.analyses.mocks.suspects import suspects_in
from lincov.analyses.mocks.vectors import MockVectors
from lincov.analyses.semi_analytic.checks import (
    convergence,
    convergence_check,
    divergence_checks,
    more_epochs,
    not_converged,
)
from lincov.analyses.semi_analytic.stage import IntegralStage
from lincov.analyses.suspects.doubts import with_mismatches, with_suspects
from lincov.analyses.three_point import figures as drawn
from lincov.analyses.three_point.fitted import NAME, is_chosen
from lincov.analyses.three_point.fitted_report import FitReport
from lincov.analyses.three_point.zeta import MockZeta, Theory, fit_theory
from lincov.covariance.divergence import Divergence, divergence
from lincov.covariance.precision import eigenspectrum, is_positive_definite
from lincov.report.section import Entry, Section
from lincov.report.verdict import CAUTION, FAIL, NOT_RUN, PASS, Check, Topic, Verdict, status_of
from lincov.settings.schema import Plain
from lincov.store.counts import Stock


def divergences(mocks: MockZeta, theory: Theory) -> dict[str, Divergence]:
    """Of "zeta" and "joint", at the mocks' own M."""
    found = {}
    for name, sample in (("zeta", mocks.sample), ("joint", mocks.joint_sample)):
        if inverse := theory.inverse(name, *mocks.measured):
            model = theory.samples(name, *mocks.measured).mean(axis=0)
            found[name] = divergence(model, inverse.n_eff, sample, len(mocks.mocks))
    return found


def _checks(
    mocks: MockZeta, theory: Theory | None, found: dict[str, Divergence], integrated: bool
) -> list[Check]:
    sample, checks = mocks.method.sample, []
    for name, matrix in (("sample", mocks.sample), ("lc", mocks.lc.covariance(sample.randoms.m))):
        spectrum = eigenspectrum(matrix)
        title = f"{name}: smallest eigenvalue of the correlation matrix"
        least, status = float(spectrum[0]), status_of(is_positive_definite(spectrum))
        key = f"{name}/positive_definite"
        checks.append(Check(key, least, "above 0", status, Topic.INVERSION, title))
    reason = "needs a section `integrals`"
    if sample.binning.mode not in ("s", "smu") or sample.binning.edges[0][0] > 0:
        reason += ", and binning.s from 0"
    if integrated:
        reason = "needs converged integrals, and a positive definite model"
        if theory:
            checks.append(convergence_check(theory.history, theory.wanted_n_eff))
    for name in ("zeta", "joint"):
        checks += divergence_checks(name, found.get(name, reason))
    return checks


def _verdict(
    mocks: MockZeta, theory: Theory | None, checks: list[Check], integrated: bool
) -> Verdict:
    status = {check.name: check.status for check in checks}
    usable = [
        f"three_point/{k}" for k in ("sample", "lc") if status[f"{k}/positive_definite"] == PASS
    ]
    details = [
        f"From {len(mocks.mocks)} mocks, three_point/sample is for M = {mocks.triplets.m:g}, and "
        f"three_point/lc for M = {mocks.method.sample.randoms.m:g}. "
        + (f"Positive definite: {', '.join(usable)}." if usable else "Neither can be inverted yet.")
    ]
    if theory is None:
        if integrated:
            details.append("The integrals have no epochs yet. `lincov run` adds them.")
        summary = "Its covariance comes from the mocks alone, and has been compared with nothing."
        if not usable:
            more = Remedies(mocks.method, len(mocks.mocks)).more_mocks()
            details.append(f"To invert it, {more}, or use fewer bins in three_point.s.")
            return Verdict(FAIL, "It needs more mocks, or fewer bins.", details, None)
        return Verdict(CAUTION, summary, details, None)
    if unconverged := not_converged(theory.history, checks):
        return Verdict(FAIL, unconverged, [more_epochs(theory.history), *details], None)
    if theory.failure:
        summary = f"Do not use its semi-analytic covariance: {theory.failure}."
        return Verdict(FAIL, summary, details, None)
    zeta, xi = theory.alphas["zeta"], theory.alphas["xi"]
    details.insert(0, f"The shot noise is rescaled by {zeta:.3f} for zeta, and by {xi:.3f} for xi.")
    agrees = {
        k: {own for name, own in status.items() if name.startswith(f"{k}/")}
        for k in ("zeta", "joint")
    }
    if FAIL in agrees["zeta"]:
        summary = "Its semi-analytic covariance differs from the mocks' by more than their noise."
        details.append("The model has no terms in zeta itself, or beyond.")
        return Verdict(FAIL, summary, details, None)
    if caution := what_is_open(agrees["zeta"], agrees["joint"]):
        return Verdict(CAUTION, caution, details, None)
    summary = "Its semi-analytic covariance agrees with the mocks, alone and with xi."
    return Verdict(PASS, summary, details, None)


def what_is_open(zeta: set[str], joint: set[str]) -> str | None:
    """From the statuses of the comparisons with the mocks. None of zeta's has failed."""
    if PASS not in zeta:
        return "Its semi-analytic covariance could not be compared with the mocks."
    if FAIL in joint:
        return (
            "Its semi-analytic covariance agrees with the mocks, but the joint one with xi does "
            "not."
        )
    if NOT_RUN in zeta:
        return "There are too few mocks for a sharp test of its semi-analytic covariance."
    if NOT_RUN in joint:
        return (
            "Its semi-analytic covariance agrees with the mocks. The joint one with xi could not "
            "be fully tested."
        )
    return None


def three_point_section(
    mocks: MockZeta, pairs: MockVectors, stage: IntegralStage | None, stock: Stock
) -> Section:
    sample, theory = mocks.method.sample, fit_theory(mocks, stage, stock)
    found = divergences(mocks, theory) if theory else {}
    checks = _checks(mocks, theory, found, stage is not None)
    verdict = _verdict(mocks, theory, checks, stage is not None)
    fit = FitReport.of(mocks, theory)
    if theory and not not_converged(theory.history, checks):
        verdict = fit.verdict(verdict, is_chosen(mocks))
    if stage:
        checks += fit.checks
    suspects = suspects_in(sample, pairs)
    verdict = with_suspects(verdict, sample, suspects, len(pairs.mocks))
    verdict = with_mismatches(verdict, sample, pairs.screening.mismatches)
    record: Plain = {"mocks": len(mocks.mocks), "m": mocks.triplets.m, NAME: fit.record}
    figures: list[Entry] = [
        ("14_zeta", "Its multipoles, with their errors", partial(drawn.multipoles, mocks)),
        ("15_survey_correction", "Its survey correction", partial(drawn.survey_correction, mocks)),
        ("16_zeta_variances", "Its variances", partial(drawn.variances, mocks, theory, fit.matrix)),
        (
            "17_zeta_correlation",
            "Its correlation matrix",
            partial(drawn.correlations, mocks, theory, fit.matrix),
        ),
        ("18_zeta_precision", "Its precision matrix", partial(drawn.precisions, mocks, theory)),
        (
            "19_zeta_discriminant",
            "Its discriminant matrix",
            partial(drawn.discriminant, mocks, found),
        ),
        (
            "43_zeta_mocks",
            "Every mock's three-point function",
            partial(drawn.each_mock, mocks, suspects),
        ),
    ]
    if theory:
        record |= {
            "alpha": theory.alphas,
            "fits": {
                k: fit if isinstance(fit, str) else asdict(fit) for k, fit in theory.fits.items()
            },
            "rounds": list(map(asdict, theory.history)),
        }
        draw = partial(convergence, theory.history, theory.wanted_n_eff)
        figures.append(("20_zeta_convergence", "Convergence of its integrals", draw))
    template = Path(__file__).with_name("section.html")
    leading = "14_zeta", "17_zeta_correlation", "43_zeta_mocks"
    return Section(
        "The three-point function", verdict, checks, template, figures, record, leading=leading
    )
