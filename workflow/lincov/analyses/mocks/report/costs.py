"""Cost against accuracy, by M and bin width: Table 3 of the LC paper for this campaign."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lincov.analyses.mocks.choice import Choice, Seconds, compare_methods
from lincov.analyses.mocks.methods import infinite_kind
from lincov.analyses.mocks.report.assessment import Assessment
from lincov.analyses.mocks.stored import MeasuredMocks
from lincov.covariance.efficiency import expected_mean_square, mocks_for_accuracy
from lincov.covariance.errors import CovarianceErrors, sample_errors
from lincov.covariance.linear import LinearConstruction
from lincov.measuring.infinite_randoms import obstacle
from lincov.sources.subsurvey import Subsurvey

_SIZES = (10.0, 20.0, 50.0, 100.0)


@dataclass(frozen=True)
class Timing(Seconds):
    """Medians over the mocks; or where the counting was not timed, costs in DD counts."""

    measured_at: float | None  # the M at which ``per_m`` was measured; None if from LC's randoms
    in_seconds: bool = True

    @property
    def lc(self) -> float:
        return self.load + self.data + self.lc_randoms

    def measured(self, value: float) -> float | None:
        return value if self.in_seconds else None

    def sample(self, m: float) -> float:
        return self.load + self.data + m * self.per_m


def timing_of(subsurvey: Subsurvey, mocks: MeasuredMocks) -> Timing:
    sizes = subsurvey.randoms
    untimed = Timing(0, 1, sizes.lc_cost - 1, sizes.cost(1), None, None, in_seconds=False)
    if subsurvey.imported:
        return untimed
    load, data, randoms, _ = map(float, np.median(mocks.lc_cost, axis=0))
    if not randoms:  # the mocks take less than a tick of a coarse CPU clock
        return untimed
    if subsurvey.settings.method == "sample":
        return Timing(
            load, data, randoms * 2 * sizes.ma / sizes.m, randoms / sizes.m, None, sizes.m
        )
    exact = None if obstacle(subsurvey) else infinite_kind(subsurvey).cost * data
    if mocks.exact_cost is not None:
        load, data, exact, _ = map(float, np.median(mocks.exact_cost, axis=0))
    if len(mocks.full_cost):
        per_m = float(np.median(mocks.full_cost[:, 2])) / sizes.m
        return Timing(load, data, randoms, per_m, exact, sizes.m)
    return Timing(load, data, randoms, randoms / (2 * sizes.ma), exact, None)


def method_table(a: Assessment, timing: Timing) -> dict[str, Choice]:
    if a.sample_only or not timing.in_seconds:
        return {}
    rows = compare_methods(a.estimate.A, a.estimate.B, a.variances, a.method, timing)
    return {row.method: row for row in rows}


def seconds_a_mock(a: Assessment, timing: Timing) -> float:
    """By the campaign's own method."""
    if a.sample_only and timing.in_seconds:
        return timing.sample(a.m)
    if a.method.name != "infinite":
        return timing.lc
    if not timing.in_seconds:
        return timing.data + a.method.lc_fraction * timing.lc_randoms
    return timing.load + method_table(a, timing)[a.method.name].seconds


def lc_errors(a: Assessment, m: float) -> CovarianceErrors:
    """Those that LC would have with two mocks."""
    return LinearConstruction(a.estimate.A, a.estimate.B, a.estimate.ma, 2).errors(m)


@dataclass(frozen=True)
class Row:
    """Costs are in DD counts. A variance is the mean square error of an element from two mocks."""

    m: float
    rebin: int
    sample_cost: float
    lc_cost: float
    sample_variance: float
    lc_variance: float
    efficiency_ratio: float
    sample_seconds: float | None
    lc_seconds: float | None
    measured_efficiency_ratio: float | None


def efficiency_table(assessments: Sequence[Assessment], timing: Timing) -> list[Row]:
    randoms, rows = assessments[0].subsurvey.randoms, []
    for m in sorted(size for size in {*_SIZES, randoms.m} if math.isfinite(size)):
        for a in assessments:
            sample = expected_mean_square(sample_errors(a.estimate.covariance(m), 2), a.variances)
            lc = expected_mean_square(lc_errors(a, m), a.variances)
            cost, seconds = 1 + randoms.cost(m), timing.sample(m)
            rows.append(
                Row(
                    m=m,
                    rebin=a.result.rebin,
                    sample_cost=cost,
                    lc_cost=randoms.lc_cost,
                    sample_variance=sample,
                    lc_variance=lc,
                    efficiency_ratio=cost * sample / (randoms.lc_cost * lc),
                    sample_seconds=timing.measured(seconds),
                    lc_seconds=timing.measured(timing.lc),
                    measured_efficiency_ratio=timing.measured(seconds * sample / (timing.lc * lc)),
                )
            )
    return rows


@dataclass(frozen=True)
class AccuracyOutlook:
    """Accuracy is the rms error of an element, over sqrt(variance_i variance_j)."""

    rebin: int
    accuracy: float
    wanted_accuracy: float
    more_mocks: int
    more_cpu_hours: float | None


def outlook(a: Assessment, timing: Timing) -> AccuracyOutlook:
    wanted, mocks = a.subsurvey.settings.analysis.accuracy, a.estimate.mocks
    square = expected_mean_square(a.estimate.errors(a.m), a.variances)
    more = max(0, mocks_for_accuracy(square * (mocks - 1), wanted) - mocks)
    return AccuracyOutlook(
        a.result.rebin,
        math.sqrt(square),
        wanted,
        more,
        timing.measured(more * seconds_a_mock(a, timing) / 3600),
    )
