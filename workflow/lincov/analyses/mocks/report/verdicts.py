"""What the checks of the mocks make of their covariance."""

from collections.abc import Mapping, Sequence

import numpy as np

from lincov.analyses.accuracy import stated_accuracy
from lincov.analyses.mocks.report.assessment import MIN_MOCKS
from lincov.analyses.mocks.report.fits import Fits, in_place_of
from lincov.analyses.mocks.report.remedies import GeneralRemedies
from lincov.covariance.sample import Matrix
from lincov.report.verdict import FAIL, Check, Topic, Verdict, for_rebinning, set_apart, usable
from lincov.report.wording import bins_in_words
from lincov.results.fitting import FITTED, FITTED_ESTIMATES
from lincov.results.result import Result

_VALIDATING = {
    "sample_vs_other_half_amplitude",
    *(
        f"{key}_vs_{other}_amplitude"
        for key in ("lc", "infinite")
        for other in ("reference", "closed_form")
    ),
}


def constant_warnings(vectors: Matrix) -> list[str]:
    if not len(vectors) or not len(constant := np.flatnonzero(np.ptp(vectors, axis=0) == 0)):
        return []
    return [
        f"Warning: all mocks have the same value in {len(constant)} of the elements, first in "
        f"number {constant[0]}, counted from 0. No number of mocks makes that invertible."
    ]


def too_sparse(checks: Sequence[Check]) -> list[int]:
    """The rebinnings with too few random pairs, in which no estimate can be trusted."""
    return [c.rebin for c in checks if c.name.endswith("/rr_pairs") and c.status == FAIL]


def judged(
    results: Sequence[Result],
    checks: Sequence[Check],
    remedies: GeneralRemedies,
    warnings: Sequence[str] = (),
    sound: bool = True,
    or_fitted: bool = False,
    derivatives: Mapping[int, Mapping[str, Matrix]] | None = None,
) -> tuple[str, list[Check], Verdict]:
    """The estimate that the verdict is on, with its checks and that verdict.

    results: one vector in each rebinning, the finest first.
    sound: nothing was found against the mocks.
    or_fitted: a sound fit takes the place of their own estimate, if that cannot be inverted.
    derivatives: the user's parameters, by rebinning.
    """
    by_rebin = {result.rebin: result for result in results}
    of_fits = list(filter(_is_on_a_fit, results))
    estimate = (of_fits or results)[0].estimate
    fits = Fits(results, estimate if of_fits else FITTED)
    of_counts = [c for c in checks if c.topic != Topic.INVERSION or c.name.endswith("/rr_pairs")]

    def of_fit() -> Verdict:
        found = fits.verdict(of_counts, warnings, too_sparse(checks))
        found.details.extend(_why_unsafe(of_counts, remedies, by_rebin).values())
        return found

    if of_fits:
        checks, verdict = of_counts + fits.checks, of_fit()
    else:
        verdict = _verdict_of(by_rebin, checks, remedies, warnings, sound, derivatives or {})
        if or_fitted and verdict.safe_rebin is None and of_fit().status != FAIL:
            checks = of_counts + fits.checks + [set_apart(c) for c in checks if c not in of_counts]
            estimate, verdict = FITTED, in_place_of(estimate, of_fit(), results)
    return estimate, for_rebinning(checks, verdict.safe_rebin), verdict


def _is_on_a_fit(result: Result) -> bool:
    """One that has its checks with it, or that has failed. That of zeta has them in its report."""
    covariance = result.covariances.get(result.estimate)
    is_judged_here = covariance is None or "checks" in covariance.facts
    return result.estimate in FITTED_ESTIMATES and is_judged_here


def _verdict_of(
    results: Mapping[int, Result],
    checks: Sequence[Check],
    remedies: GeneralRemedies,
    warnings: Sequence[str],
    sound: bool,
    derivatives: Mapping[int, Mapping[str, Matrix]],
) -> Verdict:
    failed = {
        topic: [c for c in checks if c.status == FAIL and c.topic == topic] for topic in Topic
    }
    unsafe = _why_unsafe(checks, remedies, results)
    safe = min(results.keys() - unsafe.keys(), default=None)
    details = [*unsafe.values(), *warnings]
    if failed[Topic.GAUSSIANITY] and not sound:
        details.append("The data vectors are not Gaussian, which faulty mocks would explain.")
    elif failed[Topic.GAUSSIANITY]:
        details.append(
            "The data vectors are not Gaussian. The covariance is still unbiased, but its errors "
            "are larger than stated, and a Gaussian likelihood may be a poor one."
        )
    if failed[Topic.AGREEMENT]:
        count = len(failed[Topic.AGREEMENT])
        summary = (
            f"Do not use this covariance: it fails {count} of its comparisons with a reference."
        )
        return Verdict(FAIL, summary, details, safe)
    is_tested = any(check.name.partition("/")[2] in _VALIDATING for check in checks)
    if not is_tested and not remedies.is_tested_elsewhere:
        cure = next(
            (c.reason for c in checks if f"{c.name.partition('/')[2]}_amplitude" in _VALIDATING),
            remedies.full_mocks(MIN_MOCKS, 2 * MIN_MOCKS),
        )
        details.append(f"It has not been compared with an independent reference ({cure}).")
    if safe is None:
        agrees = "It agrees with its reference, but it" if is_tested else "It"
        summary = f"Do not invert this covariance yet. {agrees} needs fewer bins or more mocks."
        details.append(f"To invert it, {remedies.shorter_vector()}.")
        return Verdict(FAIL, summary, details, None)
    has_caveats = (
        not (is_tested or remedies.is_tested_elsewhere) or failed[Topic.GAUSSIANITY] or warnings
    )
    accuracy = stated_accuracy(results[safe], derivatives.get(safe))
    subject = f"The covariance in {bins_in_words(results[safe])}"
    return usable(subject, accuracy, details, safe, bool(has_caveats))


def _why_unsafe(
    checks: Sequence[Check], remedies: GeneralRemedies, results: Mapping[int, Result]
) -> dict[int, str]:
    """A sentence for each rebinning that must not be inverted."""
    reasons = {
        "rr_pairs": f"has too few RR pairs in its smallest bins ({remedies.fuller_bins()})",
        "positive_definite": "is not positive definite, and must not be inverted",
        "precision_bias": "is too noisy to invert",
    }
    found: dict[int, list[str]] = {}
    for check in checks:
        if check.status == FAIL and check.topic == Topic.INVERSION:
            found.setdefault(check.rebin, []).append(reasons[check.name.partition("/")[2]])
    return {
        k: f"The covariance in {bins_in_words(results[k])} {', and '.join(why)}."
        for k, why in found.items()
    }
