"""How far data vectors are from the Gaussian distribution that COVCOV assumes."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from lincov.covariance.sample import Matrix

# An excess kurtosis k makes the error of a variance sqrt(1 + k/2) times the Gaussian one: 12% here.
KURTOSIS_TOLERANCE = 0.5
SKEWNESS_TOLERANCE = 0.5


@dataclass(frozen=True)
class Moment:
    """``limit`` is the tolerance, plus what a sample of this size adds to it by chance."""

    value: float
    limit: float


def mean_kurtosis(samples: Matrix, level: float) -> Moment:
    """The excess kurtosis, averaged over bins. Gaussian data exceed the allowance at ``level``."""
    mocks = len(samples)
    variance = (
        24 * mocks * (mocks - 1) ** 2 / ((mocks - 3) * (mocks - 2) * (mocks + 3) * (mocks + 5))
    )
    # The kurtoses of two Gaussian bins correlate as the fourth power of the bins' correlation.
    error = np.sqrt(variance * np.mean(np.corrcoef(samples.T) ** 4))
    value = np.mean(stats.kurtosis(samples, bias=False))
    return Moment(float(value), float(KURTOSIS_TOLERANCE + stats.norm.isf(level) * error))


def largest_skewness(samples: Matrix, level: float) -> Moment:
    mocks, bins = samples.shape
    error = np.sqrt(6 * mocks * (mocks - 1) / ((mocks - 2) * (mocks + 1) * (mocks + 3)))
    value = np.abs(stats.skew(samples, bias=False)).max()
    return Moment(
        float(value), float(SKEWNESS_TOLERANCE + stats.norm.isf(level / (2 * bins)) * error)
    )
