"""The accuracy of a covariance estimate as one number (LC paper, Sect. 5.3)."""

import math

import numpy as np

from lincov.covariance.errors import CovarianceErrors
from lincov.covariance.sample import Matrix


def mean_square(matrix: Matrix, variances: Matrix) -> float:
    """The mean square of a matrix's elements, in units of sqrt(variance_i variance_j) (Eq. 54)."""
    return float(np.mean(matrix**2 / np.outer(variances, variances)))


def expected_mean_square(errors: CovarianceErrors, variances: Matrix) -> float:
    """What ``mean_square`` of an estimate's error is on average (Eq. 55)."""
    return float(np.mean(errors.element_variance() / np.outer(variances, variances)))


def mocks_for_accuracy(variance_of_two: float, accuracy: float) -> int:
    """``variance_of_two`` is the expected mean square with two mocks (Eqs. 56 to 58)."""
    return math.ceil(1 + variance_of_two / accuracy**2)
