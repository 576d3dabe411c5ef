"""Cost against accuracy, by M and bin width: Table 3 of the LC paper for this campaign."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lincov.campaign.config import Campaign
from lincov.campaign.results import Results
from lincov.covariance.efficiency import expected_mean_square, mocks_for_accuracy
from lincov.covariance.errors import sample_errors
from lincov.report.assessment import Assessment

_SIZES = (10.0, 20.0, 50.0, 100.0)


@dataclass(frozen=True)
class Timing:
    """Median CPU seconds per mock; or where another code did the counting, costs in DD counts."""

    load: float
    data: float
    lc_randoms: float
    per_m: float  # for each random point per galaxy
    measured_at: float | None  # the M at which ``per_m`` was measured; None if from LC's randoms
    in_seconds: bool = True

    @property
    def lc(self) -> float:
        return self.load + self.data + self.lc_randoms

    def measured(self, value: float) -> float | None:
        return value if self.in_seconds else None

    def sample(self, m: float) -> float:
        return self.load + self.data + m * self.per_m


def timing_of(campaign: Campaign, results: Results) -> Timing:
    if campaign.imported:
        sizes = campaign.randoms
        return Timing(0, 1, sizes.lc_cost - 1, sizes.cost(1), None, in_seconds=False)
    load, data, randoms, _ = map(float, np.median(results.lc_cost, axis=0))
    m = campaign.randoms.m
    if len(results.full_cost):
        return Timing(load, data, randoms, float(np.median(results.full_cost[:, 2])) / m, m)
    return Timing(load, data, randoms, randoms / (2 * campaign.randoms.ma), None)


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
    randoms, rows = assessments[0].campaign.randoms, []
    for m in sorted(size for size in {*_SIZES, randoms.m} if math.isfinite(size)):
        for a in assessments:
            sample = expected_mean_square(sample_errors(a.lc.covariance(m), 2), a.variances)
            lc = expected_mean_square(replace(a.lc, mocks=2).errors(m), a.variances)
            cost, seconds = 1 + randoms.cost(m), timing.sample(m)
            rows.append(
                Row(
                    m=m,
                    rebin=a.vectors.factor,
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
class Outlook:
    """Accuracy is the rms error of an element, over sqrt(variance_i variance_j)."""

    rebin: int
    accuracy: float
    wanted_accuracy: float
    more_mocks: int
    more_cpu_hours: float | None


def outlook(a: Assessment, timing: Timing) -> Outlook:
    wanted, mocks = a.campaign.settings["analysis"]["accuracy"], a.lc.mocks
    square = expected_mean_square(a.lc.errors(a.m), a.variances)
    more = max(0, mocks_for_accuracy(square * (mocks - 1), wanted) - mocks)
    return Outlook(
        a.vectors.factor, math.sqrt(square), wanted, more, timing.measured(more * timing.lc / 3600)
    )
