"""A model that is fitted to mocks, and moved towards them as far as they show it wrong."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from lincov.covariance.fitted.residual import Residual
from lincov.covariance.fitted.scoring import Solution, whitener
from lincov.covariance.sample import Matrix, sample_covariance


@dataclass(frozen=True, eq=False)
class ModelFit:
    """The fit to one set of vectors."""

    vectors: Matrix
    solution: Solution

    @cached_property
    def sample(self) -> Matrix:
        return sample_covariance(self.vectors)

    @cached_property
    def total(self) -> Matrix:
        """The model's covariance of the vectors as they were measured."""
        return self.solution.matrix + self.solution.offset

    @cached_property
    def residual(self) -> Residual:
        solution = self.solution
        fitted = solution.freedom * np.sum(solution.posterior() * solution.information)
        return Residual.of((self.vectors - self.vectors.mean(axis=0)) @ solution.whitener.T, fitted)

    @cached_property
    def share(self) -> float:
        """Of the vectors' covariance, that is the model's and not the offset's."""
        return size_in(self.solution.matrix, self.solution.whitener)

    @cached_property
    def misfit(self) -> float:
        """A model errs more in the small differences of blocks that are much alike."""
        w, runs, total = self.solution.whitener, self.solution.model.runs, self.total
        alikeness = sum(np.sum(w[:, run] @ total[run, run] * w[:, run]) for run in runs) / len(w)
        return self.residual.expected(len(w), self.share * alikeness**0.5)

    @cached_property
    def mixing(self) -> float:
        """The weight of the mocks' own covariance. It tends to 1 as they grow in number.

        Less an offset, theirs can be indefinite, and is then given less weight.
        """
        weight, solution = self.misfit / (self.misfit + self.residual.noise), self.solution
        lowest = linalg.eigvalsh(
            self.sample - solution.offset, solution.matrix, subset_by_index=[0, 0]
        )[0]
        return float(min(weight, 0.5 / (1 - lowest)) if lowest < -1e-6 else weight)

    @cached_property
    def matrix(self) -> Matrix:
        solution = self.solution
        mixed = (1 - self.mixing) * solution.matrix + self.mixing * (self.sample - solution.offset)
        return (mixed + mixed.T) / 2

    def from_only(self, kept: NDArray[np.bool_]) -> Matrix:
        """``matrix`` for some of the vectors. Their fit is one step of the search from this one.

        The step follows the change of the gradient, so the allowance's part of it cancels.
        """
        solution, vectors = self.solution, self.vectors[kept]
        step = solution.posterior(len(vectors) - 1) @ (
            solution.gradient(kept) - solution.gradient()
        )
        while math.isinf((moved := replace(solution, values=solution.values + step)).cost):
            step /= 2
        sample = sample_covariance(vectors) - solution.offset
        return (1 - self.mixing) * moved.matrix + self.mixing * sample

    def divergence(self, w: Matrix | None = None) -> float:
        """The expected KL divergence of its errors, in a covariance that ``w`` whitens."""
        solution, mixing = self.solution, self.mixing
        information = (solution.slopes if w is None else solution.slopes_in(w)).information
        gain = 1 if w is None else (size_in(solution.matrix, w) / self.share) ** 2
        unmodelled = (1 - mixing) ** 2 * self.misfit + mixing**2 * self.residual.noise
        of_parameters = (1 - mixing**2) * np.sum(solution.posterior() * information) / 2
        return float(of_parameters + gain * unmodelled / 4)

    def worst_factor(self, covariance: Matrix) -> float:
        """The true variance over that of ``covariance``, as expected in the worst direction.

        It is the upper edge of Marchenko and Pastur's law, for the largest squared error.
        """
        square = self.solution.squared_error(whitener(covariance))
        return float((1 + linalg.eigvalsh(square, covariance)[-1] ** 0.5) ** 2)

    def variance_errors(self) -> Matrix:
        """Of each diagonal element, from the parameters and from the mocks' share."""
        solution, slopes = self.solution, self.solution.slopes.diagonals
        squares = np.sum(solution.posterior() @ slopes * slopes, axis=0)
        mixed = 2 * (self.mixing * np.diag(self.total)) ** 2 / solution.freedom
        return np.sqrt((1 - self.mixing**2) * squares + mixed)


def size_in(matrix: Matrix, w: Matrix) -> float:
    """Its root-mean-square eigenvalue, in units of the covariance that ``w`` whitens."""
    return float(np.sqrt(np.sum((w @ matrix @ w.T) ** 2) / len(w)))
