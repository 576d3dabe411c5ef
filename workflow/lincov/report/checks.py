"""The checks of validation.json. docs/validation.md explains each."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
from scipy import stats

from lincov.covariance import gaussianity
from lincov.covariance.efficiency import expected_mean_square, mean_square
from lincov.covariance.errors import sample_errors
from lincov.covariance.precision import MAX_PRECISION_BIAS
from lincov.report.assessment import MIN_MOCKS, Assessment, Outcome, Reference

# A report has some twenty statistical checks, so about one healthy campaign in fifty fails one.
LEVEL = 1e-3
# With n RR pairs in a bin, the terms that linear construction drops are about this over n.
SPARSE_BIAS = 6.5
PASS, FAIL, NOT_RUN = "pass", "fail", "not run"


class Topic(StrEnum):
    AGREEMENT = "agreement"  # a failure means that the matrix, or its errors, are wrong
    INVERSION = "inversion"  # a failure rules out this rebinning
    GAUSSIANITY = "gaussianity"  # a failure means that error bars and p-values are too small


@dataclass(frozen=True)
class Check:
    name: str
    value: float | None
    expected: str
    status: str
    topic: Topic
    title: str
    p_value: float | None = None
    error: float | None = None  # of a ratio
    reason: str = ""  # what would let a check run
    rebin: int = 0


def run_checks(assessment: Assessment) -> list[Check]:
    factor = assessment.vectors.factor
    groups = (_agreement, _closed_form, _gaussianity, _sparseness, _inversion)
    return [
        replace(check, name=f"rebin_{factor}/{check.name}", rebin=factor)
        for group in groups
        for check in group(assessment)
    ]


def _status(passed: bool) -> str:
    return PASS if passed else FAIL


def _not_run(name: str, title: str, topic: Topic, reason: str) -> Check:
    return Check(name, None, "", NOT_RUN, topic, title, reason=reason)


def _compared(
    name: str, title: str, outcome: Outcome | Reference, amplitude: bool = True
) -> Iterator[Check]:
    outcome = outcome.outcome if isinstance(outcome, Reference) else outcome
    if isinstance(outcome, str):
        yield _not_run(name, title, Topic.AGREEMENT, outcome)
        return
    p, expected = outcome.p_value, f"about 1, with p > {LEVEL:g}"
    label = f"{title}: whitened χ² per bin"
    yield Check(name, outcome.chi2_per_bin, expected, _status(p > LEVEL), Topic.AGREEMENT, label, p)
    if amplitude:
        p, expected = outcome.excess_p_value, f"1 ± {outcome.excess_error:.2g}, with p > {LEVEL:g}"
        label, ratio = f"{title}: mean ratio of variances", 1 + outcome.excess
        status, error = _status(p > LEVEL), outcome.excess_error
        yield Check(f"{name}_amplitude", ratio, expected, status, Topic.AGREEMENT, label, p, error)


def _agreement(a: Assessment) -> Iterator[Check]:
    if a.campaign.sample_only:
        yield from _compared(
            "sample_vs_other_half", "One half of the mocks against the other", a.halves
        )
        return
    yield from _compared(
        "lc_vs_reference", "LC against the sample covariance of other mocks", a.independent
    )
    yield from _compared(
        "lc_vs_sample", "LC against the sample covariance of the same mocks", a.paired
    )
    yield from _compared(
        "lc_vs_other_half", "LC of one half against the other", a.halves, amplitude=False
    )


def _closed_form(a: Assessment) -> Iterator[Check]:
    if not a.has_closed_form:
        return
    assert a.reference is not None
    theory, truth, mocks = a.shot_noise, a.reference.matrix, a.lc.mocks
    yield from _compared("lc_vs_closed_form", "LC against the closed form", a.reference)
    for name, estimate, expected, errors in (
        ("A", a.lc.A, theory.A, theory.errors(np.inf)),
        ("B", a.lc.B, theory.B, sample_errors(theory.B, mocks)),
    ):
        outcome = a.against_closed_form(estimate, expected, errors, mocks)
        yield from _compared(f"{name}_vs_closed_form", f"{name} against the closed form", outcome)
    if a.vectors.sample is not None:
        full = len(a.vectors.full)
        outcome = a.against_closed_form(a.vectors.sample, truth, sample_errors(truth, full), full)
        yield from _compared(
            "sample_vs_closed_form", "Sample covariance against the closed form", outcome
        )

    title = "Scatter of LC about the closed form, over that of a sample covariance"
    if mocks < MIN_MOCKS:
        yield _not_run(
            "lc_scatter", title, Topic.AGREEMENT, f"set mocks.count to {MIN_MOCKS} or more"
        )
        return
    variances = np.diag(truth)
    unit = expected_mean_square(sample_errors(truth, mocks), variances)
    measured = mean_square(a.covariance - truth, variances) / unit
    predicted = expected_mean_square(theory.errors(a.m), variances) / unit
    # Squares of correlated elements add up to nearly a chi-squared with fewer degrees of freedom.
    bins = len(truth) / (mean_square(truth, variances) * len(truth))
    freedom = bins * (bins + 1) / 2
    freedom = 1 / (1 / freedom + 4 / (bins * mocks))  # the elements share their bins' scale
    below = stats.chi2.cdf(freedom * measured / predicted, freedom)
    p = float(2 * min(below, 1 - below))
    expected_text = f"{np.sqrt(predicted):.2f}, with p > {LEVEL:g}"
    yield Check(
        "lc_scatter",
        float(np.sqrt(measured)),
        expected_text,
        _status(p > LEVEL),
        Topic.AGREEMENT,
        title,
        p,
    )


def _gaussianity(a: Assessment) -> Iterator[Check]:
    sets = [s for s in (a.vectors.xi12, a.vectors.full) if len(s) >= MIN_MOCKS]
    for name, title, measure in (
        ("kurtosis", "Gaussianity: mean excess kurtosis", gaussianity.mean_kurtosis),
        ("skewness", "Gaussianity: largest |skewness| of a bin", gaussianity.largest_skewness),
    ):
        if not sets:
            yield _not_run(
                name, title, Topic.GAUSSIANITY, f"set mocks.count to {MIN_MOCKS} or more"
            )
            continue
        worst = max((measure(samples, LEVEL) for samples in sets), key=lambda m: m.value - m.limit)
        status = _status(worst.value <= worst.limit)
        yield Check(
            name, worst.value, f"0, and at most {worst.limit:.2f}", status, Topic.GAUSSIANITY, title
        )


def _sparseness(a: Assessment) -> Iterator[Check]:
    if a.campaign.sample_only:
        return
    randoms = a.campaign.randoms
    size = a.results.points.mean(axis=0).min() * randoms.part_size
    fewest = float(a.vectors.pair_fraction.min() * size * (size - 1) / 2 * randoms.small_parts)
    needed = SPARSE_BIAS / np.sqrt(2 / (a.lc.mocks - 1))
    title = "RR pairs of a small random catalogue in the emptiest bin"
    yield Check(
        "rr_pairs",
        fewest,
        f"at least {needed:.0f}",
        _status(fewest >= needed),
        Topic.INVERSION,
        title,
    )


def _inversion(a: Assessment) -> Iterator[Check]:
    topic = Topic.INVERSION
    bias, title = (
        a.precision_bias,
        "Positive definite: smallest eigenvalue of the correlation matrix",
    )
    yield Check(
        "positive_definite",
        float(a.spectrum[0]),
        "above 0",
        _status(bias is not None),
        topic,
        title,
    )
    title = "Largest relative bias of the plain inverse"
    if bias is None:
        reason = "needs a positive-definite matrix: raise analysis.rebin or mocks.count"
        yield _not_run("precision_bias", title, topic, reason)
    else:
        yield Check(
            "precision_bias",
            bias,
            f"at most {MAX_PRECISION_BIAS:g}",
            _status(a.invertible),
            topic,
            title,
        )
