"""How far the errors that a covariance gives to fitted parameters can be trusted.

A parameter's estimate is ``weights @ vector``, and its quoted variance is w C w. The accuracy is
the standard deviation of ln(quoted error / true error). docs/validation.md derives its parts.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from lincov.covariance.fitted.layout import VectorLayout
from lincov.covariance.sample import Matrix
from lincov.covariance.template.terms import IN_WORDS, Signal, Template, shared_template

GOAL = 0.05  # the accuracy for which the verdict says how many mocks it takes
_MOST_AMPLITUDES = 3
_MOCKS_FOR_TAILS = 100  # their kurtosis counts half: its noise is then that of real mocks, 0.5

Weights = dict[str, Matrix]  # by the parameters' names
# For a number of mocks: the square of each parameter's accuracy, from noise and from the model.
Squares = Callable[[int], tuple[Matrix, Matrix]]


@dataclass(frozen=True)
class ErrorAccuracy:
    """Of one parameter's error. Its two parts add in squares."""

    name: str
    good_to: float
    from_noise: float  # of the mocks, or of the survey itself
    from_model: float
    mocks_for_goal: int | None  # in all, if mocks can bring it there


def accuracies(names: Iterable[str], squares: Squares, mocks: int) -> list[ErrorAccuracy]:
    """Without ``mocks``, nothing is forecast."""
    more = np.ceil(mocks * 1.2 ** np.arange(35)).astype(int).tolist() if mocks else []
    totals, found = [np.sum(squares(count), axis=0) for count in more], []
    for k, (name, noise, model) in enumerate(zip(names, *squares(mocks), strict=True)):
        needed = next(
            (n for n, total in zip(more, totals, strict=True) if total[k] <= GOAL**2), None
        )
        whole, of_noise, of_model = map(math.sqrt, (noise + model, noise, model))
        found.append(ErrorAccuracy(name, whole, of_noise, of_model, needed))
    return found


def parameter_weights(layouts: Sequence[VectorLayout], signal: Signal, matrix: Matrix) -> Weights:
    """Of a template's parameters, and of the components' amplitudes. Blocks share them all."""
    template = shared_template(layouts, signal)
    each = zip(template.names, template.weights(matrix).T, strict=True)
    found = {IN_WORDS[name]: weights for name, weights in each if weights.any()}
    labels = [np.array(x.labels)[np.indices(x.shape)[1].ravel()[x.elements]] for x in layouts]
    return found | amplitude_weights(np.concatenate(labels).tolist(), signal.mean, matrix)


def amplitude_weights(labels: Sequence[str], mean: Matrix, matrix: Matrix) -> Weights:
    """Each component has its own, and no broad-band terms. ``labels`` go by element."""
    shapes = {label: mean * (np.array(labels) == label) for label in dict.fromkeys(labels)}
    found = list(own_weights(shapes, matrix).items())[:_MOST_AMPLITUDES]
    return {k if labels.count(k) == 1 else f"the amplitude of {k} alone": w for k, w in found}


def own_weights(derivatives: Mapping[str, Matrix], matrix: Matrix) -> Weights:
    """In a fit of these parameters alone. One that changes nothing is left out."""
    if not derivatives:
        return {}
    template = Template(tuple(derivatives), np.array(list(derivatives.values())), ())
    each = zip(derivatives, template.weights(matrix).T, strict=True)
    return {name: weights for name, weights in each if weights.any()}


def variances_along(matrix: Matrix, weights: Weights) -> Matrix:
    return np.array([w @ matrix @ w for w in weights.values()])


def tails(vectors: Matrix, weights: Weights) -> Matrix:
    """The factors by which the mocks' kurtosis widens the noise of the parameters' variances."""
    if len(vectors) < 4:
        return np.ones(len(weights))
    kurtosis = stats.kurtosis([vectors @ w for w in weights.values()], axis=1, bias=False)
    return 1 + np.fmax(kurtosis, 0) / 2 * len(vectors) / (len(vectors) + _MOCKS_FOR_TAILS)
