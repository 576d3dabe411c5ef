"""Change a Result's covariances and leave its vector. Result's methods explain these."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from lincov.covariance.calibration.changes import mapping_between
from lincov.covariance.precision import eigenspectrum, is_positive_definite
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError, about, warn_of
from lincov.results.calibration import Target, calibrated
from lincov.results.covariances import A_TERM
from lincov.results.fitting import CALIBRATED, NAME, fit_of
from lincov.results.joining import join
from lincov.results.layouts import layouts_of
from lincov.results.result import Result


def with_systematics(result: Result, known: Matrix) -> Result:
    scale = np.sqrt(np.abs(np.outer(np.diag(known), np.diag(known))))
    if (np.abs(known - known.T) > 1e-6 * scale).any() or eigenspectrum(known)[0] < -1e-6:
        raise LincovError("matrix is no covariance: it is asymmetric, or has a negative mode.")
    whole = {name: c for name, c in result.covariances.items() if c.refusal != A_TERM}
    added = {name: c.plus((known + known.T) / 2) for name, c in whole.items()}
    return replace(result, covariances=added, details={}, measurements=None)


def scaled(result: Result, factor: float | Mapping[str, float]) -> Result:
    by_block = factor if isinstance(factor, Mapping) else dict.fromkeys(result.blocks, factor)
    if unknown := by_block.keys() - set(result.blocks):
        raise LincovError(
            f"There is no block {min(unknown)}. There are {', '.join(result.blocks)}."
        )
    each = [by_block.get(result.block_of(c), 1) for c in result.components for _ in range(c.size)]
    roots = np.sqrt(_positive("factor", each, len(each)))
    covariances = {
        name: covariance.mapped(lambda values: values * roots)
        for name, covariance in result.covariances.items()
        if covariance.refusal != A_TERM
    }
    return replace(result, covariances=covariances, details={}, measurements=None)


def with_covariance(result: Result, block: str, matrix: Matrix) -> Result:
    if not (np.allclose(matrix, matrix.T, atol=0) and is_positive_definite(eigenspectrum(matrix))):
        raise LincovError("matrix is no covariance: it is asymmetric, or not positive definite.")
    own = np.array([result.block_of(c) == block for c in result.components for _ in range(c.size)])
    places, covariances = np.ix_(own, own), {}
    for name, covariance in result.covariances.items():
        before, linear = covariance.matrix[places], np.eye(len(own))
        if covariance.refusal != A_TERM and is_positive_definite(eigenspectrum(before)):
            linear[places] = mapping_between(before, matrix)
            covariances[name] = covariance.mapped(partial(np.dot, b=linear.T))
    if result.estimate not in covariances:
        raise LincovError(f"The covariance of {block} is not positive definite, as it must be.")
    return replace(result, covariances=covariances, details={}, measurements=None)


def recomputed(result: Result, mean: ArrayLike | None, density: ArrayLike) -> Result:
    if result.measurements is None or result.mean is None:
        raise LincovError("Only a covariance of mocks can be recomputed, and before it is scaled.")
    wanted = result.mean if mean is None else result.checked_vector("mean", mean)
    if wanted.ndim != 1:
        raise LincovError(f"mean has shape {wanted.shape}. Give one vector.")
    with about("Recomputing needs a fitted covariance"):
        fitted = (result if NAME in result.covariances else join([result], NAME)).named(NAME)
        fit = fit_of([(layouts_of(result), result.measurements)])
    tracers = 1 + max(tracer for layout in fit.layouts for tracer in layout.tracers)
    shot_noise = np.outer(-np.log(_positive("density", density, tracers)), [1, 1])
    target = Target(wanted - result.mean, 1 / len(result.mocks), shot_noise)
    found = calibrated(fit, fitted, result.measurements.m or math.inf, target, {})
    warn_of(found.facts["warnings"])
    covariances = {**result.covariances, NAME: fitted, CALIBRATED: found}
    return replace(result, covariances=covariances, estimate=CALIBRATED, details={})


def _positive(name: str, values: ArrayLike, count: int) -> np.ndarray:
    try:
        numbers = np.broadcast_to(np.asarray(values, dtype=np.float64), count)
    except (TypeError, ValueError):
        numbers = np.zeros(1)
    if not (np.isfinite(numbers) & (numbers > 0)).all():
        raise LincovError(f"{name} must be a positive number, or one for each block or tracer.")
    return numbers
