"""How far a vector lies from mocks that should be like it, and the chance of that."""

import numpy as np
from scipy import stats

from lincov.covariance.sample import Matrix

_MOST_TAILS = 4  # the factor by which mocks may raise the variance of chi-squared. More is a fault


def chi2_chance(residual: Matrix, mocks: Matrix, precision: Matrix, noisy_as: float) -> float:
    """From its chi-squared, which follows an F distribution (Hotelling 1931).

    ``precision`` is the unbiased inverse of its covariance, from an estimate that is as noisy as a
    sample covariance of ``noisy_as`` mocks. Long tails widen the distribution, as far as the
    chi-squared of the mocks themselves shows them.
    """
    (count, size), deviations = mocks.shape, mocks - mocks.mean(axis=0)
    freedom = noisy_as - size
    squares = np.sum(deviations @ precision * deviations, axis=1)
    plain = (noisy_as - 1) / (freedom - 2)  # undoes Hartlap's factor
    expected = size + plain * squares.mean() / (count - 1)  # with the noise of the mocks' mean
    tails = np.clip(squares.var(ddof=1) / squares.mean() ** 2 * size / 2, 1, _MOST_TAILS)
    ratio = residual @ precision @ residual / expected
    return float(stats.f.sf(ratio * freedom / (freedom - 2), size / tails, freedom))


def element_chance(vector: Matrix, mocks: Matrix, least: Matrix | float = 1e-150) -> float:
    """From its farthest element, by Student's t. It is an upper bound, and needs no inverse.

    ``least`` is the scatter that the elements have in any case, such as shot noise.
    """
    count, size = mocks.shape
    errors = np.maximum(mocks.std(axis=0, ddof=1), least) * np.sqrt(1 + 1 / count)
    worst = np.max(np.abs(vector - mocks.mean(axis=0)) / errors)
    return float(min(2 * size * stats.t.sf(worst, count - 1), 1))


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
