"""A campaign's checks, and the verdict that follows from them."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lincov.campaign.choice import Choice
from lincov.campaign.config import Campaign
from lincov.campaign.derivatives import load_derivatives
from lincov.campaign.results import Results
from lincov.campaign.sealed import FORMAT_VERSION
from lincov.covariance.precision import sample_parameter_covariance
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError, warnings_in
from lincov.report.assessment import MIN_MOCKS, Assessment
from lincov.report.checks import FAIL, PASS, Check, Topic, run_checks
from lincov.report.planning import (
    Outlook,
    Row,
    Timing,
    efficiency_table,
    method_table,
    outlook,
    timing_of,
)

CAUTION = "caution"
_VALIDATING = {
    "sample_vs_other_half_amplitude",
    *(
        f"{key}_vs_{other}_amplitude"
        for key in ("lc", "infinite")
        for other in ("reference", "closed_form")
    ),
}
_USEFUL_ERROR = 0.08  # a reference that is noisier than this would pass a matrix wrong by a quarter


@dataclass(frozen=True)
class Verdict:
    status: str  # pass, caution or fail
    summary: str
    details: list[str]
    safe_rebin: int | None  # the finest rebinning that can be inverted


@dataclass(frozen=True, eq=False)
class Parameters:
    """The covariance of fitted parameters, or the reason why there is none."""

    rebin: int
    names: tuple[str, ...]
    lc: Matrix | str
    sample: Matrix | str


@dataclass(frozen=True, eq=False)
class Validation:
    assessments: list[Assessment]  # finest first
    checks: list[Check]
    verdict: Verdict
    timing: Timing
    efficiency: list[Row]
    outlooks: list[Outlook]
    parameters: Parameters | None

    @property
    def chosen(self) -> int:
        """The place of the rebinning that is recommended, or else of the finest."""
        factors = [a.vectors.factor for a in self.assessments]
        return factors.index(self.verdict.safe_rebin or factors[0])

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
            "format_version": FORMAT_VERSION,
            "verdict": asdict(self.verdict),
            "mocks": first.estimate.mocks,
            "mocks_planned": len(first.campaign.mocks),
            "full_mocks": len(first.vectors.full),
            "notes": first.results.notes,
            "checks": list(map(asdict, self.checks)),
            "efficiency": list(map(asdict, self.efficiency)),
            "methods": list(map(asdict, self.methods.values())),
            "accuracy": list(map(asdict, self.outlooks)),
            "parameter_covariance": parameters,
        }


def validate(campaign: Campaign, results: Results) -> Validation:
    assessments = [Assessment(campaign, results, vectors) for vectors in results.main]
    checks = [check for a in assessments for check in run_checks(a)]
    timing = timing_of(campaign, results)
    return Validation(
        assessments,
        checks,
        verdict_of(checks, warnings_in(results.notes)),
        timing,
        [] if campaign.sample_only else efficiency_table(assessments, timing),
        [outlook(a, timing) for a in assessments],
        _parameters(assessments),
    )


def verdict_of(checks: Sequence[Check], warnings: Sequence[str]) -> Verdict:
    failed = {
        topic: [c for c in checks if c.status == FAIL and c.topic == topic] for topic in Topic
    }
    factors = sorted({check.rebin for check in checks})
    unsafe = sorted({check.rebin for check in failed[Topic.INVERSION]})
    safe = next((factor for factor in factors if factor not in unsafe), None)
    details = [
        f"rebin_{factor} {_why_unsafe(factor, failed[Topic.INVERSION])}." for factor in unsafe
    ]
    details += warnings
    if failed[Topic.GAUSSIANITY]:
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
        details.append(
            "It has not been compared with an independent reference. For that, set "
            f"randoms.full_count to {MIN_MOCKS} or more; a few hundred make a sharp test."
        )
    elif not validated:
        details.append(
            f"The reference pins its variances down to {min(errors):.1%} only. A sharper test "
            "needs more mocks at full M."
        )
    if safe is None:
        agrees = "It agrees with its reference, but it" if errors else "It"
        summary = f"Do not invert this covariance yet. {agrees} needs wider bins or more mocks."
        return Verdict(FAIL, summary, details, None)
    if validated and not failed[Topic.GAUSSIANITY] and not warnings:
        return Verdict(
            PASS, f"The covariance in rebin_{safe} can go into a likelihood.", details, safe
        )
    return Verdict(
        CAUTION, f"The covariance in rebin_{safe} can be used, with care.", details, safe
    )


def _why_unsafe(factor: int, failures: Sequence[Check]) -> str:
    reasons = {
        "rr_pairs": "has too few RR pairs in its smallest bins (raise analysis.s_min)",
        "positive_definite": "is not positive definite, and must not be inverted",
        "precision_bias": "is too noisy to invert",
    }
    return ", and ".join(reasons[c.name.partition("/")[2]] for c in failures if c.rebin == factor)


def _parameters(assessments: Sequence[Assessment]) -> Parameters | None:
    derivatives = load_derivatives(assessments[0].campaign)
    if derivatives is None:
        return None
    a = next(a for a in assessments if a.vectors.factor == derivatives.factor)
    lc: Matrix | str = "These mocks have no small random catalogues."
    sample: Matrix | str = "No mocks were counted at full M."
    try:
        if not a.campaign.sample_only:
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
    return Parameters(derivatives.factor, derivatives.names, lc, sample)
