"""What a fit has missed, as far as the mocks can tell it from their own noise."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import optimize, special

from lincov.covariance.sample import Matrix

# Before any mock is seen, the misfit is taken to be like the noise of a sample covariance of so
# many mocks, within a factor of 3 at one standard deviation.
_USUAL_MOCKS, _LOG_SPREAD = 7000, 1.1


@dataclass(frozen=True)
class Residual:
    """The sum of squares of the true covariance less the unit matrix, whitened by the fit."""

    measured: float  # without bias, and so it may be negative
    error: float  # of that, if it is truly 0
    noise: float  # what a sample covariance of these mocks would add to it
    freedom: int

    @classmethod
    def of(cls, whitened: Matrix, fitted_parameters: float) -> Self:
        """``whitened`` is (mocks, elements), about their mean. It need not be Gaussian.

        The estimate of the trace of the squared covariance is Himeno and Yamada's (2014).
        """
        (mocks, size), freedom = whitened.shape, len(whitened) - 1
        sample = whitened.T @ whitened / freedom
        trace, fourth = np.trace(sample), np.sum(np.sum(whitened**2, axis=1) ** 2) / freedom
        square = freedom * (mocks - 2) * np.sum(sample**2) + trace**2 - mocks * fourth
        square *= freedom / (mocks * (mocks - 2) * (mocks - 3))
        measured = square - 2 * trace + size + 2 * fitted_parameters / freedom
        tails = max(fourth * mocks / freedom / (size * (size + 2)), 1)
        noise = tails * size * (size + 1) / freedom
        return cls(
            float(measured), 2 * tails * (size * (size + 1)) ** 0.5 / (mocks - 2), noise, freedom
        )

    def error_at(self, misfit: Any) -> Any:
        return np.sqrt(self.error**2 + 8 * misfit / self.freedom)

    def expected(self, size: int, share: float) -> float:
        """Its posterior mean. The model makes up this ``share`` of the vectors' covariance."""
        logs = np.linspace(-5, 12, 600)
        misfits = share**2 * size * (size + 1) / _USUAL_MOCKS * np.exp(logs)
        errors = self.error_at(misfits)
        costs = ((self.measured - misfits) / errors) ** 2 / 2 + np.log(errors)
        costs += (logs / _LOG_SPREAD) ** 2 / 2
        return float(np.exp(np.average(np.log(misfits), weights=np.exp(costs.min() - costs))))


def log_determinant_bias(freedom: float, size: int) -> float:
    """The mean of ln det of a sample covariance, less that of the truth."""
    return float(
        special.digamma((freedom - np.arange(size)) / 2).sum() + size * np.log(2 / freedom)
    )


def divergence_of_mocks(mocks: float, size: int) -> float:
    """The mean KL divergence of a sample covariance of so many, with Hartlap's factor."""
    hartlap = size * math.log((mocks - size - 2) / (mocks - 1))
    return (log_determinant_bias(mocks - 1, size) - hartlap) / 2


def equivalent_mocks(divergence: float, size: int) -> float:
    """The reverse of ``divergence_of_mocks``."""

    def excess(mocks: float) -> float:
        return divergence_of_mocks(mocks, size) - divergence

    fewest, most = size + 2 + 1e-6, 1e8
    if excess(most) >= 0:
        return most
    return fewest if excess(fewest) <= 0 else float(optimize.brentq(excess, fewest, most))
