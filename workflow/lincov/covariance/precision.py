"""Invert a covariance estimate, and carry its noise into parameters.

Nothing here repairs a matrix. One that cannot be inverted safely is refused.
"""

import numpy as np
from numpy.typing import ArrayLike

from lincov.catalogs.quantities import plain_numbers
from lincov.covariance.errors import CovarianceErrors, checked_matrix
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError

# The expansion of the inverse in the estimate's noise is trusted up to this relative size.
MAX_PRECISION_BIAS = 0.5


@plain_numbers
def eigenspectrum(covariance: ArrayLike) -> Matrix:
    """The eigenvalues of the correlation matrix, increasing. They keep the covariance's signs."""
    matrix = checked_matrix(covariance)
    scale = np.sqrt(np.abs(np.diag(matrix)))
    scale[scale == 0] = 1
    return np.linalg.eigvalsh(matrix / np.outer(scale, scale))


def is_positive_definite(spectrum: Matrix) -> bool:
    """Beyond rounding error, which lifts the zeros of a singular matrix."""
    return bool(spectrum[0] > len(spectrum) * np.finfo(float).eps * spectrum[-1])


def _whitener(covariance: Matrix) -> Matrix:
    """W with W C W^T = 1, so that W^T W is the inverse."""
    spectrum = eigenspectrum(covariance)
    if not is_positive_definite(spectrum):
        raise LincovError(
            f"The covariance is not positive definite: the smallest eigenvalue of its correlation "
            f"matrix is {spectrum[0]:.3g}. Use wider or fewer bins, or more mocks."
        )
    return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance)), dtype=np.float64)


def bias_of_inverse(w: Matrix, errors: CovarianceErrors) -> Matrix:
    """The K with which the mean of the inverse is W^T (1 + K) W (LC paper, Eqs. 42, 48)."""
    return w @ errors.sandwich(w.T @ w) @ w.T


def precision_bias(covariance: Matrix, errors: CovarianceErrors) -> float:
    """The relative bias of the plain inverse, in the direction where it is largest."""
    return float(np.linalg.eigvalsh(bias_of_inverse(_whitener(covariance), errors))[-1])


def _trusted_bias(covariance: Matrix, errors: CovarianceErrors) -> tuple[Matrix, Matrix]:
    w = _whitener(covariance)
    bias = bias_of_inverse(w, errors)
    if (largest := np.linalg.eigvalsh(bias)[-1]) > MAX_PRECISION_BIAS:
        raise LincovError(
            f"The covariance is too noisy to invert: its inverse is biased by up to {largest:.0%}, "
            f"and the correction holds to {MAX_PRECISION_BIAS:.0%}. Use wider or fewer bins, or "
            "more mocks."
        )
    return w, bias


def corrected_precision(covariance: Matrix, errors: CovarianceErrors) -> Matrix:
    """The inverse, with its second-order bias divided out.

    Subtracting the bias is the same to that order, but overshoots: K comes from the noisy matrix.
    """
    w, bias = _trusted_bias(covariance, errors)
    precision = w.T @ np.linalg.solve(np.eye(len(w)) + bias, w)
    return (precision + precision.T) / 2


@plain_numbers
def sample_precision(covariance: ArrayLike, mocks: int) -> Matrix:
    """The unbiased inverse of a sample covariance of ``mocks`` mocks (Hartlap et al. 2007)."""
    w = _sample_whitener(covariance, mocks)
    return (mocks - len(w) - 2) / (mocks - 1) * w.T @ w


@plain_numbers
def sample_parameter_covariance(
    covariance: ArrayLike, mocks: int, derivatives: ArrayLike
) -> Matrix:
    """The scatter of parameters fitted with a sample covariance (Dodelson & Schneider 2013).

    derivatives: (bins, parameters), of the model's data vector.

    The noise of N mocks raises the parameters' variances by the factor 1 + d / (N - d - 2), where
    d = bins - parameters. That is exact for Gaussian data vectors. The factor that they print is
    too large where N is only a few times the bins.
    """
    w = _sample_whitener(covariance, mocks)
    beta = _checked_derivatives(derivatives, w.T @ w)
    spare = beta.shape[0] - beta.shape[1]
    # The estimate's own 1/F falls short of the true one.
    ideal = np.linalg.inv(beta.T @ w.T @ w @ beta) * (mocks - 1) / (mocks - 1 - spare)
    return ideal * (1 + spare / (mocks - spare - 2))


def fitted_parameter_covariance(
    covariance: Matrix, errors: CovarianceErrors, derivatives: ArrayLike
) -> Matrix:
    """The scatter of parameters fitted with a noisy ``covariance``, estimated from that matrix.

    Eq. 49 of the LC paper is 1/F + excess, for the true Fisher matrix F. The estimate's own 1/F
    falls short of the true one by the same excess, so it is added twice.
    """
    w, _ = _trusted_bias(covariance, errors)
    ideal, excess = parameter_terms(w.T @ w, errors, derivatives)
    return ideal + 2 * excess


def parameter_terms(
    precision: Matrix, errors: CovarianceErrors, derivatives: ArrayLike
) -> tuple[Matrix, Matrix]:
    """1/F, and the excess scatter from the noise of a covariance estimate (Eqs. 45, 48 and 49)."""
    beta = _checked_derivatives(derivatives, precision)
    weighted = precision @ beta
    ideal = np.asarray(np.linalg.inv(beta.T @ weighted), dtype=np.float64)
    fit = ideal @ weighted.T
    return ideal, fit @ errors.sandwich(precision - weighted @ fit) @ fit.T


def _checked_derivatives(derivatives: ArrayLike, precision: Matrix) -> Matrix:
    beta = np.asarray(derivatives, dtype=np.float64)
    beta = beta[:, None] if beta.ndim == 1 else beta
    if beta.ndim != 2 or len(beta) != len(precision) or not np.isfinite(beta).all():
        raise LincovError(
            f"The derivatives have shape {beta.shape}; they must be finite, with a row for each "
            f"of the {len(precision)} bins and a column for each parameter."
        )
    if not is_positive_definite(eigenspectrum(beta.T @ precision @ beta)):
        raise LincovError(
            "The derivatives are linearly dependent, so the parameters are degenerate."
        )
    return beta


def _sample_whitener(covariance: ArrayLike, mocks: int) -> Matrix:
    matrix = checked_matrix(covariance)
    if mocks <= (bins := len(matrix)) + 2:
        raise LincovError(f"{bins} bins need more than {bins + 2} mocks, and there are {mocks}.")
    return _whitener(matrix)
