"""The checks of validation.json. docs/validation.md explains each."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import stats

from lincov.analyses.mocks.report.assessment import MIN_MOCKS, Assessment, Outcome, Reference
from lincov.analyses.mocks.report.remedies import GeneralRemedies
from lincov.covariance import gaussianity
from lincov.covariance.efficiency import expected_mean_square, mean_square
from lincov.covariance.errors import sample_errors
from lincov.covariance.precision import (
    MAX_PRECISION_BIAS,
    eigenspectrum,
    is_positive_definite,
    precision_bias,
)
from lincov.covariance.sample import Matrix
from lincov.report.verdict import LEVEL, Check, Topic, by_chance, not_run, status_of
from lincov.results.result import Result

# With n RR pairs in a bin, the terms that linear construction drops are about this over n.
SPARSE_BIAS = 6.5
EXACT_TO = 0.1  # of the error of one mock


def run_checks(a: Assessment) -> list[Check]:
    checks = [
        *_agreement(a),
        *_closed_form(a),
        *gaussianity_checks([a.of_all, a.full], a.remedies),
        *_sparseness(a),
        *inversion_checks(a.spectrum, a.precision_bias, a.remedies),
    ]
    return in_rebinning(checks, a.result.rebin)


def in_rebinning(checks: Sequence[Check], factor: int) -> list[Check]:
    return [replace(check, name=f"rebin_{factor}/{check.name}", rebin=factor) for check in checks]


def halves_checks(outcome: Outcome | Reference) -> Iterator[Check]:
    """Of a sample covariance."""
    return _compared("sample_vs_other_half", "One half of the mocks against the other", outcome)


def _compared(
    name: str, title: str, outcome: Outcome | Reference, amplitude: bool = True
) -> Iterator[Check]:
    outcome = outcome.outcome if isinstance(outcome, Reference) else outcome
    if isinstance(outcome, str):
        yield not_run(name, title, Topic.AGREEMENT, outcome)
        return
    if not np.isfinite([outcome.p_value, outcome.excess_p_value]).all():
        yield not_run(name, title, Topic.AGREEMENT, "needs mocks that vary in every element")
        return
    expected = f"about 1, with p > {LEVEL:g}"
    label = f"{title}: whitened χ² per bin"
    yield by_chance(name, label, outcome.chi2_per_bin, expected, outcome.p_value)
    if amplitude:
        p, expected = outcome.excess_p_value, f"1 ± {outcome.excess_error:.2g}, with p > {LEVEL:g}"
        label, ratio = f"{title}: mean ratio of variances", 1 + outcome.excess
        yield by_chance(f"{name}_amplitude", label, ratio, expected, p, outcome.excess_error)


def _agreement(a: Assessment) -> Iterator[Check]:
    if a.sample_only:
        yield from halves_checks(a.halves)
        return
    key, name = a.method.name, a.label[0].upper() + a.label[1:]
    against = f"{name} against the sample covariance of"
    yield from _compared(f"{key}_vs_reference", f"{against} other mocks", a.independent)
    yield from _compared(f"{key}_vs_sample", f"{against} the same mocks", a.paired)
    title = f"{name}: one half against the other"
    yield from _compared(f"{key}_vs_other_half", title, a.halves, amplitude=False)
    if a.method.name == "infinite":
        title = "Scatter of xi with small randoms about xi with infinite ones, against B"
        yield from _compared("exact_vs_small_randoms", title, a.against_small_randoms)
        if not a.method.has_offset:  # its mean is that of the finite randoms by construction
            yield _exact_mean(a)


def _exact_mean(a: Assessment) -> Check:
    name, vectors = "exact_mean", a.vectors
    title = "Largest offset of xi with infinite randoms from that with finite ones, in errors"
    departures = vectors.exact_less_counted()
    if len(a.full) * a.m > len(departures) * 2 * a.estimate.ma and len(a.full) >= MIN_MOCKS:
        departures = vectors["exact"][a.full_rows] - a.full
    if len(departures) < MIN_MOCKS:
        return not_run(name, title, Topic.AGREEMENT, a.remedies.lc_mocks(MIN_MOCKS))
    departures = departures / np.sqrt(a.variances)
    chance = stats.t.isf(LEVEL / (2 * departures.shape[1]), len(departures) - 1)
    offsets, limits = np.abs(departures.mean(axis=0)), EXACT_TO + chance * stats.sem(departures)
    if "table_noise" in vectors.rows:
        # A counted table has one error for all mocks. Its halves show that of RR, and the pairs
        # between them add at most as much.
        shape = np.sqrt(np.diag(a.estimate.B))
        size = np.sqrt(2 * np.mean((vectors["table_noise"].mean(axis=0) / shape) ** 2))
        limits += chance * size * shape / np.sqrt(a.variances)
    worst = np.argmax(offsets - limits)
    expected = f"0, and at most {limits[worst]:.2f}"
    status = status_of(offsets[worst] <= limits[worst])
    return Check(name, float(offsets[worst]), expected, status, Topic.AGREEMENT, title)


def _closed_form(a: Assessment) -> Iterator[Check]:
    if not a.has_closed_form:
        return
    assert a.reference is not None
    theory, truth, mocks = a.shot_noise, a.reference.matrix, a.estimate.mocks
    yield from _compared(
        f"{a.method.name}_vs_closed_form", f"{a.label} against the closed form", a.reference
    )
    small = len(a.vectors["xi1"])
    for name, estimate, expected, errors, size in (
        ("A", a.estimate.A, theory.A, theory.errors(np.inf), mocks),
        ("B", a.estimate.B, theory.B, sample_errors(theory.B, small), small),
    ):
        cure = a.remedies.lc_mocks(MIN_MOCKS) if name == "B" and a.method.name == "infinite" else ""
        outcome = a.against_closed_form(estimate, expected, errors, size, cure)
        yield from _compared(f"{name}_vs_closed_form", f"{name} against the closed form", outcome)
    if a.sample is not None:
        full = len(a.full)
        errors, cure = sample_errors(truth, full), a.remedies.full_mocks(MIN_MOCKS, MIN_MOCKS)
        outcome = a.against_closed_form(a.sample, truth, errors, full, cure)
        yield from _compared(
            "sample_vs_closed_form", "Sample covariance against the closed form", outcome
        )

    title = f"Scatter of {a.label} about the closed form, over that of a sample covariance"
    if mocks < MIN_MOCKS:
        yield not_run(
            f"{a.method.name}_scatter", title, Topic.AGREEMENT, a.remedies.more_mocks(MIN_MOCKS)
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
    yield by_chance(f"{a.method.name}_scatter", title, float(np.sqrt(measured)), expected_text, p)


def gaussianity_checks(sets: Sequence[Matrix], remedies: GeneralRemedies) -> Iterator[Check]:
    """Each set holds vectors that were measured alike. The worst one counts."""
    sets = [s for s in sets if len(s) >= MIN_MOCKS]
    reason = "needs mocks that differ" if sets else remedies.more_mocks(MIN_MOCKS)
    sets = [s[:, np.ptp(s, axis=0) > 0] for s in sets if np.ptp(s, axis=0).any()]
    for name, title, measure in (
        ("kurtosis", "Gaussianity: mean excess kurtosis", gaussianity.mean_kurtosis),
        ("skewness", "Gaussianity: largest |skewness| of a bin", gaussianity.largest_skewness),
    ):
        if not sets:
            yield not_run(name, title, Topic.GAUSSIANITY, reason)
            continue
        worst = max((measure(samples, LEVEL) for samples in sets), key=lambda m: m.value - m.limit)
        status = status_of(worst.value <= worst.limit)
        yield Check(
            name, worst.value, f"0, and at most {worst.limit:.2f}", status, Topic.GAUSSIANITY, title
        )


def _sparseness(a: Assessment) -> Iterator[Check]:
    if a.sample_only:
        return
    title = "RR pairs of a small random catalogue in the emptiest bin"
    if not a.mocks.points.all():
        yield not_run("rr_pairs", title, Topic.INVERSION, "needs files that state their sizes")
        return
    randoms, fraction = a.subsurvey.randoms, a.result.details["pair_fraction"].min()
    size = a.mocks.paired_points.mean(axis=0).min() * randoms.part_size
    fewest = float(fraction * size * (size - 1) / 2 * randoms.small_parts)
    needed = SPARSE_BIAS / np.sqrt(2 / (a.estimate.mocks - 1))
    if a.method.name == "infinite":  # B alone errs, by twice as much, and enters over M
        needed *= 2 * randoms.ma / a.m
    status = status_of(fewest >= needed)
    yield Check("rr_pairs", fewest, f"at least {needed:.0f}", status, Topic.INVERSION, title)


def inversion_checks(
    spectrum: Matrix, bias: float | None, remedies: GeneralRemedies
) -> Iterator[Check]:
    """``bias`` is that of the plain inverse, or None if the matrix is not positive definite."""
    topic = Topic.INVERSION
    title = "Positive definite: smallest eigenvalue of the correlation matrix"
    status = status_of(bias is not None)
    yield Check("positive_definite", float(spectrum[0]), "above 0", status, topic, title)
    title = "Largest relative bias of the plain inverse"
    if bias is None:
        reason = f"needs a positive-definite matrix: {remedies.shorter_vector()}"
        yield not_run("precision_bias", title, topic, reason)
    else:
        expected, status = f"at most {MAX_PRECISION_BIAS:g}", status_of(bias <= MAX_PRECISION_BIAS)
        yield Check("precision_bias", bias, expected, status, topic, title)


def checks_of_inverse(result: Result, remedies: GeneralRemedies) -> list[Check]:
    """Of its own estimate."""
    covariance, bias = result.named(None), None
    spectrum = eigenspectrum(covariance.matrix)
    if is_positive_definite(spectrum) and covariance.errors:
        bias = precision_bias(covariance.matrix, covariance.errors)
    return in_rebinning(list(inversion_checks(spectrum, bias, remedies)), result.rebin)
