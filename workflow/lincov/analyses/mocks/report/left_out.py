"""Each estimate as it would be without some of the mocks, so that these can test it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lincov.analyses.mocks.report.assessment import Assessment
from lincov.covariance.cross_validation import Fold, Mask, cross_validate, departures
from lincov.covariance.errors import CovarianceErrors
from lincov.covariance.fitted.scoring import whitener
from lincov.covariance.sample import Matrix, sample_covariance
from lincov.covariance.template.pulls import Pulls, fit_folds
from lincov.covariance.template.terms import Template
from lincov.errors import LincovError
from lincov.results.covariances import Covariance, sampled
from lincov.results.fitting import by_table_noise, fit_of
from lincov.results.layouts import layouts_of

FEWEST_MOCKS = 10
_FOLDS, _MOST_FOLDS = 10, 40
_LONG_VECTOR, _FOLDS_IF_LONG = 250, 5


@dataclass(frozen=True, eq=False)
class MockSet:
    """The vectors of some mocks, which all have ``m`` randoms per galaxy."""

    name: str
    vectors: Matrix
    rows: NDArray[np.int64]
    m: float


class LeftOut(ABC):
    """One stored estimate, for fits of so many parameters. A subclass makes it from fewer mocks."""

    def __init__(self, assessment: Assessment, name: str, parameters: int) -> None:
        self.assessment = a = assessment
        self.stored, self.parameters = a.result.named(name), parameters
        self.at_full_m = self.largest = MockSet("full", a.full, a.full_rows, a.m)
        if name != "sample" and not a.sample_only:  # a sample covariance serves full M alone
            randoms = "exact" if a.method.name == "infinite" else "small"
            self.largest = MockSet(randoms, a.of_all, np.arange(len(a.of_all)), a.vectors.m_of_all)
        self.made_of = self.largest

    @abstractmethod
    def of_mocks(self, kept: Mask) -> Covariance: ...

    def b_of_folds(self) -> list[Matrix]:
        """The term B for the mocks that each leaves out. There is none if it serves one M only."""
        return []

    @cached_property
    def _folds(self) -> list[Fold[Matrix]]:
        """Each has the estimate from the other mocks, corrected for its noise."""
        size, mocks = len(self.stored.matrix), len(self.assessment.of_all)
        count = _FOLDS_IF_LONG if size > _LONG_VECTOR else _FOLDS
        if self.stored.mocks:  # a fold takes at most a quarter of the mocks that it can spare
            spare = self.stored.mocks - size - 2
            count = max(count, math.ceil(self.stored.mocks / max(spare // 4, 1)))
            if count > _MOST_FOLDS or spare < FEWEST_MOCKS:
                raise LincovError("it has too few mocks to be inverted without some of them")
        whole = self.of_mocks(np.ones(mocks, bool))

        def corrected(kept: Mask) -> Matrix:
            matrix = self.of_mocks(kept).noise.corrected(self.parameters)
            return to_stored @ matrix @ to_stored.T

        try:
            # It is the stored matrix that is tested. If the mocks give another, so do the folds.
            to_stored = np.linalg.cholesky(self.stored.matrix) @ whitener(whole.matrix)
            return cross_validate(corrected, mocks, count, first=self.at_full_m.rows)
        except (np.linalg.LinAlgError, LincovError):
            raise LincovError("it cannot be inverted without some of its mocks") from None

    def sets(self) -> list[MockSet]:
        """What can be fitted with it: the mocks at full M, and all mocks if these are more."""
        found = [self.at_full_m]
        if len(self.largest.rows) > len(self.at_full_m.rows):
            found.insert(0, self.largest)
        return [mocks for mocks in found if len(mocks.rows) >= FEWEST_MOCKS]

    def pulls(self, template: Template, measured: MockSet) -> list[Pulls]:
        lever = 1 / measured.m - 1 / self.assessment.m
        of_randoms = [lever * b for b in self.b_of_folds()] if lever else []
        folds = [Fold(fold.left_out[measured.rows], fold.estimate) for fold in self._folds]
        vectors, errors = departures(measured.vectors), self._unshared_errors(measured)
        return fit_folds(template, vectors, folds, len(vectors) - 1, of_randoms, errors)

    def _unshared_errors(self, measured: MockSet) -> CovarianceErrors | None:
        """Other vectors than its own show its noise as well. A fit has at most that of LC."""
        if measured is self.made_of:
            return None
        if self.made_of is self.at_full_m:
            return sampled(self.stored.matrix, len(self.at_full_m.rows)).errors
        return self.assessment.estimate.errors(measured.m)


class _LeftOutOfSample(LeftOut):
    def of_mocks(self, kept: Mask) -> Covariance:
        rows = self.made_of.vectors[kept[self.made_of.rows]]
        return sampled(sample_covariance(rows), len(rows))


class _LeftOutOfConstruction(LeftOut):
    def of_mocks(self, kept: Mask) -> Covariance:
        estimate, m = self.assessment.vectors.construction(np.flatnonzero(kept)), self.assessment.m
        return Covariance(estimate.covariance(m), estimate.errors(m))

    def b_of_folds(self) -> list[Matrix]:
        a = self.assessment
        if a.method.name == "infinite":
            return [a.estimate.B] * len(self._folds)
        # A fit leans on the directions where LC's own B is too large, so B too must be unseen.
        differences = [(a.vectors["xi1"] - a.vectors["xi2"])[f.left_out] for f in self._folds]
        return [a.estimate.ma / 2 * unseen.T @ unseen / len(unseen) for unseen in differences]


class _LeftOutOfFit(LeftOut):
    def __init__(self, assessment: Assessment, name: str, parameters: int) -> None:
        super().__init__(assessment, name, parameters)
        parts = by_table_noise(layouts_of(assessment.result), assessment.vectors)
        self.fit = fit_of(list(parts), self.stored.facts.get("recipes", ()))
        if np.array_equal(self.fit.main.vectors, assessment.full):
            self.made_of = self.at_full_m

    def of_mocks(self, kept: Mask) -> Covariance:
        matrix = self.fit.main.from_only(kept[self.made_of.rows])
        return Covariance(matrix + self.fit.b_over_m(self.assessment.m), self.stored.errors)

    def b_of_folds(self) -> list[Matrix]:
        b = self.fit.b_over_m(1)
        return [b] * len(self._folds) if b.any() else []


LEFT_OUT: dict[str, Callable[[Assessment, str, int], LeftOut]] = {
    "lc": _LeftOutOfConstruction,
    "infinite": _LeftOutOfConstruction,
    "sample": _LeftOutOfSample,
    "fitted": _LeftOutOfFit,
}
