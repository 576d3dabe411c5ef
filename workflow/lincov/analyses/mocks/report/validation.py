"""All that a campaign's report says of its mocks."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lincov.analyses.mocks.choice import Choice
from lincov.analyses.mocks.derivatives import Derivatives, load_derivatives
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
from lincov.analyses.mocks.report.fits import FITS, Fits
from lincov.analyses.mocks.report.pulls import TemplateFits, fit_templates
from lincov.analyses.mocks.report.verdicts import constant_warnings, judged, too_sparse
from lincov.analyses.mocks.suspects import suspects_in
from lincov.analyses.mocks.vectors import MockVectors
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
from lincov.results.fitting import NAME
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
        factors = [a.vectors.factor for a in self.assessments]
        return factors.index(self.verdict.safe_rebin or factors[0])

    def result_at(self, place: int) -> Result:
        """The stored Result of that assessment."""
        factor = self.assessments[place].vectors.factor
        result = next(result for result in self.fits.results if result.rebin == factor)
        return replace(result, estimate=self.estimate).usable()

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
            "full_mocks": len(first.vectors.full),
            **suspects_as_json(first.subsurvey, self.suspects),
            "notes": first.results.notes,
            "efficiency": list(map(asdict, self.efficiency)),
            "methods": list(map(asdict, self.methods.values())),
            "accuracy": list(map(asdict, self.outlooks)),
            "parameter_covariance": parameters,
            "fitted": self.fits.as_json(),
            "template_fits": self.template_fits.as_json(),
        }


def validate(method: Method, results: MockVectors, stored: Sequence[Result]) -> Validation:
    """``stored`` are the Results of the same rebinnings, which hold the fitted covariances."""
    subsurvey = method.subsurvey
    assessments = [Assessment(method, results, vectors) for vectors in results.main]
    checks = [check for a in assessments for check in run_checks(a)]
    timing, suspects = timing_of(subsurvey, results), suspects_in(subsurvey, results)
    sound = not suspects.mocks and not results.screening.mismatches
    warnings = warnings_in(results.notes) + constant_warnings(results.main[0].of_all)
    fits, chosen = Fits(stored), subsurvey.settings.analysis.estimate
    own = [replace(result, estimate=chosen or method.name) for result in stored]
    derivatives = {found.factor: found.by_name} if (found := load_derivatives(subsurvey)) else {}
    estimate, checks, verdict = judged(
        own, checks, assessments[0].remedies, warnings, sound, chosen is None, derivatives
    )
    if estimate not in FITS:
        verdict.details.extend(fits.pointer(verdict.safe_rebin, too_sparse(checks)))
    if chosen not in FITS:
        own_safe = None if estimate == NAME else verdict.safe_rebin
        verdict.details.extend(_sample_in_its_place(assessments, own_safe))
    # The mocks cannot test what calibration has changed.
    estimate = NAME if estimate in FITS else estimate
    template_fits = fit_templates(method, results, stored, verdict.safe_rebin, estimate)
    checks += template_fits.checks
    verdict = template_fits.applied_to(verdict)
    return Validation(
        assessments,
        checks,
        with_screening(verdict, subsurvey, results.screening, suspects, len(results.mocks)),
        timing,
        [] if method.sample_only else efficiency_table(assessments, timing),
        [outlook(a, timing) for a in assessments],
        _parameters(assessments, stored, found) if found else None,
        suspects,
        fits,
        template_fits,
    )


def _sample_in_its_place(assessments: Sequence[Assessment], safe: int | None) -> list[str]:
    """Where a sample covariance can be inverted in finer bins than the campaign's own estimate."""
    for a in assessments:
        factor, elements = a.vectors.factor, len(a.covariance)
        if a.sample_only or factor == safe or constant_warnings(a.vectors.of_all):
            break
        needed = 1 + (elements + 1) / MAX_PRECISION_BIAS
        if len(a.vectors.full) >= needed:
            return [
                f"The sample covariance of the {len(a.vectors.full)} mocks at full M can be "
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


def _parameters(
    assessments: Sequence[Assessment], stored: Sequence[Result], derivatives: Derivatives
) -> ParameterErrors:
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
            if result.rebin == derivatives.factor and (fit := result.named("fitted")).errors:
                fitted = fitted_parameter_covariance(fit.matrix, fit.errors, derivatives.values)
        except LincovError as error:
            fitted = str(error)
    return ParameterErrors(derivatives.factor, derivatives.names, lc, sample, fitted)
