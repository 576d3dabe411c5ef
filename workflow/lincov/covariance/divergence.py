"""How far a sample covariance is from a smooth model, against what noise alone would give."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from lincov.covariance.precision import eigenspectrum, is_positive_definite
from lincov.covariance.sample import Matrix

# Long tails leave the variance of few mocks below the truth more often than Gaussian ones do.
LEAST_RATIO = 0.8


@dataclass(frozen=True, eq=False)
class Divergence:
    """The first four are None where there are fewer mocks than elements."""

    kl: float | None
    expected: float | None
    error: float | None
    p_value: float | None
    discriminant: Matrix  # the whitened sample covariance, less 1
    rms: float  # of its elements
    expected_rms: float
    rms_p_value: float
    ratio: float  # the mean of the whitened variances
    ratio_p_value: float  # of one that low. Without KL nothing else shows a model that is too large


def divergence(
    model: Matrix, n_eff: float, sample: Matrix, mocks: int, errors: Sequence[Matrix] = ()
) -> Divergence:
    """Eqs. 5.3 and 5.7 of Philcox et al. (2020), with the exact moments for a Wishart matrix.

    Their expectation, n (n + 1) / (4 N), is 14% too small where N is 2.6 times n, as in their test.

    ``errors`` are the changes of the model with one standard error of each fitted number. The model
    is moved along them towards the sample, and the move's chi-squared is added to both measures.
    Each number so takes one degree of freedom and gives one, and the expectations stay the same.
    """
    size, freedom = len(model), mocks - 1
    n = 1 / (1 / freedom + 1 / n_eff)  # so many mocks have the noise of both
    model, chi_squared = _moved(model, sample, n, errors)
    whitener = np.linalg.inv(np.linalg.cholesky(model))
    whitened = whitener @ sample @ whitener.T
    discriminant = whitened - np.eye(size)
    rms = float(np.sqrt((1 + 1 / size) * (1 / freedom + 1 / n_eff)))
    # The exact variance of the sum of its squares.
    spread = 4 * size * (size + 1) / n**2 + (8 * size**3 + 20 * size**2 + 20 * size) / n**3
    squares = float(np.sum(discriminant**2)) + 2 * chi_squared / n
    found_rms, rms_p = squares**0.5 / size, gamma_tail(squares, (size * rms) ** 2, spread)
    ratio = float(np.trace(whitened)) / size
    ratio_p = float(stats.chi2.cdf(n * size * ratio / LEAST_RATIO, n * size))
    without_kl = discriminant, found_rms, rms, rms_p, ratio, ratio_p
    if freedom < size:
        return Divergence(None, None, None, None, *without_kl)
    kl = float(np.trace(discriminant) - np.linalg.slogdet(whitened)[1] + chi_squared / n) / 2
    halves = (freedom - np.arange(size)) / 2
    mean = -float(np.sum(special.digamma(halves) - np.log(freedom / 2))) / 2
    variance = float(np.sum(special.polygamma(1, halves)) - 2 * size / freedom) / 4
    both = 1 + freedom / n_eff  # the model's own noise adds as that of n_eff mocks would
    mean, variance = mean + size * (size + 1) / (4 * n_eff), variance * both**2
    return Divergence(kl, mean, variance**0.5, gamma_tail(kl, mean, variance), *without_kl)


def _moved(
    model: Matrix, sample: Matrix, mocks: float, errors: Sequence[Matrix]
) -> tuple[Matrix, float]:
    """The most probable model given the sample, to first order, and the move's chi-squared."""
    if not errors:
        return model, 0.0
    whitener = np.linalg.inv(np.linalg.cholesky(model))
    slopes = np.array([(whitener @ error @ whitener.T).ravel() for error in errors])
    excess = (whitener @ (sample - model) @ whitener.T).ravel()
    steps = np.linalg.solve(slopes @ slopes.T + 2 / mocks * np.eye(len(errors)), slopes @ excess)
    moved = model + np.tensordot(steps, errors, 1)
    if not is_positive_definite(eigenspectrum(moved)):
        return model, 0.0
    return moved, float(steps @ steps)


def gamma_tail(value: float, mean: float, variance: float) -> float:
    return float(stats.gamma.sf(value, mean**2 / variance, scale=variance / mean))
