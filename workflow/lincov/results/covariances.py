"""A covariance matrix with its own noise, from which its inverse is corrected."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lincov.copies import HandsOutCopies
from lincov.covariance.errors import CovarianceErrors, sample_errors
from lincov.covariance.estimate import Estimate
from lincov.covariance.likelihood import Noise, Student
from lincov.covariance.precision import corrected_precision, sample_precision
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError

PIECED_TOGETHER = "It is pieced together from blocks, and its noise is not known."


@dataclass(frozen=True, eq=False)
class Covariance(HandsOutCopies):
    matrix: Matrix
    errors: CovarianceErrors | None = None  # of its elements
    mocks: int | None = None  # for a sample covariance, whose correction is exact
    refusal: str = ""  # why no part of it is to be inverted
    known_precision: Matrix | None = None  # of the whole matrix
    facts: Mapping[str, Any] = field(default_factory=dict)  # plain data, on the whole matrix

    @cached_property
    def precision(self) -> Matrix | str:
        """The inverse less its bias, or the reason why there is none."""
        if self.known_precision is not None:
            return self.known_precision
        if self.errors is None or self.refusal:
            return self.refusal
        try:
            if self.mocks:
                return sample_precision(self.matrix, self.mocks)
            return corrected_precision(self.matrix, self.errors)
        except LincovError as error:
            # Each patch of a jackknife stands for a mock.
            return str(error).replace("mocks", "patches") if "patches" in self.facts else str(error)

    @cached_property
    def noise(self) -> Noise:
        """Of a matrix that has a precision."""
        if self.mocks:
            return Noise.of_sample(self.matrix, self.mocks)
        return Noise.of(self.matrix, self.errors or CovarianceErrors(((0, self.matrix),)))

    @cached_property
    def _likelihoods(self) -> dict[int | None, Student]:
        return {}

    def likelihood(self, parameters: int | None) -> Student:
        """It is kept, since a chain asks for it at every step."""
        if parameters not in self._likelihoods:
            self._likelihoods[parameters] = self.noise.student(parameters)
        return self._likelihoods[parameters]

    def of_elements(self, elements: NDArray[np.int64]) -> "Covariance":
        block, errors = np.ix_(elements, elements), self.errors
        if errors is not None:
            errors = CovarianceErrors(tuple((weight, u[block]) for weight, u in errors.terms))
        return Covariance(self.matrix[block], errors, self.mocks, self.refusal, facts=self.facts)


def sampled(matrix: Matrix, mocks: int) -> Covariance:
    return Covariance(matrix, sample_errors(matrix, mocks), mocks)


def constructed(estimate: Estimate, name: str, m: float) -> dict[str, Covariance]:
    """A + B/M under ``name``, and A and B themselves."""
    refusal = "It is only a term of the covariance, A + B/M."
    return {
        name: Covariance(estimate.covariance(m), estimate.errors(m)),
        "A": Covariance(estimate.A, refusal=refusal),
        "B": Covariance(estimate.B, refusal=refusal),
    }


def modelled(matrix: Matrix, precision: Matrix | str, n_eff: float) -> Covariance:
    """Integrals as noisy as ``n_eff`` mocks. A part of the matrix is corrected for that many."""
    if isinstance(precision, str):
        return Covariance(matrix, refusal=precision)
    return Covariance(matrix, CovarianceErrors(((1 / (n_eff - 1), matrix),)), None, "", precision)


def of_patches(matrix: Matrix, patches: int) -> Covariance:
    """A delete-one jackknife is as noisy as a sample covariance of so many mocks."""
    return Covariance(matrix, sample_errors(matrix, patches), patches, facts={"patches": patches})


def jackknifed(matrix: Matrix) -> Covariance:
    """The unrestricted jackknife."""
    refusal = "It only sets the integrals' shot noise, and is not the survey's covariance."
    return Covariance(matrix, refusal=refusal)
