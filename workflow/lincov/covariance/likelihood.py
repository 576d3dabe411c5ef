"""The likelihood of a data vector whose covariance is itself a noisy estimate.

docs/likelihood.md derives these forms. n is the number of elements, and p that of the parameters.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lincov.copies import HandsOutCopies
from lincov.covariance.errors import CovarianceErrors
from lincov.covariance.precision import bias_of_inverse
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError

# The published rules are expansions in 1/mocks. They are used as printed while their variances
# are within this factor of the exact ones, and are held at it where the mocks are too few.
_LEEWAY = 1.03
_LEAST_BIAS = 1e-12  # so that a matrix without noise counts as a finite number of mocks


def _held_near(published: float, exact: float) -> float:
    return min(max(published, exact / _LEEWAY), exact * _LEEWAY)


def _published_terms(mocks: float, size: int) -> tuple[float, float]:
    """A and B of Percival et al. (2014). They need more than n + 4 mocks."""
    denominator = (mocks - size - 1) * (mocks - size - 4)
    return 2 / denominator, (mocks - size - 2) / denominator


def published_factor(mocks: float, size: int, parameters: int) -> float:
    """m1 of Percival et al. (2014) over Hartlap's factor."""
    a, b = _published_terms(mocks, size)
    m1 = (1 + b * (size - parameters)) / (1 + a + b * (parameters + 1))
    return m1 * (mocks - 1) / (mocks - size - 2)


def gaussian_factor(mocks: float, size: int, parameters: int) -> float:
    """What a sample covariance is multiplied by, for use in a plain Gaussian likelihood.

    >>> round(gaussian_factor(1000, 64, 10), 4)
    1.1183
    """
    exact = (mocks - 1) * (mocks - 2) / (mocks - size + parameters - 2) ** 2
    if mocks <= size + 4:
        return exact
    return _held_near(published_factor(mocks, size, parameters), exact)


def student_power(mocks: float, size: int, parameters: int) -> float:
    """m of Percival et al. (2022). Each parameter's posterior has m - p degrees of freedom."""
    exact = mocks - 1 - size + parameters
    if mocks <= size + 4:
        return parameters + exact
    excess = _published_terms(mocks, size)[1] * (size - parameters)
    return parameters + _held_near(2 + (mocks - 1 + excess) / (1 + excess), exact)


@dataclass(frozen=True, eq=False)
class Student:
    """ln L = -(power / 2) ln[1 + chi^2 / (mocks - 1)], with chi^2 from this inverse."""

    _inverse: Matrix
    mocks: float
    power: float

    def __call__(self, residual: Matrix) -> Matrix:
        chi2 = np.sum(residual @ self._inverse * residual, axis=-1)
        return np.asarray(-self.power / 2 * np.log1p(chi2 / (self.mocks - 1)))[()]


@dataclass(frozen=True, eq=False)
class NoisyModes(HandsOutCopies):
    """A covariance as ``modes @ modes.T``, each mode as noisy as a sample covariance of ``mocks``.

    To second order the inverse of a sample covariance of N mocks is too large by (n + 1) / (N - 1),
    and the same noise widens the scatter of fitted parameters. Another estimate has a bias that
    differs with direction, so the rules for a sample covariance apply along each of its axes.
    """

    modes: Matrix
    mocks: Matrix

    @classmethod
    def of(cls, covariance: Matrix, errors: CovarianceErrors) -> Self:
        size, root = len(covariance), np.linalg.cholesky(covariance)
        bias, axes = np.linalg.eigh(bias_of_inverse(np.linalg.inv(root), errors))
        mocks = 1 + (size + 1) / np.maximum(bias, _LEAST_BIAS)
        if mocks.min() <= size + 2:
            raise LincovError(
                f"The covariance is as noisy as that of {mocks.min():.0f} mocks, which is too few "
                f"for {size} elements. Use wider or fewer bins."
            )
        return cls(root @ axes, mocks)

    @classmethod
    def of_sample(cls, covariance: Matrix, mocks: int) -> Self:
        root = np.asarray(np.linalg.cholesky(covariance), dtype=np.float64)
        return cls(root, np.full(len(root), float(mocks)))

    @property
    def mean_mocks(self) -> float:
        """The number of mocks whose sample covariance has an inverse with the same mean bias."""
        return float(1 + 1 / np.mean(1 / (self.mocks - 1)))

    def corrected(self, parameters: int) -> Matrix:
        """The matrix for a plain Gaussian likelihood."""
        factors = [gaussian_factor(mocks, len(self.mocks), parameters) for mocks in self.mocks]
        scaled = self.modes * np.sqrt(factors)
        return scaled @ scaled.T

    def student(self, parameters: int | None) -> Student:
        """Without ``parameters``, the likelihood of Sellentin & Heavens (2016)."""
        mocks, size = self.mean_mocks, len(self.mocks)
        if parameters is None:
            matrix, power = self.modes @ self.modes.T, mocks
        else:
            # The power allows for the mean noise, so the matrix keeps only how the modes differ.
            matrix = self.corrected(parameters) / gaussian_factor(mocks, size, parameters)
            power = student_power(mocks, size, parameters)
        return Student(np.asarray(np.linalg.inv(matrix), dtype=np.float64), mocks, power)
