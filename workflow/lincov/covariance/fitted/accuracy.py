"""The accuracy of the errors that a fit gives to parameters."""

from collections.abc import Sequence

import numpy as np

from lincov.covariance.fitted.fit import SmoothFit
from lincov.covariance.fitted.layout import runs_of
from lincov.covariance.sample import Matrix
from lincov.covariance.template.accuracy import (
    ErrorAccuracy,
    Weights,
    accuracies,
    tails,
    variances_along,
)

# What the model's form costs an error, beyond its priors. docs/validation.md names the mocks.
_MISFIT = 0.02


def accuracy_of_fit(
    fit: SmoothFit, m: float | Sequence[float], weights: Weights, further: Matrix | float = 0
) -> list[ErrorAccuracy]:
    """The posterior of the model's parameters has a part from the mocks and one from the priors.

    ``further`` is added to the square of the model's part.
    """
    main, columns = fit.main, np.transpose(list(weights.values()))
    quoted = 2 * variances_along(fit.covariance(m), weights)  # an error changes by half as much
    slopes, widened = main.solution.slopes_along(columns) / quoted, tails(main.vectors, weights)
    of_one_mock = 2 * (variances_along(main.total, weights) / quoted) ** 2
    of_b = _of_randoms(fit, m, columns) / quoted**2

    def squares(mocks: int) -> tuple[Matrix, Matrix]:
        gain = (mocks - 1) / main.solution.freedom
        mixing = gain * main.mixing / (1 + (gain - 1) * main.mixing)
        moves = main.solution.posterior(mocks - 1) @ slopes
        priors = np.sum(moves * (main.solution.model.parameters.precision @ moves), axis=0)
        model = (1 - mixing) ** 2 * priors
        whole = (1 - mixing**2) * np.sum(moves * slopes, axis=0)
        whole += mixing**2 * of_one_mock / (mocks - 1)
        noise = np.maximum(whole - model, 0) * widened + of_b / gain
        return noise, model + ((1 - mixing) * _MISFIT) ** 2 + further

    return accuracies(weights, squares, len(main.vectors))


def _of_randoms(fit: SmoothFit, m: float | Sequence[float], columns: Matrix) -> Matrix:
    """The variance that the fits of B add to each w C w, by the extrapolation to M."""
    runs = runs_of(part.vectors.shape[1] for part in fit.parts)
    each = zip(fit.parts, fit.randoms, np.broadcast_to(m, len(fit.parts)), runs, strict=True)
    total = np.zeros(columns.shape[1])
    for part, of_b, wanted, run in each:
        if of_b:
            slopes = of_b.solution.slopes_along(columns[run])
            lever = np.mean(1 / part.measured_at) - 1 / wanted
            total += lever**2 * np.sum(slopes * (of_b.solution.posterior() @ slopes), axis=0)
    return total
