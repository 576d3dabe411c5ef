"""A campaign's checks, and the verdict that follows from them."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lincov.analyses.mocks.choice import Choice
from lincov.analyses.mocks.derivatives import load_derivatives
from lincov.analyses.mocks.methods import Method
from lincov.analyses.mocks.report.assessment import MIN_MOCKS, Assessment
from lincov.analyses.mocks.report.checks import run_checks
from lincov.analyses.mocks.report.costs import (
    Outlook,
    Row,
    Timing,
    efficiency_table,
    method_table,
    outlook,
    timing_of,
)
from lincov.analyses.mocks.report.fits import Fits
from lincov.analyses.mocks.report.pulls import TemplateFits, fit_templates
from lincov.analyses.mocks.report.remedies import Remedies
from lincov.analyses.mocks.suspects import suspects_in
from lincov.analyses.mocks.vectors import MockVectors
from lincov.analyses.suspects.doubts import doubts_as_json, with_doubts
from lincov.analyses.suspects.naming import Suspects
from lincov.covariance.precision import (
    MAX_PRECISION_BIAS,
    fitted_parameter_covariance,
    sample_parameter_covariance,
)
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError, warnings_in
from lincov.report.verdict import CAUTION, FAIL, PASS, Check, Topic, Verdict
from lincov.results.result import Result

_VALIDATING = {
    "sample_vs_other_half_amplitude",
    *(
        f"{key}_vs_{other}_amplitude"
        for key in ("lc", "infinite")
        for other in ("reference", "closed_form")
    ),
}
_USEFUL_ERROR = 0.08  # a reference that is noisier than this would pass a matrix wrong by a quarter


@dataclass(frozen=True, eq=False)
class Parameters:
    """The covariance of fitted parameters, or the reason why there is none."""

    rebin: int
    names: tuple[str, ...]
    lc: Matrix | str
    sample: Matrix | str
    fitted: Matrix | str


@dataclass(frozen=True, eq=False)
class Validation:
    assessments: list[Assessment]  # finest first
    checks: list[Check]
    verdict: Verdict
    timing: Timing
    efficiency: list[Row]
    outlooks: list[Outlook]
    parameters: Parameters | None
    suspects: Suspects
    fits: Fits
    template_fits: TemplateFits

    @property
    def chosen(self) -> int:
        """The place of the rebinning that is recommended, or else of the finest."""
        factors = [a.vectors.factor for a in self.assessments]
        return factors.index(self.verdict.safe_rebin or factors[0])

    def result_at(self, place: int) -> Result:
        """The stored Result of that assessment."""
        factor = self.assessments[place].vectors.factor
        return next(result for result in self.fits.results if result.rebin == factor).usable()

    @cached_property
    def methods(self) -> dict[str, Choice]:
        return method_table(self.assessments[self.chosen], self.timing)

    def as_json(self) -> dict[str, Any]:
        first = self.assessments[0]
        parameters = self.parameters and {
            key: value.tolist() if isinstance(value, np.ndarray) else value
            for key, value in asdict(self.parameters).items()
        }
        return {
            "mocks": first.estimate.mocks,
            "mocks_planned": len(first.sample.mocks),
            "full_mocks": len(first.vectors.full),
            **doubts_as_json(first.sample, self.suspects),
            "notes": first.results.notes,
            "efficiency": list(map(asdict, self.efficiency)),
            "methods": list(map(asdict, self.methods.values())),
            "accuracy": list(map(asdict, self.outlooks)),
            "parameter_covariance": parameters,
            "fitted": self.fits.as_json(),
            "template_fits": self.template_fits.as_json(),
        }


def validate(method: Method, results: MockVectors, stored: Sequence[Result] = ()) -> Validation:
    """``stored`` are the Results of the same rebinnings, which hold the fitted covariances."""
    sample = method.sample
    assessments = [Assessment(method, results, vectors) for vectors in results.main]
    checks = [check for a in assessments for check in run_checks(a)]
    timing, suspects = timing_of(sample, results), suspects_in(sample, results)
    sound = not suspects.mocks and not results.screening.mismatches
    warnings = warnings_in(results.notes)
    if constant := assessments[0].constant:
        warnings.append(
            f"Warning: all mocks have the same value in {len(constant)} of the elements, first in "
            f"number {constant[0]}, counted from 0. No number of mocks makes that invertible."
        )
    fits, remedies = Fits(stored), assessments[0].remedies
    sparse = [c for c in checks if c.name.endswith("/rr_pairs") and c.status == FAIL]
    ruled_out = [check.rebin for check in sparse]
    if sample.settings.analysis.estimate == "fitted":
        checks = [c for c in checks if c.topic != Topic.INVERSION or c.name.endswith("/rr_pairs")]
        verdict = fits.verdict(checks, warnings, ruled_out)
        verdict.details.extend(f"rebin_{k} {_why_unsafe(k, sparse, remedies)}." for k in ruled_out)
        checks += fits.checks
    else:
        verdict = verdict_of(checks, warnings, remedies, sound)
        verdict.details.extend(fits.pointer(verdict.safe_rebin, ruled_out))
        verdict.details.extend(_sample_in_its_place(assessments, verdict.safe_rebin))
    template_fits = fit_templates(method, results, stored, verdict.safe_rebin)
    checks += template_fits.checks
    verdict = template_fits.applied_to(verdict)
    return Validation(
        assessments,
        checks,
        with_doubts(verdict, sample, results.screening, suspects, len(results.mocks)),
        timing,
        [] if method.sample_only else efficiency_table(assessments, timing),
        [outlook(a, timing) for a in assessments],
        _parameters(assessments, stored),
        suspects,
        fits,
        template_fits,
    )


def verdict_of(
    checks: Sequence[Check], warnings: Sequence[str], remedies: Remedies, sound: bool
) -> Verdict:
    """``sound`` says that nothing was found against the mocks."""
    failed = {
        topic: [c for c in checks if c.status == FAIL and c.topic == topic] for topic in Topic
    }
    factors = sorted({check.rebin for check in checks})
    unsafe = sorted({check.rebin for check in failed[Topic.INVERSION]})
    safe = next((factor for factor in factors if factor not in unsafe), None)
    details = [
        f"rebin_{factor} {_why_unsafe(factor, failed[Topic.INVERSION], remedies)}."
        for factor in unsafe
    ]
    details += warnings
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
            PASS, f"The covariance in rebin_{safe} can go into a likelihood.", details, safe
        )
    return Verdict(
        CAUTION, f"The covariance in rebin_{safe} can be used, with care.", details, safe
    )


def _sample_in_its_place(assessments: Sequence[Assessment], safe: int | None) -> list[str]:
    """Where a sample covariance can be inverted in finer bins than the campaign's own estimate."""
    for a in assessments:
        factor, elements = a.vectors.factor, len(a.covariance)
        if a.sample_only or factor == safe or a.constant:
            break
        needed = 1 + (elements + 1) / MAX_PRECISION_BIAS
        if len(a.vectors.full) >= needed:
            return [
                f"The sample covariance of the {len(a.vectors.full)} mocks at full M can be "
                f"inverted in rebin_{factor}: take its estimate `sample`, with `sample_precision`."
            ]
        if a.estimate.mocks >= needed and a.sample.randoms.m_is_countable and not a.sample.imported:
            return [
                f"A sample covariance of these {a.estimate.mocks} mocks could be inverted in "
                f"rebin_{factor}. `method: sample` counts them all at full M."
            ]
    return []


def _why_unsafe(factor: int, failures: Sequence[Check], remedies: Remedies) -> str:
    reasons = {
        "rr_pairs": f"has too few RR pairs in its smallest bins ({remedies.fuller_bins()})",
        "positive_definite": "is not positive definite, and must not be inverted",
        "precision_bias": "is too noisy to invert",
    }
    return ", and ".join(reasons[c.name.partition("/")[2]] for c in failures if c.rebin == factor)


def _parameters(assessments: Sequence[Assessment], stored: Sequence[Result]) -> Parameters | None:
    derivatives = load_derivatives(assessments[0].sample)
    if derivatives is None:
        return None
    a = next(a for a in assessments if a.vectors.factor == derivatives.factor)
    lc: Matrix | str = "These mocks have no small random catalogues."
    sample: Matrix | str = "No mocks were counted at full M."
    try:
        if not a.sample_only:
            lc = a.estimate.parameter_covariance(a.m, derivatives.values)
    except LincovError as error:
        lc = str(error)
    if a.vectors.sample is not None:
        try:
            sample = sample_parameter_covariance(
                a.vectors.sample, len(a.vectors.full), derivatives.values
            )
        except LincovError as error:
            sample = str(error)
    fitted: Matrix | str = "There is no fit."
    for result in stored:
        try:
            if result.rebin == derivatives.factor and (own := result.named("fitted")).errors:
                fitted = fitted_parameter_covariance(own.matrix, own.errors, derivatives.values)
        except LincovError as error:
            fitted = str(error)
    return Parameters(derivatives.factor, derivatives.names, lc, sample, fitted)
