"""Fit mocks with covariances that have not seen them, and set the errors against the scatter."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special

from lincov.covariance.errors import CovarianceErrors
from lincov.covariance.sample import Matrix
from lincov.covariance.template.terms import Template


@dataclass(frozen=True, eq=False)
class Fold:
    """Some of the vectors, and the matrix that they are fitted with."""

    rows: NDArray[np.int64]
    covariance: Matrix  # made without these mocks, and corrected for its noise
    # What the vectors' own number of randoms adds to it. It is negative for more than M.
    of_randoms: Matrix | None = None


@dataclass(frozen=True, eq=False)
class Pulls:
    """Of one parameter."""

    name: str
    values: Matrix  # each mock's fit less their mean, over its quoted error
    error_at_m: float  # that the covariance quotes for a survey
    quoted: float  # the same for vectors with the randoms that these have
    further_variance: float  # of the mean square, from noise that the matrix does not share

    @property
    def width(self) -> float:
        return float(np.sqrt(np.mean(self.values**2)))

    @property
    def scatter(self) -> float:
        return self.quoted * self.width

    @property
    def ratio(self) -> float:
        """The quoted error over the scatter."""
        return 1 / self.width

    @property
    def _relative_variance(self) -> float:
        """Of the mean square. Long tails raise it, as far as the pulls show them."""
        squares = (self.values / self.width) ** 2
        return float(max(squares.var(ddof=1), 2) / (len(squares) - 1) + self.further_variance)

    @property
    def ratio_error(self) -> float:
        return float(np.sqrt(self._relative_variance) / 2)

    @property
    def p_value(self) -> float:
        """Of a width this far from 1, on either side."""
        shape = 1 / self._relative_variance
        tails = special.gammainc, special.gammaincc
        return float(2 * min(tail(shape, shape * self.width**2) for tail in tails))

    def share_within(self, sigmas: float) -> float:
        return float(np.mean(np.abs(self.values) < sigmas))


def fit_folds(
    template: Template,
    vectors: Matrix,
    folds: Iterable[Fold],
    errors: CovarianceErrors | None = None,
) -> list[Pulls]:
    """``errors`` are those of the covariance, if it was not made from these very vectors.

    The template has seen every mock. That does no harm: the mean of Gaussian vectors is
    independent of their departures from it.
    """
    mocks, count = len(vectors), len(template.names)
    departures = (vectors - vectors.mean(axis=0)) * np.sqrt(mocks / (mocks - 1))
    shifts, at_m, of_randoms, further = np.zeros((4, mocks, count))
    for fold in folds:
        weighted = linalg.cho_solve(linalg.cho_factor(fold.covariance), template.basis.T)
        inverse = np.linalg.inv(template.basis @ weighted)
        weights = weighted @ inverse[:, :count]
        shifts[fold.rows] = departures[fold.rows] @ weights
        at_m[fold.rows] = np.diag(inverse)[:count]
        if fold.of_randoms is not None:
            of_randoms[fold.rows] = _variances(fold.of_randoms, weights)
        for share, term in errors.terms if errors else ():
            further[fold.rows] += 2 * share * (_variances(term, weights) / at_m[fold.rows]) ** 2
    # Only a wrong matrix quotes less than its randoms' share. It is to fail, and not to give NaN.
    variances = np.maximum(at_m + of_randoms.mean(axis=0), at_m / 100)
    return [
        Pulls(
            name,
            shifts[:, k] / np.sqrt(variances[:, k]),
            float(np.sqrt(at_m[:, k].mean())),
            float(np.sqrt(variances[:, k].mean())),
            float(further[:, k].mean()),
        )
        for k, name in enumerate(template.names)
    ]


def _variances(covariance: Matrix, weights: Matrix) -> Matrix:
    return np.sum(weights * (covariance @ weights), axis=0)
