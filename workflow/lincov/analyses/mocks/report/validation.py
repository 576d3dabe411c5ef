"""All that a campaign's report says of its mocks."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lincov.analyses.mocks.choice import Choice
from lincov.analyses.mocks.derivatives import Derivatives
from lincov.analyses.mocks.methods import Method
from lincov.analyses.mocks.report.assessment import Assessment
from lincov.analyses.mocks.report.checks import run_checks
from lincov.analyses.mocks.report.costs import (
    AccuracyOutlook,
    Row,
    Timing,
    efficiency_table,
    method_table,
    outlook,
    timing_of,
)
from lincov.analyses.mocks.report.fits import Fits
from lincov.analyses.mocks.report.pulls import TemplateFits, fit_templates
from lincov.analyses.mocks.report.verdicts import constant_warnings, judged, too_sparse
from lincov.analyses.mocks.stored import MeasuredMocks
from lincov.analyses.mocks.suspects import suspects_in
from lincov.analyses.suspects.naming import Suspects
from lincov.analyses.suspects.verdicts import suspects_as_json, with_screening
from lincov.covariance.precision import (
    MAX_PRECISION_BIAS,
    fitted_parameter_covariance,
    sample_parameter_covariance,
)
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError, warnings_in
from lincov.report.verdict import Check, Verdict
from lincov.results.fitting import FITTED, FITTED_ESTIMATES
from lincov.results.result import Result


@dataclass(frozen=True, eq=False)
class ParameterErrors:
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
    outlooks: list[AccuracyOutlook]
    parameters: ParameterErrors | None
    suspects: Suspects
    fits: Fits
    template_fits: TemplateFits

    @property
    def estimate(self) -> str:
        """The one that the verdict is on."""
        return self.template_fits.estimate

    @property
    def chosen(self) -> int:
        """The place of the rebinning that is recommended, or else of the finest."""
        factors = [a.result.rebin for a in self.assessments]
        return factors.index(self.verdict.safe_rebin or factors[0])

    def result_at(self, place: int) -> Result:
        """The stored Result of that assessment."""
        return replace(self.assessments[place].result, estimate=self.estimate).usable()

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
            "mocks_planned": len(first.subsurvey.mocks),
            "full_mocks": len(first.full),
            **suspects_as_json(first.subsurvey, self.suspects),
            "notes": first.mocks.notes,
            "efficiency": list(map(asdict, self.efficiency)),
            "methods": list(map(asdict, self.methods.values())),
            "accuracy": list(map(asdict, self.outlooks)),
            "parameter_covariance": parameters,
            "fitted": self.fits.as_json(),
            "template_fits": self.template_fits.as_json(),
        }


def validate(
    method: Method, mocks: MeasuredMocks, derivatives: Derivatives | None = None
) -> Validation:
    subsurvey, stored = method.subsurvey, mocks.main
    assessments = [Assessment(method, mocks, result) for result in stored]
    checks = [check for a in assessments for check in run_checks(a)]
    timing, suspects = timing_of(subsurvey, mocks), suspects_in(subsurvey, mocks)
    sound = not suspects.mocks and not mocks.screening.mismatches
    warnings = warnings_in(mocks.notes) + constant_warnings(assessments[0].of_all)
    fits, chosen = Fits(stored), subsurvey.settings.analysis.estimate
    with_estimate = [replace(result, estimate=chosen or method.name) for result in stored]
    by_rebin = {derivatives.factor: derivatives.by_name} if derivatives else {}
    estimate, checks, verdict = judged(
        with_estimate, checks, assessments[0].remedies, warnings, sound, chosen is None, by_rebin
    )
    if estimate not in FITTED_ESTIMATES:
        verdict.details.extend(fits.pointer(verdict.safe_rebin, too_sparse(checks)))
    if chosen not in FITTED_ESTIMATES:
        own_safe = None if estimate == FITTED else verdict.safe_rebin
        verdict.details.extend(_sample_in_its_place(assessments, own_safe))
    # The mocks cannot test what calibration has changed.
    estimate = FITTED if estimate in FITTED_ESTIMATES else estimate
    template_fits = fit_templates(method, mocks, verdict.safe_rebin, estimate)
    checks += template_fits.checks
    verdict = template_fits.applied_to(verdict)
    return Validation(
        assessments,
        checks,
        with_screening(verdict, subsurvey, mocks.screening, suspects, len(stored[0].mocks)),
        timing,
        [] if method.sample_only else efficiency_table(assessments, timing),
        [outlook(a, timing) for a in assessments],
        _parameters(assessments, derivatives) if derivatives else None,
        suspects,
        fits,
        template_fits,
    )


def _sample_in_its_place(assessments: Sequence[Assessment], safe: int | None) -> list[str]:
    """Where a sample covariance can be inverted in finer bins than the campaign's own estimate."""
    for a in assessments:
        factor, elements = a.result.rebin, len(a.covariance)
        if a.sample_only or factor == safe or constant_warnings(a.of_all):
            break
        needed = 1 + (elements + 1) / MAX_PRECISION_BIAS
        if len(a.full) >= needed:
            return [
                f"The sample covariance of the {len(a.full)} mocks at full M can be "
                f"inverted in {a.bins}: take its estimate `sample`, with `sample_precision`."
            ]
        if (
            a.estimate.mocks >= needed
            and a.subsurvey.randoms.m_is_countable
            and not a.subsurvey.imported
        ):
            return [
                f"A sample covariance of these {a.estimate.mocks} mocks could be inverted in "
                f"{a.bins}. `method: sample` counts them all at full M."
            ]
    return []


def _parameters(assessments: Sequence[Assessment], derivatives: Derivatives) -> ParameterErrors:
    a = next(a for a in assessments if a.result.rebin == derivatives.factor)

    def attempt(covariance: Callable[..., Matrix], *arguments: object) -> Matrix | str:
        try:
            return covariance(*arguments, derivatives.values)
        except LincovError as error:
            return str(error)

    def of_fit(values: Matrix) -> Matrix:
        fit = a.result.named(FITTED)  # which says why there is none
        assert fit.errors
        return fitted_parameter_covariance(fit.matrix, fit.errors, values)

    lc: Matrix | str = "These mocks have no small random catalogues."
    sample: Matrix | str = "No mocks were counted at full M."
    if not a.sample_only:
        lc = attempt(a.estimate.parameter_covariance, a.m)
    if a.sample is not None:
        sample = attempt(sample_parameter_covariance, a.sample, len(a.full))
    return ParameterErrors(derivatives.factor, derivatives.names, lc, sample, attempt(of_fit))
