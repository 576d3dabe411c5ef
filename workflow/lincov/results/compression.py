"""Compress a block to the parameters of a template, to first order."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from lincov.covariance.sample import Matrix
from lincov.covariance.template import terms
from lincov.covariance.template.terms import Template
from lincov.errors import LincovError, warn_of
from lincov.results.components import Component, by_element, parameters
from lincov.results.fitting import FITTED, fit_of
from lincov.results.layouts import layouts_of
from lincov.results.result import Result

_ENOUGH_MOCKS = 100
_LABELS = {
    terms.PARALLEL: "alpha_par",
    terms.PERPENDICULAR: "alpha_perp",
    terms.DILATION: "alpha",
    terms.AMPLITUDE: "amplitude",
}


def smooth_covariance(block: Result) -> Matrix:
    """To weight the elements. Weights that followed the mocks' noise would understate an error."""
    for name in (FITTED, "semi_analytic"):
        if name in block.covariances:
            return block.covariances[name].matrix
    try:
        if block.measurements is None:
            raise LincovError("it has no vectors of mocks")
        fit = fit_of([(layouts_of(block), block.measurements)])
        return fit.covariance(block.measurements.m or np.inf)
    except LincovError as error:
        raise LincovError(
            f"its weights need a fitted covariance, but {error}. `transform` takes your own."
        ) from None


def of_the_mean(block: Result, covariance: Matrix) -> Template:
    """The mocks' mean, dilated, with broad-band terms."""
    layout, *others = layouts_of(block)
    if others or len(block.samples) < 2:
        raise LincovError("the mocks' mean is a template for one block only. Give derivatives.")
    found = terms.template_of(layout, terms.Signal.of_mocks(block.samples), linalg.inv(covariance))
    if len(block.samples) < _ENOUGH_MOCKS:
        mean = f"The template of {layout.name} is the noisy mean of only {len(block.samples)} mocks"
        warn_of([f"{mean}, so its parameters may answer a true change by some 30% more or less."])
    return replace(found, names=tuple(_LABELS[name] for name in found.names))


def of_derivatives(derivatives: Mapping[str, ArrayLike], covariance: Matrix) -> Template:
    try:
        basis = np.array([np.ravel(values) for values in derivatives.values()], dtype=np.float64)
    except (AttributeError, TypeError, ValueError):
        basis = np.empty(0)
    if basis.shape[1:] != (len(covariance),) or not np.isfinite(basis).all():
        raise LincovError(f"derivatives must be a dict of {len(covariance)} finite numbers a name.")
    template = Template(tuple(derivatives), basis, ())
    if not template.tells_apart(linalg.inv(covariance)):
        raise LincovError("one of the derivatives is 0, or a sum of the others.")
    return template


def kept_weights(
    template: Template, covariance: Matrix, keep: Sequence[str] | None
) -> tuple[list[str], Matrix]:
    """The names of the parameters that are kept, and their weights as (parameters, elements)."""
    names = list(template.names) if keep is None else np.atleast_1d(keep).tolist()
    if not names or not set(names) <= set(template.names):
        raise LincovError(f"keep is {keep!r}, and the template has {', '.join(template.names)}.")
    return names, template.weights(covariance).T[[template.names.index(name) for name in names]]


def in_place(
    whole: Result, block: str, labels: Sequence[str], weights: Matrix, shift: Matrix | float
) -> tuple[list[Component], Matrix, Matrix]:
    """The new components, and the matrix and the shift that give them from the whole vector."""
    is_own = by_element(whole.components, whole.block_of) == block
    rows = np.zeros((len(labels), len(is_own)))
    rows[:, is_own] = weights
    first = list(map(whole.block_of, whole.components)).index(block)
    start = np.full(len(labels), np.argmax(is_own))
    kept = [c for c in whole.components if whole.block_of(c) != block]
    return (
        [*kept[:first], *parameters(block, labels), *kept[first:]],
        np.insert(np.eye(len(is_own))[~is_own], start, rows, axis=0),
        np.insert(np.zeros(np.sum(~is_own)), start, shift),
    )
