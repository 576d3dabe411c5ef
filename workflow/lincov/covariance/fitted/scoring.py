"""Find the most probable parameters of a model, for the sample covariance of Gaussian vectors."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from lincov.covariance.fitted.parameters import Parameters
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError

_MOST_STEPS = 60
_ENOUGH = 0.02  # a smaller gain in ln of the posterior ends the search
_STEP = 1e-5


class ParametricModel(Protocol):
    parameters: Parameters

    def covariance(self, values: Matrix) -> Matrix: ...


def whitener(covariance: Matrix) -> Matrix:
    """The lower triangular W for which W C W^T is the unit matrix."""
    root = linalg.cholesky(covariance, lower=True)
    return linalg.solve_triangular(root, np.eye(len(root)), lower=True)


def packed(matrix: Matrix) -> Matrix:
    """A symmetric matrix as a vector of half its size, whose products are those of the matrices."""
    return matrix[_upper(len(matrix))[0]] * _upper(len(matrix))[1]


@lru_cache(maxsize=1)
def _upper(size: int) -> tuple[NDArray[np.bool_], Matrix]:
    mask = np.triu(np.ones((size, size), dtype=bool))
    return mask, np.where(np.eye(size, dtype=bool), 1, 2**0.5)[mask]


@dataclass(frozen=True, eq=False)
class Solution:
    """The vectors' covariance is the model's plus ``offset``."""

    model: ParametricModel
    offset: Matrix | float
    values: Matrix
    freedom: int  # of the sample covariance

    @cached_property
    def matrix(self) -> Matrix:
        return self.model.covariance(self.values)

    @cached_property
    def whitener(self) -> Matrix:
        return whitener(self.matrix + self.offset)

    def slopes(self, w: Matrix) -> NDArray[np.float32]:
        """The matrix's derivative by each parameter, whitened by ``w`` and packed."""
        return self._slopes(lambda change: w @ change @ w.T, len(w))

    @cached_property
    def own_slopes(self) -> NDArray[np.float32]:
        """By its own whitener. LAPACK makes just the packed triangle, in a quarter of the work."""
        root = np.asfortranarray(linalg.cholesky(self.matrix + self.offset, lower=True))
        return self._slopes(
            lambda change: linalg.lapack.dsygst(change.T, root, lower=1)[0].T, len(root)
        )

    def _slopes(self, whitened: Callable[[Matrix], Matrix], size: int) -> NDArray[np.float32]:
        rows = np.empty((len(self.values), size * (size + 1) // 2), np.float32)
        for row, step in zip(rows, _STEP * np.eye(len(self.values)), strict=True):
            change = self.model.covariance(self.values + step) - self.matrix
            row[:] = packed(whitened(change)) / _STEP
        return rows

    @cached_property
    def information(self) -> Matrix:
        """The Fisher matrix of one vector."""
        return information_of(self.own_slopes)

    def posterior(self, freedom: int | None = None) -> Matrix:
        """The covariance of the parameters."""
        total = (freedom or self.freedom) * self.information + self.model.parameters.precision
        return np.asarray(np.linalg.inv(total), dtype=np.float64)

    def gradient(self, sample: Matrix, freedom: int) -> Matrix:
        """Of ln of the posterior, for a sample covariance with so many degrees of freedom."""
        w, prior = self.whitener, self.model.parameters
        residual = packed(w @ sample @ w.T - np.eye(len(w))).astype(np.float32)
        return freedom / 2 * (self.own_slopes @ residual) - prior.precision @ (
            self.values - prior.mean
        )

    def cost(self, sample: Matrix) -> float:
        """Minus ln of the posterior. It is infinite where the matrix cannot be used."""
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                w = self.whitener
        except (linalg.LinAlgError, FloatingPointError, ValueError):
            return math.inf
        prior = self.model.parameters
        apart = self.values - prior.mean
        misfit = np.sum(w @ sample * w) / 2 - np.log(np.diag(w)).sum()
        return float(self.freedom * misfit + apart @ prior.precision @ apart / 2)

    def log_evidence(self, sample: Matrix) -> float:
        """Of the model, with its parameters integrated out, up to a constant (Laplace's method)."""
        narrowing = self.posterior() @ self.model.parameters.precision
        return float(np.linalg.slogdet(narrowing)[1] / 2 - self.cost(sample))


def information_of(slopes: NDArray[np.float32]) -> Matrix:
    """Summed in double precision, a part at a time, so that it stays positive semi-definite."""
    total = np.zeros((len(slopes),) * 2)
    for start in range(0, slopes.shape[1], 20_000):
        part = slopes[:, start : start + 20_000].astype(np.float64)
        total += part @ part.T / 2
    return total


def solve(
    model: ParametricModel, sample: Matrix, freedom: int, offset: Matrix | float = 0
) -> Solution:
    """By Fisher scoring. A step that fails is shortened, most of all where the data say least."""
    prior = model.parameters
    best = Solution(model, offset, prior.mean, freedom)
    cost, damping = best.cost(sample), 1.0
    if math.isinf(cost):
        raise LincovError("the model cannot describe vectors like these")
    for _ in range(_MOST_STEPS):
        gradient, fisher = best.gradient(sample, freedom), freedom * best.information
        while damping < 1e9:
            step = np.linalg.solve(fisher + (1 + damping) * prior.precision, gradient)
            if gradient @ step / 2 < _ENOUGH and damping <= 1:
                return best
            trial = replace(best, values=best.values + step)
            if (new := trial.cost(sample)) < cost:
                break
            damping = 4 * damping + 1
        else:
            return best
        if cost - new < _ENOUGH:
            return best
        best, cost, damping = trial, new, damping / 4
    return best
