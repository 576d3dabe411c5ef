"""The checks and the verdict of a semi-analytic covariance."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from lincov.analyses.accuracy import USUAL_ERRORS, stated_accuracy
from lincov.analyses.semi_analytic.checks import (
    convergence_check,
    divergence_checks,
    more_epochs,
    not_converged,
)
from lincov.analyses.semi_analytic.covariance import BASES, SurveyCovariance
from lincov.analyses.semi_analytic.fit import SurveyFit
from lincov.analyses.suspects.verdicts import with_mismatches, with_suspects
from lincov.covariance.divergence import Divergence, divergence
from lincov.covariance.model import Measured
from lincov.covariance.precision import eigenspectrum, is_positive_definite
from lincov.covariance.sample import Matrix
from lincov.report.verdict import (
    FAIL,
    LEVEL,
    PASS,
    Check,
    Topic,
    Verdict,
    said_of,
    status_of,
    usable,
)
from lincov.report.wording import bins_in_words
from lincov.results.accuracy import Approximation
from lincov.survey.coverage import MISMATCHES, cause_of

# The rescaling stands in for a few per cent of non-Gaussian terms, or a few tens at most.
USUAL_ALPHA = 0.8, 1.5
_MILD_XI = 0.1
_ERROR_BEYOND = 0.2  # the rms of ln(quoted error / true error) of the model, for a larger xi
DIFFERS = "Do not use this covariance: it differs from the mocks' by more than their noise."


def divergences(
    fit: SurveyCovariance, covariance: Callable[[str, Measured], Matrix] | None = None
) -> dict[str, Divergence]:
    """From the reference's sample covariance, by basis, at the reference's own M.

    ``covariance`` takes the place of the fit's own, and has no errors to allow for.
    """
    found = {}
    for basis, mocks in fit.mocks.items():
        measured, inverse = mocks.measured, fit.inverses[basis]
        model = (covariance or fit.for_mocks)(basis, measured)
        if inverse and is_positive_definite(eigenspectrum(model)):
            errors = [] if covariance else fit.fit_errors(basis, measured)
            found[basis] = divergence(model, inverse.n_eff, mocks.sample, mocks.count, errors)
    return found


def reference_checks(fit: SurveyCovariance, found: dict[str, Divergence]) -> list[Check]:
    reason = (
        "needs converged integrals, and a positive definite model"
        if fit.mocks
        else "set integrals.reference to a campaign of mocks"
    )
    return [check for b in BASES for check in divergence_checks(b, found.get(b, reason))]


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
        key, expected = f"{name}/eigenvalues", f"at least {-limit:.2g}"
        checks.append(Check(key, least, expected, status_of(passed), Topic.CONVERGENCE, title))
    return checks + reference_checks(fit, found)


def _remedies(fit: SurveyFit) -> Iterator[str]:
    """For a covariance that differs from the mocks'."""
    if not isinstance(fits := fit.fits["sample"], str):
        alphas = [found.alpha for found in fits]
        found = divergences(fit, lambda b, how: fit.models[b].covariance(alphas, how)).values()
        if all(
            min(d.rms_p_value, d.ratio_p_value, 1 if d.p_value is None else d.p_value) > LEVEL
            for d in found
        ):
            values = " and ".join(f"{alpha:.3f}" for alpha in alphas)
            yield f"It passes with the mocks' own rescaling, {values}: `integrals.fit: sample`."
    if not (fit.integrals.xi or fit.integrals.xi_of_reference):
        yield (
            "It rests on this survey's own xi, which differs from the mocks' mean by its cosmic "
            "variance. `integrals.xi: reference` takes that out of the comparison."
        )


def _allowances(fit: SurveyFit) -> Iterator[str]:
    """What the comparison with the mocks could not have shown."""
    errors = []
    if fit.alpha_errors:
        errors.append(f"{max(fit.alpha_errors):.3f} in the rescaling")
    if fit.amplitude_error:
        errors.append(f"{fit.amplitude_error:.0%} in the amplitude of the input xi")
    if errors:
        yield f"The comparison with the mocks allows for an error of {' and of '.join(errors)}."


def survey_verdict(fit: SurveyFit, checks: Sequence[Check]) -> Verdict:
    verdict = _of_checks(fit, checks)
    if fit.suspects.mocks:
        mocks = len(fit.mocks["multipoles"].results.mocks)
        verdict = with_suspects(verdict, fit.references[0].subsurvey, fit.suspects, mocks)
        whose = f"The mocks, and their settings, are those of {fit.integrals.reference}."
        verdict = replace(verdict, details=[whose, *verdict.details])
    causes = [cause_of(note) for note in fit.counts.notes if note in MISMATCHES]
    return with_mismatches(verdict, fit.subsurvey, causes)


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
    cautions = bool(details)
    alphas, m = " and ".join(f"{alpha:.3f}" for alpha in fit.alphas), fit.survey.m
    details.insert(0, f"The shot noise is rescaled by {alphas}, for {m:g} randoms per galaxy.")
    compared = [check.status for check in checks if check.topic == Topic.AGREEMENT]
    if PASS in compared or FAIL in compared:
        details += _allowances(fit)
    if FAIL in compared:
        details += [*_too_clustered(fit), *_remedies(fit)]
        return Verdict(FAIL, DIFFERS, details, factor)
    if PASS not in compared and fit.mocks:
        details.append("It could not be compared with the mocks: the checks say what they need.")
    elif PASS not in compared:
        details.append("It has not been compared with mocks. For that, set integrals.reference.")
    return _usable(fit, details, cautions or PASS not in compared)


def _too_clustered(fit: SurveyCovariance) -> list[str]:
    """Where xi is large, its amplitude varies by more than Gaussian terms give."""
    bins, statistic = fit.bases["bins"]
    shape = -1, len(statistic.labels), len(bins.edges) - 1  # by pair of tracers, mu and s
    xi = fit.survey.delete_one.vector(bins, statistic).reshape(shape).mean(axis=1).max(axis=0)
    if not len(large := np.flatnonzero(xi > _MILD_XI)):
        return []
    return [
        f"Warning: xi is above {_MILD_XI:g} up to {bins.edges[large[-1] + 1]:g} Mpc/h. The model "
        "lacks the non-Gaussian terms of such clustering, and errors of an amplitude may be 30% "
        "too small. Raise analysis.s_min, or take a fitted covariance from mocks."
    ]


def _usable(fit: SurveyCovariance, details: list[str], has_caveats: bool) -> Verdict:
    result, warnings, test = fit.result("multipoles"), _too_clustered(fit), None
    if isinstance(reason := result.named(None).precision, str):
        return Verdict(FAIL, f"Do not invert this covariance yet. {reason}", details, None)
    if mocks := fit.mocks.get("multipoles"):
        expected = fit.for_mocks("multipoles", mocks.measured)
        test = expected, mocks.sample, mocks.count
    usual = _ERROR_BEYOND if warnings else USUAL_ERRORS["semi_analytic"]
    known = Approximation(usual, fit.fit_errors("multipoles"), test)
    subject = f"The covariance in {bins_in_words(result)}"
    accuracy = stated_accuracy(result, {}, known)
    details = list(dict.fromkeys([*details, *warnings]))
    return usable(subject, accuracy, details, result.rebin, has_caveats or bool(warnings))


def combined_verdict(
    both: SurveyCovariance, regions: Mapping[str, Verdict], checks: Sequence[Check]
) -> Verdict:
    """It is no better than the worst region's. ``checks`` are those of the combination."""
    lines = {
        name: verdict.details if verdict.accuracy else [verdict.summary, *verdict.details]
        for name, verdict in regions.items()
    }
    common = set.intersection(*map(set, lines.values()))
    said = (x if x in common else said_of(name, x) for name in lines for x in lines[name])
    details = list(dict.fromkeys(said))
    faults = [
        v.summary if v.summary in common else said_of(name, v.summary)
        for name, v in regions.items()
        if v.status == FAIL
    ]
    if faults or any(check.status == FAIL for check in checks):
        summary, safe = [*faults, DIFFERS][0], [v.safe_rebin for v in regions.values()]
        details = [line for line in details if line != summary]
        return Verdict(FAIL, summary, details, safe[0] if all(safe) else None)
    return _usable(both, details, any(verdict.status != PASS for verdict in regions.values()))
