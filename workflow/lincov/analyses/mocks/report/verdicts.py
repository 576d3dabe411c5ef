"""What the checks of the mocks make of their covariance."""

from collections.abc import Mapping, Sequence

import numpy as np

from lincov.analyses.mocks.report.assessment import MIN_MOCKS
from lincov.analyses.mocks.report.fits import Fits
from lincov.analyses.mocks.report.remedies import GeneralRemedies
from lincov.covariance.sample import Matrix
from lincov.report.verdict import CAUTION, FAIL, PASS, Check, Topic, Verdict

_VALIDATING = {
    "sample_vs_other_half_amplitude",
    *(
        f"{key}_vs_{other}_amplitude"
        for key in ("lc", "infinite")
        for other in ("reference", "closed_form")
    ),
}
_USEFUL_ERROR = 0.08  # a reference that is noisier than this would pass a matrix wrong by a quarter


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
    checks: Sequence[Check],
    fits: Fits | None,
    warnings: Sequence[str],
    remedies: GeneralRemedies,
    sound: bool,
    bins: Mapping[int, str],
) -> tuple[list[Check], Verdict]:
    """The checks that count, and their verdict. It is on the ``fits``, if they are given.

    ``sound`` says that nothing was found against the mocks. ``bins`` has each rebinning in words.
    """
    if fits is None:
        return list(checks), _verdict_of(checks, warnings, remedies, sound, bins)
    kept = [c for c in checks if c.topic != Topic.INVERSION or c.name.endswith("/rr_pairs")]
    verdict = fits.verdict(kept, warnings, too_sparse(kept))
    verdict.details.extend(_why_unsafe(kept, remedies, bins).values())
    return kept + fits.checks, verdict


def _verdict_of(
    checks: Sequence[Check],
    warnings: Sequence[str],
    remedies: GeneralRemedies,
    sound: bool,
    bins: Mapping[int, str],
) -> Verdict:
    failed = {
        topic: [c for c in checks if c.status == FAIL and c.topic == topic] for topic in Topic
    }
    unsafe = _why_unsafe(checks, remedies, bins)
    safe = min(bins.keys() - unsafe.keys(), default=None)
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
    errors = [c.error for c in checks if c.error and c.name.partition("/")[2] in _VALIDATING]
    validated = min(errors, default=1) <= _USEFUL_ERROR
    if not errors:
        cure = next(
            (c.reason for c in checks if f"{c.name.partition('/')[2]}_amplitude" in _VALIDATING),
            remedies.full_mocks(MIN_MOCKS, 2 * MIN_MOCKS),
        )
        details.append(f"It has not been compared with an independent reference ({cure}).")
    elif not validated:
        details.append(
            f"The reference pins its variances down to {min(errors):.1%} only. A sharper test "
            f"needs {remedies.sharper_reference()}."
        )
    if safe is None:
        agrees = "It agrees with its reference, but it" if errors else "It"
        summary = f"Do not invert this covariance yet. {agrees} needs fewer bins or more mocks."
        details.append(f"To invert it, {remedies.shorter_vector()}.")
        return Verdict(FAIL, summary, details, None)
    if validated and not failed[Topic.GAUSSIANITY] and not warnings:
        return Verdict(
            PASS, f"The covariance in {bins[safe]} can go into a likelihood.", details, safe
        )
    return Verdict(
        CAUTION, f"The covariance in {bins[safe]} can be used, with care.", details, safe
    )


def _why_unsafe(
    checks: Sequence[Check], remedies: GeneralRemedies, bins: Mapping[int, str]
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
    return {k: f"The covariance in {bins[k]} {', and '.join(why)}." for k, why in found.items()}
