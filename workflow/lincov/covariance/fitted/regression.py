"""Add parameters that another code has fitted to each mock to the mocks' fitted covariance.

To first order such a parameter is a linear function of the block that it was fitted to. It is
regressed on lincov's own estimates of a template's parameters, for the block and the broad-band
terms that explain it best. What is left is taken to be independent of all blocks.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from lincov.covariance.fitted.layout import VectorLayout, with_runs
from lincov.covariance.sample import Matrix
from lincov.covariance.template.terms import Signal, rough_template, templates_for
from lincov.errors import LincovError

_LEVEL = 0.05  # the chance that an unrelated parameter is taken to be explained


@dataclass(frozen=True, eq=False)
class Regression:
    """Of one parameter."""

    block: str  # that explains it
    weights: Matrix  # on the elements of all blocks
    terms: int
    residuals: Matrix  # of each mock
    explained: float  # the share of its variance
    p_value: float


def regressions(
    layouts: Sequence[VectorLayout],
    covariance: Matrix,
    vectors: Matrix,
    parameters: Mapping[str, Matrix],
) -> dict[str, Regression]:
    """``vectors`` and ``parameters`` have a row for each mock. ``covariance`` is the vectors'."""
    choices, found = list(_estimators(layouts, covariance, vectors)), {}
    for name, values in parameters.items():
        each = [_regression(block, weights, vectors, values) for block, weights in choices]
        found[name] = min(each, key=lambda one: (one.p_value, -one.explained))
        if not found[name].p_value < _LEVEL / len(choices):
            raise LincovError(
                f"none of the blocks explains {name}. Join the block that it was fitted to as "
                "well, and leave that out afterwards with `select`"
            )
    return found


def with_parameters(covariance: Matrix, found: Sequence[Regression]) -> Matrix:
    """They come last."""
    whole = np.vstack([np.eye(len(covariance)), *(one.weights for one in found)])
    residuals = np.array([one.residuals for one in found])
    joint = whole @ covariance @ whole.T
    # The noise of the weights adds to the variance just what the regression takes from this.
    joint[-len(found) :, -len(found) :] += residuals @ residuals.T / (residuals.shape[1] - 1)
    return (joint + joint.T) / 2


def _estimators(
    layouts: Sequence[VectorLayout], covariance: Matrix, vectors: Matrix
) -> Iterator[tuple[str, Matrix]]:
    """Weights on the vector, as (elements, parameters), each with the name of their block."""
    whole = rough_template(layouts, vectors.mean(axis=0)).weights(covariance)
    yield "all blocks" if len(layouts) > 1 else layouts[0].name, whole
    for layout, run in with_runs(layouts):
        for template in templates_for(layout, Signal.of_mocks(vectors[:, run])):
            weights = np.zeros((len(covariance), len(template.names)))
            weights[run] = template.weights(covariance[run, run])
            yield layout.name, weights


def _regression(block: str, weights: Matrix, vectors: Matrix, values: Matrix) -> Regression:
    estimates, values = (vectors - vectors.mean(axis=0)) @ weights, values - values.mean()
    slopes, _, terms, _ = np.linalg.lstsq(estimates, values)
    residuals = values - estimates @ slopes
    left = float(residuals @ residuals / max(values @ values, 1e-300)) if values.any() else 1
    p = float(special.betainc((len(values) - 1 - terms) / 2, terms / 2, min(left, 1)))
    return Regression(block, weights @ slopes, int(terms), residuals, 1 - left, p)
