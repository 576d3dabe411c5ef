"""The checks and the verdict of a semi-analytic covariance."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from lincov.campaign.epochs import Round
from lincov.campaign.sealed import FORMAT_VERSION
from lincov.campaign.survey_fit import BASES, SurveyFit
from lincov.covariance.divergence import Divergence, divergence
from lincov.covariance.model import Measured
from lincov.covariance.precision import eigenspectrum, is_positive_definite
from lincov.report.checks import CAUTION, FAIL, LEVEL, NOT_RUN, PASS, Check, Topic, status_of
from lincov.report.doubts import Verdict, with_mismatches, with_suspects
from lincov.survey.coverage import MISMATCHES, cause_of

# The rescaling stands in for a few per cent of non-Gaussian terms, or a few tens at most.
USUAL_ALPHA = 0.8, 1.5


def divergences(fit: SurveyFit, alphas: Sequence[float] = ()) -> dict[str, Divergence]:
    """From the reference's sample covariance, by basis, at the reference's own M."""
    found = {}
    for basis, mocks in fit.mocks.items():
        measured, inverse = Measured(mocks.sample_m, mocks.part), fit.inverses[basis]
        model = fit.models[basis].covariance(alphas or fit.alphas, measured)
        if inverse and is_positive_definite(eigenspectrum(model)):
            found[basis] = divergence(model, inverse.n_eff, mocks.sample, mocks.count)
    return found


def convergence_check(history: Sequence[Round], wanted: float) -> Check:
    n_eff, title = history[-1].n_eff, "n_eff: so many mocks would be as noisy as the integrals"
    return Check(
        "n_eff",
        n_eff,
        f"at least {wanted:,.0f}",
        status_of(n_eff >= wanted),
        Topic.CONVERGENCE,
        title,
    )


def divergence_checks(name: str, found: Divergence | str) -> Iterator[Check]:
    """``found`` may be the reason why there is none."""
    topic = Topic.AGREEMENT
    titles = (
        f"{name}: KL divergence of the mocks' covariance",
        f"{name}: rms of the discriminant matrix",
    )
    if isinstance(found, str) or found.p_value is None:
        reason = found if isinstance(found, str) else "needs more mocks than elements"
        yield Check(f"{name}/kl", None, "", NOT_RUN, topic, titles[0], reason=reason)
    else:
        expected = f"{found.expected:.3g} ± {found.error:.2g}, with p > {LEVEL:g}"
        status = status_of(found.p_value > LEVEL)
        yield Check(
            f"{name}/kl", found.kl, expected, status, topic, titles[0], found.p_value, found.error
        )
    if not isinstance(found, str):
        expected, p = f"{found.expected_rms:.3g}, with p > {LEVEL:g}", found.rms_p_value
        yield Check(
            f"{name}/discriminant", found.rms, expected, status_of(p > LEVEL), topic, titles[1], p
        )


def survey_checks(fit: SurveyFit, found: dict[str, Divergence]) -> list[Check]:
    checks = [convergence_check(fit.history, fit.integrals.n_eff)]
    for name, model in fit.models.items():
        two, four = (
            model.terms[term].samples.mean(axis=0, dtype=np.float64) for term in ("C2", "C4")
        )
        # Eq. 4.5 of the paper, with each bin in units of its own shot noise.
        unit = np.sqrt(np.abs(np.outer(np.diag(two), np.diag(two)))) + 1e-300
        least, limit = (float(np.linalg.eigvalsh(term / unit)[0]) for term in (four, two))
        passed = least >= -limit and limit > 0 and fit.inverses[name] is not None
        title = f"{name}: smallest eigenvalue of C4, in units of C2"
        checks.append(
            Check(
                f"{name}/eigenvalues",
                least,
                f"at least {-limit:.2g}",
                status_of(passed),
                Topic.CONVERGENCE,
                title,
            )
        )
    for basis in BASES:
        reason = (
            "needs converged integrals, and a positive definite model"
            if fit.mocks
            else "set integrals.reference to a campaign of mocks"
        )
        checks += divergence_checks(basis, found.get(basis, reason))
    return checks


def not_converged(history: Sequence[Round], checks: Sequence[Check]) -> str | None:
    if all(check.status == PASS for check in checks if check.topic == Topic.CONVERGENCE):
        return None
    return (
        f"The integrals have not converged: n_eff is {history[-1].n_eff:,.0f} after "
        f"{history[-1].epochs} epochs. Do not use this covariance yet."
    )


def more_epochs(history: Sequence[Round]) -> str:
    cure = "To go on, raise integrals.max_epochs and run again. Wider bins converge sooner."
    if history[-1].n_eff == 0 and len(history) > 3:
        return f"The model is not positive definite: check the randoms and the input xi. {cure}"
    return cure


def _remedies(fit: SurveyFit) -> Iterator[str]:
    """For a covariance that differs from the mocks'."""
    if not isinstance(fits := fit.fits["sample"], str):
        alphas = [own.alpha for own in fits]
        found = divergences(fit, alphas).values()
        if all(min(d.rms_p_value, 1 if d.p_value is None else d.p_value) > LEVEL for d in found):
            values = " and ".join(f"{alpha:.3f}" for alpha in alphas)
            yield f"It passes with the mocks' own rescaling, {values}: `integrals.fit: sample`."
    if not (fit.integrals.xi or fit.integrals.xi_of_reference):
        yield (
            "It rests on this survey's own xi, which differs from the mocks' mean by its cosmic "
            "variance. `integrals.xi: reference` takes that out of the comparison."
        )


def survey_verdict(fit: SurveyFit, checks: Sequence[Check]) -> Verdict:
    verdict = _of_checks(fit, checks)
    if fit.reference and fit.suspects.mocks:
        mocks = len(fit.mocks["multipoles"].results.mocks)
        verdict = with_suspects(verdict, fit.reference, fit.suspects, mocks)
        whose = f"The mocks, and their settings, are those of {fit.integrals.reference}."
        verdict = replace(verdict, details=[whose, *verdict.details])
    causes = [cause_of(note) for note in fit.counts.notes if note in MISMATCHES]
    return with_mismatches(verdict, fit.campaign, causes)


def _of_checks(fit: SurveyFit, checks: Sequence[Check]) -> Verdict:
    factor, low, high = fit.bases["bins"][0].factor, *USUAL_ALPHA
    details = list(fit.warnings)
    if summary := not_converged(fit.history, checks):
        return Verdict(FAIL, summary, [*details, more_epochs(fit.history)], None)
    if fit.failure:
        summary = f"Do not use this covariance: its shot noise has no fit, as {fit.failure}."
        return Verdict(
            FAIL, summary, ["The matrices are stored with a rescaling of 1.", *details], None
        )
    if not all(low <= alpha <= high for alpha in fit.alphas):
        details.append(
            "The rescaling is far from 1, where it is a poor stand-in for non-Gaussian terms. "
            "Check the weights and the input xi, or raise analysis.s_min."
        )
    doubts = bool(details)
    details.insert(
        0,
        "The shot noise is rescaled by "
        + " and ".join(f"{a:.3f}" for a in fit.alphas)
        + f", for {fit.measured.m:g} randoms per galaxy.",
    )
    compared = [check.status for check in checks if check.topic == Topic.AGREEMENT]
    if FAIL in compared:
        summary = "Do not use this covariance: it differs from the mocks' by more than their noise."
        details += _remedies(fit)
        return Verdict(FAIL, summary, details, factor)
    if PASS not in compared and fit.mocks:
        details.append("It could not be compared with the mocks: the checks say what they need.")
    elif PASS not in compared:
        details.append("It has not been compared with mocks. For that, set integrals.reference.")
    if doubts or PASS not in compared:
        summary = f"The integrals have converged. rebin_{factor} can be used, with care."
        return Verdict(CAUTION, summary, details, factor)
    return Verdict(
        PASS, f"The covariance in rebin_{factor} can go into a likelihood.", details, factor
    )


def survey_record(fit: SurveyFit, found: dict[str, Divergence]) -> dict[str, Any]:
    checks = survey_checks(fit, found)
    return {
        "format_version": FORMAT_VERSION,
        "verdict": asdict(survey_verdict(fit, checks)),
        "suspect_mocks": list(map(asdict, fit.suspects.mocks)),
        "notes": fit.counts.notes,
        "checks": list(map(asdict, checks)),
        "m": fit.measured.m,
        "regions": len(fit.delete_one["bins"]),
        "alpha": fit.alphas,
        "fits": {k: v if isinstance(v, str) else list(map(asdict, v)) for k, v in fit.fits.items()},
        "n_eff": {k: inverse.n_eff if inverse else 0 for k, inverse in fit.inverses.items()},
        "rounds": list(map(asdict, fit.history)),
        "reference_mocks": fit.mocks["bins"].count if fit.mocks else 0,
    }
