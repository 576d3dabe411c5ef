"""The three ways to a covariance side by side, at equal accuracy."""

import math
from dataclasses import dataclass

import numpy as np

from lincov.analyses.mocks.methods import Method, infinite_kind
from lincov.covariance.efficiency import expected_mean_square, mocks_for_accuracy
from lincov.covariance.errors import CovarianceErrors, sample_errors
from lincov.covariance.linear import LinearConstruction
from lincov.covariance.sample import Matrix

TITLES = {
    "sample": "Sample covariance",
    "lc": "Linear construction",
    "infinite": "Infinite randoms",
}


@dataclass(frozen=True)
class Seconds:
    """CPU time for one mock."""

    load: float  # to read or generate it
    data: float  # to index it and count DD
    lc_randoms: float
    per_m: float  # for each random point per galaxy
    exact: float | None  # for exact DR; None where the geometry has none


@dataclass(frozen=True)
class Choice:
    """What one method needs for the wanted accuracy."""

    method: str
    seconds: float  # to count a mock, on average
    variance: float  # the mean square error of an element from two mocks
    mocks: int
    counting_hours: float
    loading_hours: float  # to read or generate the mocks

    @property
    def hours(self) -> float:
        return self.counting_hours + self.loading_hours


def seconds_by_method(campaign_method: Method, seconds: Seconds) -> dict[str, float]:
    """To count a mock, for those that can be used."""
    m, randoms = campaign_method.subsurvey.randoms.m, {"lc": seconds.lc_randoms}
    if math.isfinite(m):
        randoms = {"sample": m * seconds.per_m} | randoms
    if seconds.exact is not None:
        randoms["infinite"] = seconds.exact + campaign_method.lc_fraction * seconds.lc_randoms
    return {method: float(seconds.data + spent) for method, spent in randoms.items()}


def compare_methods(
    a: Matrix, b: Matrix, variances: Matrix, campaign_method: Method, seconds: Seconds
) -> list[Choice]:
    """Those that can be used. ``variances`` are the unit of errors."""
    randoms, accuracy = (
        campaign_method.subsurvey.randoms,
        campaign_method.subsurvey.settings.analysis.accuracy,
    )
    m, choices = randoms.m, []
    noise = b / infinite_kind(campaign_method.subsurvey).equivalent_m
    errors = {
        "sample": sample_errors(a + b / m, 2),
        "lc": LinearConstruction(a, b, randoms.ma, 2).errors(m),
        "infinite": CovarianceErrors(
            ((1.0, a + noise), (1.0, noise), (m**-2 / campaign_method.lc_fraction, b))
        ),
    }
    for method, each in seconds_by_method(campaign_method, seconds).items():
        variance = expected_mean_square(errors[method], variances)
        mocks = mocks_for_accuracy(variance, accuracy)
        hours = np.multiply([each, seconds.load], mocks / 3600).tolist()
        choices.append(Choice(method, each, variance, mocks, *hours))
    return choices
