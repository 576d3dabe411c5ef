"""Where one vector stands among others that should be like it."""

import numpy as np

from lincov.covariance.sample import Matrix


def distances_among(vectors: Matrix) -> Matrix:
    """Each row's chi-squared from the mean of all rows, with the covariance of all rows.

    No row is treated otherwise than the rest. So if all come from one distribution, each has the
    same chance of any rank, however noisy the covariance. With few rows the correlations are
    halved, or else all rows would lie equally far.
    """
    deviations = vectors - vectors.mean(axis=0)
    deviations = deviations[:, deviations.any(axis=0)]
    deviations /= deviations.std(axis=0, ddof=1)
    rows, elements = deviations.shape
    correlation = deviations.T @ deviations / (rows - 1)
    if rows < 2 * elements + 2:
        correlation = (correlation + np.eye(elements)) / 2
    return np.sum(deviations * (deviations @ np.linalg.pinv(correlation, hermitian=True)), axis=1)
