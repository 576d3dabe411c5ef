"""Fit mocks with covariances that have not seen them, and set the errors against the scatter."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lincov.covariance.cross_validation import Fold, mean_square_test
from lincov.covariance.errors import CovarianceErrors
from lincov.covariance.sample import Matrix
from lincov.covariance.template.terms import Template

_TINY = 1e-300  # the variance of a parameter that changes nothing


@dataclass(frozen=True, eq=False)
class Pulls:
    """Of one parameter."""

    name: str
    values: Matrix  # each mock's fit less their mean, over its quoted error
    error_at_m: float  # that the covariance quotes for a survey
    quoted: float  # the same for vectors with the randoms that these have
    ratio: float  # of the quoted error to the scatter
    ratio_error: float  # relative
    p_value: float  # of a ratio this far from 1, on either side

    @property
    def scatter(self) -> float:
        return self.quoted / self.ratio

    def share_within(self, sigmas: float) -> float:
        return float(np.mean(np.abs(self.values) < sigmas))


def fit_folds(
    template: Template,
    departures: Matrix,
    folds: Sequence[Fold[Matrix]],
    independent: int,
    of_randoms: Sequence[Matrix] = (),
    errors: CovarianceErrors | None = None,
) -> list[Pulls]:
    """Fit each mock's departure from the mean. A parameter that changes nothing is left out.

    independent: how many of the departures are so.
    of_randoms: for each fold, what the vectors' own number of randoms adds to its covariance. It
        is negative for more than M.
    errors: those of the covariance, if it was not made from these very vectors.

    The template has seen every mock. That does no harm: the mean of Gaussian vectors is
    independent of their departures from it.
    """
    shifts, at_m, added, further = np.zeros((4, len(departures), len(template.names)))
    for k, fold in enumerate(folds):
        rows, weights = fold.left_out, template.weights(fold.estimate)
        shifts[rows] = departures[rows] @ weights
        at_m[rows] = np.maximum(_variances(fold.estimate, weights), _TINY)
        if of_randoms:
            added[rows] = _variances(of_randoms[k], weights)
        for share, term in errors.terms if errors else ():
            further[rows] += 2 * share * (_variances(term, weights) / at_m[rows]) ** 2
    # Only a wrong matrix quotes less than its randoms' share. It is to fail, and not to give NaN.
    variances, found = np.maximum(at_m + added.mean(axis=0), at_m / 100), []
    for k in np.flatnonzero(shifts.any(axis=0)).tolist():
        values = shifts[:, k] / np.sqrt(variances[:, k])
        square, error, p = mean_square_test(values**2, independent, further=further[:, k].mean())
        for_survey, quoted = (float(np.sqrt(v[:, k].mean())) for v in (at_m, variances))
        name = template.names[k]
        found.append(Pulls(name, values, for_survey, quoted, square**-0.5, error / 2, p))
    return found


def _variances(covariance: Matrix, weights: Matrix) -> Matrix:
    return np.sum(weights * (covariance @ weights), axis=0)
