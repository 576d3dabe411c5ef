"""A covariance matrix with its own noise, from which its inverse is corrected."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from lincov.copies import HandsOutCopies
from lincov.covariance.errors import CovarianceErrors, sample_errors
from lincov.covariance.estimate import Estimate
from lincov.covariance.likelihood import NoisyModes, Student
from lincov.covariance.precision import (
    corrected_precision,
    eigenspectrum,
    is_positive_definite,
    sample_precision,
)
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError

A_TERM = "It is only a term of the covariance, A + B/M."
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
            if mocks := self.facts.get("mocks_beside_systematics"):
                return _precision_beside_known(self.matrix, self.errors.terms[0][1], mocks)
            return corrected_precision(self.matrix, self.errors)
        except LincovError as error:
            # Each patch of a jackknife stands for a mock.
            return str(error).replace("mocks", "patches") if "patches" in self.facts else str(error)

    @cached_property
    def noise(self) -> NoisyModes:
        """Of a matrix that has a precision."""
        if self.mocks:
            return NoisyModes.of_sample(self.matrix, self.mocks)
        return NoisyModes.of(self.matrix, self.errors or CovarianceErrors(((0, self.matrix),)))

    def made_from(self, all_mocks: int) -> int:
        """The number of mocks behind it. A sample covariance or a fit may take only some of all."""
        facts = self.facts
        return (
            facts.get("mocks") or self.mocks or facts.get("mocks_beside_systematics") or all_mocks
        )

    @property
    def warnings(self) -> list[str]:
        """Of a fit or of integrals, for whoever takes the matrix."""
        lines = list(self.facts.get("warnings", ()))
        if fault := self.facts.get("fault"):
            lines.append(f"Warning: the fit does not describe the mocks {fault}")
        return lines

    @cached_property
    def _likelihoods(self) -> dict[int | None, Student]:
        return {}

    def likelihood(self, parameters: int | None) -> Student:
        """It is kept, since a chain asks for it at every step."""
        if parameters not in self._likelihoods:
            self._likelihoods[parameters] = self.noise.student(parameters)
        return self._likelihoods[parameters]

    def mapped(self, change: Callable[[Matrix], Matrix]) -> "Covariance":
        """That of a linear map of the vector. ``change`` applies the map to an array's last axis.

        A sample covariance stays one of as many mocks, and so does each term of the errors.
        """

        def on_both_sides(matrix: Matrix) -> Matrix:
            changed = change(change(matrix).T)
            return (changed + changed.T) / 2

        errors = self.errors
        if errors is not None:
            errors = CovarianceErrors(tuple((w, on_both_sides(u)) for w, u in errors.terms))
        matrix = on_both_sides(self.matrix)
        return Covariance(matrix, errors, self.mocks, self.refusal, facts=self.facts)

    def plus(self, known: Matrix) -> "Covariance":
        """The sum has the same errors, but is no sample covariance."""
        facts = {**self.facts, "mocks_beside_systematics": self.mocks} if self.mocks else self.facts
        return Covariance(self.matrix + known, self.errors, None, self.refusal, facts=facts)


def _precision_beside_known(total: Matrix, sample: Matrix, mocks: int) -> Matrix:
    """For a sample covariance plus a known one. Only the first is enlarged before inverting.

    The factor is Hartlap's, with the sample covariance's share of each mode summed in place of the
    number of elements. The shares depend on the factor, so it is found by iteration.
    """
    from scipy.linalg import eigh

    if not is_positive_definite(eigenspectrum(total)):
        raise LincovError("The covariance is not positive definite. Use fewer bins, or more mocks.")
    plain, factor = eigh(sample, total, eigvals_only=True), 1.0
    for _ in range(100):
        shares = factor * plain / (1 + (factor - 1) * plain)
        if (left := mocks - 1 - shares.sum() - shares @ shares / shares.sum()) < 1:
            raise LincovError(f"{mocks} mocks are too few for it. Use fewer bins, or more mocks.")
        factor = (mocks - 1) / left
    return np.asarray(np.linalg.inv(total + (factor - 1) * sample), dtype=np.float64)


def sampled(matrix: Matrix, mocks: int) -> Covariance:
    return Covariance(matrix, sample_errors(matrix, mocks), mocks)


def constructed(estimate: Estimate, name: str, m: float) -> dict[str, Covariance]:
    """A + B/M under ``name``, and A and B themselves."""
    return {
        name: Covariance(estimate.covariance(m), estimate.errors(m)),
        "A": Covariance(estimate.A, refusal=A_TERM),
        "B": Covariance(estimate.B, refusal=A_TERM),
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
