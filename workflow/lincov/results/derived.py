"""The Results that follow from one, by a linear map of its vector or a change of its covariances.

Result's methods explain these.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from lincov.covariance.calibration.changes import mapping_between
from lincov.covariance.precision import eigenspectrum, is_positive_definite
from lincov.covariance.sample import Matrix, as_numbers
from lincov.errors import LincovError, about, warn_of
from lincov.results import compression
from lincov.results.calibration import Target, calibrated
from lincov.results.components import Component, by_element, parameters
from lincov.results.covariances import A_TERM, Covariance
from lincov.results.fitting import CALIBRATED, FITTED, fit_of
from lincov.results.joining import join
from lincov.results.layouts import layouts_of
from lincov.results.result import Result
from lincov.results.same_field import before_mixing
from lincov.settings.places import JOINT


def transformed(result: Result, matrix: ArrayLike, labels: Sequence[str] | None) -> Result:
    linear = _checked_matrix(result, matrix, square=False)
    if labels is None and len(linear) == result._size:
        judged = {k: before_mixing(result, c, linear) for k, c in result.covariances.items()}
        whole = replace(result, covariances=judged)
        return whole._mapped(lambda values: values @ linear.T, result.components)
    names = [str(k) for k in range(len(linear))] if labels is None else labels
    if len(components := parameters("transformed", names)) != len(linear):
        raise LincovError(f"There are {len(names)} labels for the matrix's {len(linear)} rows.")
    return _to_parameters(result, components, linear)


def compressed(
    result: Result,
    block: str | None,
    derivatives: Mapping[str, ArrayLike] | None,
    keep: Sequence[str] | None,
) -> Result:
    if block is None and len(result.blocks) > 1:
        raise LincovError(f"Name the block to compress: {', '.join(result.blocks)}.")
    name = result.blocks[0] if block is None else block
    part = result.select(blocks=[name])
    with about(f"Compressing {name}"):
        matrix = compression.smooth_covariance(part)
        if derivatives is None:
            template = compression.of_the_mean(part, matrix)
        else:
            template = compression.of_derivatives(derivatives, matrix)
        labels, weights = compression.kept_weights(template, matrix, keep)
    at_mean = (derivatives is None) - (0 if part.mean is None else weights @ part.mean)
    return _to_parameters(result, *compression.in_place(result, name, labels, weights, at_mean))


def _to_parameters(
    result: Result, components: Sequence[Component], linear: Matrix, shift: Matrix | float = 0
) -> Result:
    """By a map after which some or all of the elements are parameters."""
    mapped = result._mapped(lambda values: values @ linear.T, components, shift)
    mixed = replace(mapped, statistic=JOINT, quantity="vector", mean_separations=None)
    is_binned = by_element(components, result.separation_of) != ""
    if not is_binned.any():
        return replace(mixed, statistic="parameters", separation="")
    if (means := result.mean_separations) is not None:  # the other blocks are as they were
        means = np.where(is_binned, linear @ np.nan_to_num(means), np.nan)
    return replace(mixed, mean_separations=means)


def with_systematics(result: Result, matrix: ArrayLike) -> Result:
    known = _checked_matrix(result, matrix, square=True)
    scale = np.sqrt(np.abs(np.outer(np.diag(known), np.diag(known))))
    if (np.abs(known - known.T) > 1e-6 * scale).any() or eigenspectrum(known)[0] < -1e-6:
        raise LincovError("matrix is no covariance: it is asymmetric, or has a negative mode.")
    whole = {name: c for name, c in result.covariances.items() if c.refusal != A_TERM}
    added = {name: c.plus((known + known.T) / 2) for name, c in whole.items()}
    return _changed(result, added, "adding a covariance of systematics")


def scaled(result: Result, factor: float | Mapping[str, float]) -> Result:
    by_block = factor if isinstance(factor, Mapping) else dict.fromkeys(result.blocks, factor)
    if unknown := by_block.keys() - set(result.blocks):
        raise LincovError(
            f"There is no block {min(unknown)}. There are {', '.join(result.blocks)}."
        )
    each = [by_block.get(block, 1) for block in by_element(result.components, result.block_of)]
    roots = np.sqrt(_positive("factor", each, len(each)))
    covariances = {
        name: covariance.mapped(lambda values: values * roots)
        for name, covariance in result.covariances.items()
        if covariance.refusal != A_TERM
    }
    return _changed(result, covariances, "scaling it")


def with_covariance(result: Result, block: str, given: ArrayLike) -> Result:
    matrix = _checked_matrix(result.select(blocks=[block]), given, square=True)
    if not (np.allclose(matrix, matrix.T, atol=0) and is_positive_definite(eigenspectrum(matrix))):
        raise LincovError("matrix is no covariance: it is asymmetric, or not positive definite.")
    in_block = by_element(result.components, result.block_of) == block
    places, covariances = np.ix_(in_block, in_block), {}
    for name, covariance in result.covariances.items():
        before, linear = covariance.matrix[places], np.eye(len(in_block))
        if covariance.refusal != A_TERM and is_positive_definite(eigenspectrum(before)):
            linear[places] = mapping_between(before, matrix)
            covariances[name] = covariance.mapped(partial(np.dot, b=linear.T))
    if result.estimate not in covariances:
        raise LincovError(f"The covariance of {block} is not positive definite, as it must be.")
    return _changed(result, covariances, f"replacing the covariance of {block}")


def _changed(result: Result, covariances: Mapping[str, Covariance], change: str) -> Result:
    """They no longer follow from the mocks alone, which their checks have to say."""
    noted = {
        name: replace(c, facts={**c.facts, "changes": [*c.facts.get("changes", ()), change]})
        for name, c in covariances.items()
    }
    return replace(result, covariances=noted, details={}, measurements=None)


def recomputed(result: Result, mean: ArrayLike | None, density: ArrayLike) -> Result:
    if result.measurements is None or result.mean is None:
        raise LincovError("Only a covariance of mocks can be recomputed, and before it is scaled.")
    wanted = result.mean if mean is None else result.checked_vector("mean", mean)
    if wanted.ndim != 1:
        raise LincovError(f"mean has shape {wanted.shape}. Give one vector.")
    with about("Recomputing needs a fitted covariance"):
        fitted = (result if FITTED in result.covariances else join([result], FITTED)).named(FITTED)
        fit = fit_of([(layouts_of(result), result.measurements)])
    tracers = 1 + max(tracer for layout in fit.layouts for tracer in layout.tracers)
    shot_noise = np.outer(-np.log(_positive("density", density, tracers)), [1, 1])
    target = Target(wanted - result.mean, 1 / len(result.mocks), shot_noise)
    found = calibrated(fit, fitted, result.measurements.m or math.inf, target, {})
    warn_of(found.facts["warnings"])
    covariances = {**result.covariances, FITTED: fitted, CALIBRATED: found}
    return replace(result, covariances=covariances, estimate=CALIBRATED, details={})


def _checked_matrix(result: Result, matrix: ArrayLike, square: bool) -> Matrix:
    checked = np.atleast_2d(as_numbers("matrix", matrix))
    rows = result._size if square else max(len(checked), 1)
    if checked.shape != (rows, result._size) or not np.isfinite(checked).all():
        raise LincovError(
            f"matrix has shape {checked.shape}. It must be finite, of shape "
            f"{(rows, result._size)}, for the {result.contents}."
        )
    return checked


def _positive(name: str, values: ArrayLike, count: int) -> np.ndarray:
    try:
        numbers = np.broadcast_to(np.asarray(values, dtype=np.float64), count)
    except (TypeError, ValueError):
        numbers = np.zeros(1)
    if not (np.isfinite(numbers) & (numbers > 0)).all():
        raise LincovError(f"{name} must be a positive number, or one for each block or tracer.")
    return numbers
