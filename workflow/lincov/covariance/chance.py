"""The chance that a vector like the mocks lies as far from their mean as a given one does."""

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
