"""Fit the smooth model to the mocks, and move it towards them as far as they show it wrong."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from lincov.covariance.fitted.kernels import kernels_of
from lincov.covariance.fitted.layout import VectorLayout
from lincov.covariance.fitted.model import SmoothModel
from lincov.covariance.fitted.parameters import Parameters
from lincov.covariance.fitted.residual import Residual, equivalent_mocks
from lincov.covariance.fitted.scoring import Solution, information_of, solve, whitener
from lincov.covariance.sample import Matrix, sample_covariance
from lincov.errors import LincovError

FEWEST_MOCKS = 10
# Shot noise alone is tried if the mean's square is at most this share of a mock's variance, beyond
# its own noise. Random catalogues that all mocks share leave about as much.
_NO_SIGNAL = 0.1
_LOG_ODDS = 3  # in favour of shot noise alone, for such a mean
_HINT = 1  # in standard deviations. So small an excess of variance cannot beat those odds


@dataclass(frozen=True, eq=False)
class ModelFit:
    """The fit to one set of vectors."""

    vectors: Matrix
    solution: Solution

    def recipe(self) -> dict[str, Any]:
        """Plain data, from which ``fit_mocks`` makes it again without a search."""
        model = self.solution.model
        assert isinstance(model, SmoothModel)
        return {"clustered": model.clustered, "values": self.solution.values.tolist()}

    @cached_property
    def sample(self) -> Matrix:
        return sample_covariance(self.vectors)

    @cached_property
    def residual(self) -> Residual:
        solution = self.solution
        fitted = solution.freedom * np.sum(solution.posterior() * solution.information)
        return Residual.of((self.vectors - self.vectors.mean(axis=0)) @ solution.whitener.T, fitted)

    @cached_property
    def share(self) -> float:
        """Of the vectors' covariance, that is the model's and not the offset's."""
        return _size_in(self.solution.matrix, self.solution.whitener)

    @cached_property
    def misfit(self) -> float:
        return self.residual.expected(len(self.sample), self.share)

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
        """``matrix`` for some of the vectors. Their fit is one step of the search from this one."""
        solution, vectors = self.solution, self.vectors[kept]
        sample, freedom = sample_covariance(vectors), len(vectors) - 1
        step = solution.posterior(freedom) @ solution.gradient(sample, freedom)
        model = solution.model.covariance(solution.values + step)
        return (1 - self.mixing) * model + self.mixing * (sample - solution.offset)

    def divergence(self, w: Matrix | None = None) -> float:
        """The expected KL divergence of its errors, in a covariance that ``w`` whitens."""
        solution, mixing = self.solution, self.mixing
        information = solution.information if w is None else information_of(solution.slopes(w))
        gain = 1 if w is None else (_size_in(solution.matrix, w) / self.share) ** 2
        unmodelled = (1 - mixing) ** 2 * self.misfit + mixing**2 * self.residual.noise
        of_parameters = (1 - mixing**2) * np.sum(solution.posterior() * information) / 2
        return float(of_parameters + gain * unmodelled / 4)

    def variance_errors(self) -> Matrix:
        """Of each diagonal element, from the parameters and from the mocks' share."""
        solution, steps = self.solution, 1e-4 * np.eye(len(self.solution.values))
        slopes = np.array(
            [
                np.diag(solution.model.covariance(solution.values + d) - solution.matrix)
                for d in steps
            ]
        )
        squares = np.sum(solution.posterior() @ slopes * slopes, axis=0) / 1e-8
        mixed = (
            2 * (self.mixing * np.diag(solution.matrix + solution.offset)) ** 2 / solution.freedom
        )
        return np.sqrt((1 - self.mixing**2) * squares + mixed)


def _size_in(matrix: Matrix, w: Matrix) -> float:
    return float(np.sqrt(np.sum((w @ matrix @ w.T) ** 2) / len(w)))


@dataclass(frozen=True, eq=False)
class SmoothFit:
    """``main`` is the covariance itself; or where there is ``randoms``, it is A and that is B."""

    main: ModelFit
    randoms: ModelFit | None
    measured_at: float  # the M of the main vectors

    def covariance(self, m: float) -> Matrix:
        return self.main.matrix + (self.randoms.matrix / m if self.randoms else 0)

    def recipes(self) -> dict[str, Any]:
        parts = {"main": self.main, "randoms": self.randoms}
        return {name: part.recipe() for name, part in parts.items() if part}

    def effective_mocks(self, m: float) -> float:
        """A sample covariance of so many mocks would be as far from the truth, by KL divergence."""
        size = len(self.main.matrix)
        if self.randoms is None or m == self.measured_at:
            return equivalent_mocks(self.main.divergence(), size)
        w, lever = whitener(self.covariance(m)), 1 / self.measured_at - 1 / m
        of_b = self.randoms.divergence() * (lever * _size_in(self.randoms.matrix, w)) ** 2
        return equivalent_mocks(self.main.divergence(w) + of_b, size)


def fit_mocks(
    layout: VectorLayout,
    vectors: Matrix,
    of_randoms: Matrix | None = None,
    measured_at: float = math.inf,
    small_scales: bool = True,
    recipes: Mapping[str, Any] | None = None,
) -> SmoothFit:
    """``vectors`` are (mocks, elements), each with ``measured_at`` randoms per galaxy.

    ``of_randoms`` are vectors whose covariance is B. Without them A and B are not told apart.
    ``recipes`` are those of an earlier fit to the same vectors.
    """
    layout.check_size()
    if len(vectors) < FEWEST_MOCKS:
        raise LincovError(f"a fit needs {FEWEST_MOCKS} mocks, and there are {len(vectors)}")
    kernels, mean = kernels_of(layout), vectors.mean(axis=0)

    def part(
        name: str, rows: Matrix, offset: Matrix | float, like: ModelFit | None = None
    ) -> ModelFit:
        sample, freedom = sample_covariance(rows), len(rows) - 1
        if len(constant := np.flatnonzero(np.ptp(rows, axis=0) == 0)):
            raise LincovError(f"all mocks have the same value in element {constant[0]}")

        def model(clustered: bool) -> SmoothModel:
            made = SmoothModel(layout, kernels, mean, np.diag(sample), small_scales, clustered)
            if like:
                _borrow_edges(made.parameters, like.solution)
            return made

        if recipes:
            known = model(recipes[name]["clustered"])
            return ModelFit(
                rows, Solution(known, offset, np.array(recipes[name]["values"]), freedom)
            )
        if _shows_clustering(vectors):
            return ModelFit(rows, solve(model(clustered=True), sample, freedom, offset))
        plain = solve(model(clustered=False), sample, freedom, offset)
        return ModelFit(rows, _likelier(plain, model(clustered=True), sample))

    if of_randoms is None:
        return SmoothFit(part("main", vectors, 0), None, measured_at)
    if len(of_randoms) < 4:
        raise LincovError(f"a fit of B needs LC counts of 4 mocks, and there are {len(of_randoms)}")
    randoms = part("randoms", of_randoms, 0)
    if math.isinf(measured_at):
        return SmoothFit(part("main", vectors, 0), randoms, measured_at)
    return SmoothFit(
        part("main", vectors, randoms.matrix / measured_at, randoms), randoms, measured_at
    )


def _shows_clustering(vectors: Matrix) -> bool:
    """In their mean. Where it does not, it may have been subtracted, or the scales may be large."""
    mocks, size = vectors.shape
    squares = vectors.mean(axis=0) ** 2 / np.maximum(vectors.var(axis=0, ddof=1), 1e-300)
    by_chance = (1 + 4 * math.sqrt(2 / size)) / (mocks - 3)
    return bool(squares.mean() > _NO_SIGNAL + by_chance)


def _likelier(plain: Solution, clustered: SmoothModel, sample: Matrix) -> Solution:
    """The fit of shot noise, or one with clustering, which is made only if there is a hint."""
    w = plain.whitener
    usual = [model.covariance(model.parameters.mean) for model in (clustered, plain.model)]
    clustering, excess = w @ (usual[0] - usual[1]) @ w.T, w @ sample @ w.T - np.eye(len(w))
    if np.sum(clustering * excess) < _HINT * np.sqrt(2 * np.sum(clustering**2) / plain.freedom):
        return plain
    whole = solve(clustered, sample, plain.freedom, plain.offset)
    return plain if plain.log_evidence(sample) + _LOG_ODDS > whole.log_evidence(sample) else whole


def _borrow_edges(prior: Parameters, of_b: Solution) -> None:
    """A and B see the same survey. Where A is a small difference, B knows its edges better."""
    place = prior.places["edges"]
    slack = np.linalg.inv(prior.precision[place, place]) / 9
    prior.mean[place] = of_b.values[place]
    prior.precision[place, place] = np.linalg.inv(of_b.posterior()[place, place] + slack)
