"""The likelihood of a data vector whose covariance is itself a noisy estimate."""

import numpy as np

from lincov.covariance.errors import CovarianceErrors
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError


def mocks_as_noisy(covariance: Matrix, errors: CovarianceErrors) -> float:
    """The number of mocks whose sample covariance has an inverse with the same mean bias.

    To second order that bias is (n + 1) / (N - 1), and it is what widens the scatter of fitted
    parameters. So a rule for sample covariances carries over with this N.
    """
    precision, size = np.linalg.inv(covariance).astype(np.float64), len(covariance)
    return 1 + size * (size + 1) / float(np.sum(errors.sandwich(precision) * precision))


def log_likelihood(chi2: Matrix, mocks: float, size: int, parameters: int | None) -> Matrix:
    """Up to a constant. ``chi2`` is with the plain inverse of a sample covariance.

    Without ``parameters`` it is that of Sellentin & Heavens (2016). With them its power is that of
    Percival et al. (2022), for which the posterior is as wide as the best fits scatter.
    """
    power = mocks
    if parameters is not None:
        if mocks <= size + 4:
            raise LincovError(f"That needs over {size + 4} mocks for {size} elements.")
        excess = (
            (mocks - size - 2) / ((mocks - size - 1) * (mocks - size - 4)) * (size - parameters)
        )
        power = parameters + 2 + (mocks - 1 + excess) / (1 + excess)
    return -power / 2 * np.log1p(chi2 / (mocks - 1))
