"""The covariance of a covariance estimate, for Gaussian data vectors."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lincov.catalogs.quantities import plain_numbers
from lincov.copies import HandsOutCopies
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError


@plain_numbers
@dataclass(frozen=True, eq=False)
class CovarianceErrors(HandsOutCopies):
    """How the elements of an estimated covariance C scatter from one set of mocks to the next.

    For Gaussian data vectors every estimate is a sum of independent sample covariances. So one form
    holds for all of them, and the array with four indices is never needed.

    terms: pairs (weight, U). cov(C_ij, C_kl) is the sum of weight * (U_ik U_jl + U_il U_jk).
    """

    terms: tuple[tuple[float, Matrix], ...]

    def element(self, i: ArrayLike, j: ArrayLike, k: ArrayLike, l: ArrayLike) -> Matrix:  # noqa: E741
        """The covariance of C_ij with C_kl. The indices may be arrays that broadcast."""
        a, b, c, d = map(np.asarray, (i, j, k, l))
        return np.sum([w * (u[a, c] * u[b, d] + u[a, d] * u[b, c]) for w, u in self.terms], axis=0)

    def element_variance(self) -> Matrix:
        """The variance of C_ij, for all i and j."""
        return np.sum(
            [w * (np.outer(np.diag(u), np.diag(u)) + u * u) for w, u in self.terms], axis=0
        )

    def covcov_diagonal(self) -> Matrix:
        """The covariance of the variances C_ii and C_jj, for all i and j."""
        return np.sum([2 * w * u * u for w, u in self.terms], axis=0)

    def sandwich(self, x: Matrix) -> Matrix:
        """The mean of E X E, for the estimate's error E and a symmetric X (LC paper, Eq. 48)."""
        return np.sum([w * (u @ x @ u + u * np.sum(x * u)) for w, u in self.terms], axis=0)

    def __add__(self, other: "CovarianceErrors") -> "CovarianceErrors":
        """The errors of the sum, or the difference, of two independent estimates."""
        return CovarianceErrors(self.terms + other.terms)


@plain_numbers
def sample_errors(covariance: ArrayLike, mocks: int) -> CovarianceErrors:
    """The CovarianceErrors of a sample covariance that comes from ``mocks`` mocks."""
    if mocks < 2:
        raise LincovError(f"mocks is {mocks}; a covariance needs at least 2.")
    return CovarianceErrors(((1 / (mocks - 1), checked_matrix(covariance)),))


def checked_matrix(covariance: ArrayLike) -> Matrix:
    matrix = np.array(covariance, dtype=np.float64)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not np.isfinite(matrix).all():
        raise LincovError(f"A covariance must be square and finite; this has shape {matrix.shape}.")
    return matrix
