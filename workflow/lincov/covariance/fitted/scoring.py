"""Find the most probable parameters of a model, for Gaussian vectors.

Many blocks have many parameters between them. With few mocks, those can follow a mixture of the
blocks in which the mocks happen to scatter little, up to a singular matrix, where the likelihood
has no bound. But that peak is narrow, and holds little probability. So for several blocks the
search seeks the posterior's height times its width: it adds half of ln det of the parameters'
precision to the cost. To first order in the model, that is the same as adding an *allowance* to
the sample covariance: the posterior mean of E C^-1 E, for an error E of the covariance C. This does
for a fit what Hartlap's factor does for a sample covariance, and most where C is least certain.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from lincov.covariance.fitted.parameters import Parameters
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError

STEP = 1e-5  # of a parameter, for a derivative
_DRAWS = 16  # from the posterior, for the allowance
_MOST_STEPS = 60
_ENOUGH = 0.02  # for each pair of blocks. The search ends if it expects less gain in ln posterior
# The Fisher matrix is a trace. For a long vector it is taken over some directions only: so many
# over the number of elements, but at least the second number.
_DIRECTIONS = 20_000, 32

# Blocks of a symmetric matrix, with their rows and columns. Their mirror images are left out.
Blocks = list[tuple[slice, slice, Matrix]]


class ParametricModel:
    parameters: Parameters
    runs: Sequence[slice] = (slice(None),)  # the places of its blocks

    def covariance(self, values: Matrix) -> Matrix:
        raise NotImplementedError

    def derivatives(self, values: Matrix) -> Iterator[Blocks]:
        """Of the covariance, by each parameter in turn. Blocks that are 0 may be left out."""
        matrix, whole = self.covariance(values), slice(None)
        for step in STEP * np.eye(len(values)):
            yield [(whole, whole, (self.covariance(values + step) - matrix) / STEP)]


def whitener(covariance: Matrix) -> Matrix:
    """The lower triangular W for which W C W^T is the unit matrix."""
    return np.asarray(linalg.lapack.dtrtri(linalg.cholesky(covariance, lower=True), lower=1)[0])


@dataclass(frozen=True, eq=False)
class Slopes:
    """What is needed of the derivatives D of a covariance C. Each has a row for a parameter."""

    information: Matrix  # the Fisher matrix of one vector
    traces: Matrix  # of D / C
    squares: Matrix  # y D y, for each y = deviation / C
    diagonals: Matrix  # of D
    allowed: Matrix  # the traces of (D / C) (allowance / C)


@dataclass(frozen=True, eq=False)
class Solution:
    """The vectors' covariance is the model's plus ``offset``."""

    model: ParametricModel
    offset: Matrix | float
    values: Matrix
    deviations: Matrix  # rows whose outer products add up to ``freedom`` sample covariances
    freedom: int
    allowance: Matrix | float = 0  # the cost takes it as a part of the sample covariance

    @cached_property
    def matrix(self) -> Matrix:
        return self.model.covariance(self.values)

    @cached_property
    def whitener(self) -> Matrix:
        return whitener(self.matrix + self.offset)

    @cached_property
    def slopes(self) -> Slopes:
        return self.slopes_in(self.whitener)

    def slopes_in(self, w: Matrix) -> Slopes:
        """For the covariance that ``w`` whitens. It may have fewer rows than elements."""
        precision, directions = w.T @ w, _directions(len(w))
        count, parameters = directions.shape[1], len(self.values)
        columns = np.hstack([w.T @ directions, precision @ self.deviations.T])
        single = w.astype(np.float32)
        whitened = np.empty((parameters, len(w), count), np.float32)
        weights = np.array([precision, np.dot(precision, self.allowance) @ precision])
        traces, diagonals = np.zeros((2, parameters)), np.zeros((parameters, len(precision)))
        squares = np.empty((parameters, len(self.deviations)))
        for k, blocks in enumerate(self.model.derivatives(self.values)):
            product = np.zeros_like(columns)
            for one, other, block in blocks:
                product[one] += block @ columns[other]
                if one == other:
                    diagonals[k, one] = np.diag(block)
                else:
                    product[other] += block.T @ columns[one]
                sums = np.sum(block * weights[:, one, other], axis=(1, 2))
                traces[:, k] += (1 if one == other else 2) * sums
            rows = np.flatnonzero(product.any(axis=1))
            changed = slice(rows[0], rows[-1] + 1) if len(rows) else slice(0)
            whitened[k] = single[:, changed] @ product[changed, :count].astype(np.float32)
            squares[k] = np.sum(product[:, count:] * columns[:, count:], axis=0)
        information = _products(whitened.reshape(parameters, -1)) / 2
        return Slopes(information, traces[0], squares, diagonals, traces[1])

    def slopes_along(self, columns: Matrix) -> Matrix:
        """(parameters, columns): the derivative of x C x, for each column x."""
        slopes = np.zeros((len(self.values), columns.shape[1]))
        for row, blocks in zip(slopes, self.model.derivatives(self.values), strict=True):
            for one, other, block in blocks:
                products = columns[one] * (block @ columns[other])
                row += (1 if one == other else 2) * products.sum(axis=0)
        return slopes

    @property
    def information(self) -> Matrix:
        return self.slopes.information

    def posterior(self, freedom: int | None = None) -> Matrix:
        """The covariance of the parameters."""
        total = (freedom or self.freedom) * self.information + self.model.parameters.precision
        return np.asarray(np.linalg.inv(total), dtype=np.float64)

    def gradient(self, rows: NDArray[np.bool_] | slice = slice(None)) -> Matrix:
        """Of ln of the posterior, if there were only these rows of ``deviations``."""
        prior, squares = self.model.parameters, self.slopes.squares[:, rows]
        freedom = self.freedom * squares.shape[1] / len(self.deviations)
        of_vectors = (squares.sum(axis=1) - freedom * self.slopes.traces) / 2
        of_vectors += self.freedom * self.slopes.allowed / 2
        return of_vectors - prior.precision @ (self.values - prior.mean)

    def squared_error(self, w: Matrix) -> Matrix:
        """The posterior mean of E C^-1 E, for the matrix's error E and the C that ``w`` whitens."""
        precision = self.freedom * self.information + self.model.parameters.precision
        # Blocks that repeat each other would make it singular, within rounding.
        root, total = whitener(precision + 1e-10 * np.diag(np.diag(precision))), np.zeros_like(w)
        single = w.astype(np.float32)  # which halves the time of a long vector
        for step in np.random.default_rng(0).normal(size=(_DRAWS, len(root))) @ root:
            change = (self.model.covariance(self.values + STEP * step) - self.matrix) / STEP
            error = single @ change.astype(np.float32)
            total += error.T @ error
        return total / _DRAWS

    @cached_property
    def cost(self) -> float:
        """Minus ln of the posterior. It is infinite where the model is not positive definite."""
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                w = self.whitener
                if np.ndim(self.offset):
                    linalg.cholesky(self.matrix)
        except (linalg.LinAlgError, FloatingPointError, ValueError):
            return math.inf
        prior = self.model.parameters
        apart = self.values - prior.mean
        misfit = np.sum((self.deviations @ w.T) ** 2) / 2 - self.freedom * np.log(np.diag(w)).sum()
        misfit += self.freedom * np.sum(np.dot(w, self.allowance) * w) / 2
        return float(misfit + apart @ prior.precision @ apart / 2)

    def log_evidence(self) -> float:
        """Of the model, with its parameters integrated out, up to a constant (Laplace's method)."""
        narrowing = self.posterior() @ self.model.parameters.precision
        return float(np.linalg.slogdet(narrowing)[1] / 2 - self.cost)


def _directions(size: int) -> Matrix:
    """As columns. A sum of squares over them is, on average, the sum over all axes."""
    count = max(_DIRECTIONS[0] // size, _DIRECTIONS[1])
    if count >= size:
        return np.eye(size)
    drawn = np.random.default_rng(0).normal(size=(size, count))
    return np.linalg.qr(drawn)[0] * math.sqrt(size / count)


def _products(rows: NDArray[np.float32]) -> Matrix:
    """Summed in double precision, a part at a time, so that they stay positive semi-definite."""
    total = np.zeros((len(rows),) * 2)
    for start in range(0, rows.shape[1], 5_000):
        part = rows[:, start : start + 5_000].astype(np.float64)
        total += part @ part.T
    return total


def solution_at(
    model: ParametricModel, vectors: Matrix, offset: Matrix | float, values: Matrix
) -> Solution:
    return Solution(model, offset, values, vectors - vectors.mean(axis=0), len(vectors) - 1)


def solve(
    model: ParametricModel,
    vectors: Matrix,
    offset: Matrix | float = 0,
    start: Matrix | None = None,
    allowance: Matrix | float = 0,
    enough: float = _ENOUGH,
) -> Solution:
    """By default it starts from the prior's mean."""
    first = solution_at(model, vectors, offset, model.parameters.mean if start is None else start)
    first = replace(first, allowance=allowance)
    if len(vectors) <= vectors.shape[1]:
        return _search(first, enough)
    # So many rows as there are elements give the same sample covariance.
    root = np.asarray(np.linalg.qr(first.deviations, mode="r"))
    return replace(_search(replace(first, deviations=root), enough), deviations=first.deviations)


def _search(best: Solution, enough: float) -> Solution:
    """By Fisher scoring. A step that gains too little is shortened, most where data say least."""
    prior, damping, blocks = best.model.parameters, 1.0, len(best.model.runs)
    if math.isinf(best.cost):
        raise LincovError("the model cannot describe vectors like these")
    for _ in range(_MOST_STEPS):
        gradient, fisher = best.gradient(), best.freedom * best.information
        while True:
            step = np.linalg.solve(fisher + (1 + damping) * prior.precision, gradient)
            expected = gradient @ step / 2
            if expected < enough * math.comb(blocks + 1, 2) or damping > 1e9:
                return best
            trial = replace(best, values=best.values + step)
            if (gain := best.cost - trial.cost) > expected / 4:
                break
            damping = 4 * damping + 1
        if blocks > 1:  # it goes half of the way, or it and the values would swing about each other
            allowance = (best.allowance + best.squared_error(best.whitener)) / 2
            trial = replace(trial, allowance=allowance)
        best, damping = trial, damping / 4 if gain > 3 * expected / 4 else damping
    return best
