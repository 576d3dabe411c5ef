"""The accuracy of the errors that any estimate of a Result gives to parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky

from lincov.covariance.sample import Matrix
from lincov.covariance.template.accuracy import (
    ErrorAccuracy,
    Weights,
    accuracies,
    amplitude_weights,
    own_weights,
    parameter_weights,
    tails,
    variances_along,
)
from lincov.covariance.template.terms import Signal
from lincov.errors import LincovError
from lincov.results.components import by_element
from lincov.results.layouts import layouts_of
from lincov.results.result import Result

_USUAL_PARAMETERS = 5


@dataclass(frozen=True, eq=False)
class Approximation:
    """What is known of an estimate that is no sum over mocks, and so may be biased."""

    usual_error: float  # the rms of ln(quoted error / true error), before any test
    changes: Sequence[Matrix] = ()  # of the matrix, with one standard error of each fitted number
    # For a test: the matrix that some mocks should have, the one that they have, and their number.
    test: tuple[Matrix, Matrix, int] | None = None

    def squares(self, weights: Weights) -> Matrix:
        """The mean square of each parameter's bias, given the test."""
        if self.test is None:
            return np.full(len(weights), self.usual_error**2)
        expected, found = (variances_along(matrix, weights) for matrix in self.test[:2])
        noise = 0.5 / (self.test[2] - 1)
        share = self.usual_error**2 / (self.usual_error**2 + noise)
        return (share * np.log(np.abs(expected / found)) / 2) ** 2 + share * noise


def weights_of(result: Result, derivatives: Mapping[str, Matrix]) -> Weights:
    """A vector that has no template, such as zeta, has the amplitudes of its components."""
    matrix = result.covariance()
    if len(result.mocks) > 1:
        signal = Signal.of_mocks(result.samples)
    else:
        assert result.observed is not None
        signal = Signal(result.observed, cholesky(matrix))
    try:
        found = parameter_weights(layouts_of(result), signal, matrix)
    except LincovError:
        labels = by_element(result.components, lambda c: c.name).tolist()
        found = amplitude_weights(labels, np.where(signal.mean == 0, 1, signal.mean), matrix)
    return found | own_weights(derivatives, matrix)


def accuracy_of(
    result: Result, derivatives: Mapping[str, Matrix], approximation: Approximation | None
) -> list[ErrorAccuracy]:
    """Of its own estimate, which can be inverted. A fit has stored its accuracy."""
    covariance = result.named(None)
    if "accuracy" in covariance.facts:
        return [ErrorAccuracy(**stored) for stored in covariance.facts["accuracy"]]
    weights = weights_of(result, derivatives)
    quoted, terms = variances_along(covariance.matrix, weights), covariance.errors
    noise = np.zeros(len(weights))
    for share, term in terms.terms if terms else ():
        noise += share / 2 * (variances_along(term, weights) / quoted) ** 2
    # The weights follow the noise too. That leaves fewer mocks for the variance, and makes the true
    # error vary. ``spent`` is the share of the mocks that goes into the weights.
    corrected = covariance.noise.corrected(min(_USUAL_PARAMETERS, len(covariance.matrix)))
    spent = 1 - (quoted / variances_along(corrected, weights)) ** 0.5
    if approximation:
        noise *= (1 + spent) / (1 - spent)
        for change in approximation.changes:
            noise += (variances_along(change, weights) / quoted / 2) ** 2
        return accuracies(weights, lambda _: (noise, approximation.squares(weights)), 0)
    mocks, noise = covariance.made_from(len(result.mocks)), noise * tails(result.samples, weights)

    def squares(more: int) -> tuple[Matrix, Matrix]:
        gain = (more - 1) / (mocks - 1)
        return noise / gain * (gain + spent) / (gain - spent), 0 * noise

    return accuracies(weights, squares, mocks)
