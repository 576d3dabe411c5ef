"""Each estimate as it would be without some of the mocks, so that these can test it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lincov.analyses.mocks.methods import Method
from lincov.analyses.mocks.vectors import Vectors
from lincov.covariance.cross_validation import Fold, Mask, cross_validate, departures
from lincov.covariance.errors import CovarianceErrors
from lincov.covariance.fitted.scoring import whitener
from lincov.covariance.sample import Matrix, sample_covariance
from lincov.covariance.template.pulls import Pulls, fit_folds
from lincov.covariance.template.terms import Template
from lincov.errors import LincovError
from lincov.results.covariances import Covariance, sampled
from lincov.results.fitting import NAME, fit_of
from lincov.results.layouts import layouts_of
from lincov.results.result import Result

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


@dataclass(frozen=True, eq=False)
class SubsetEstimator:
    """How an estimate is made again from fewer mocks."""

    made_of: MockSet
    of_mocks: Callable[[Mask], Covariance]  # those that are kept
    b: Callable[[Mask], Matrix] | None  # the term B for the others. None if it serves one M only


def at_full_m(method: Method, vectors: Vectors) -> MockSet:
    return MockSet("full", vectors.full, vectors.full_rows, method.subsurvey.randoms.m)


def of_all_mocks(method: Method, vectors: Vectors) -> MockSet:
    if method.sample_only:
        return at_full_m(method, vectors)
    name, m = "small" if vectors.exact is None else "exact", vectors.m_of_all
    return MockSet(name, vectors.of_all, np.arange(len(vectors.of_all)), m)


def _sample(method: Method, vectors: Vectors, result: Result) -> SubsetEstimator:
    def of_mocks(kept: Mask) -> Covariance:
        rows = vectors.full[kept[vectors.full_rows]]
        return sampled(sample_covariance(rows), len(rows))

    return SubsetEstimator(at_full_m(method, vectors), of_mocks, None)


def _constructed(method: Method, vectors: Vectors, result: Result) -> SubsetEstimator:
    def of_mocks(kept: Mask) -> Covariance:
        estimate, m = vectors.estimate_of(np.flatnonzero(kept)), method.subsurvey.randoms.m
        return Covariance(estimate.covariance(m), estimate.errors(m))

    def b(kept: Mask) -> Matrix:
        if vectors.exact is not None:
            return vectors.estimate.B
        # A fit leans on the directions where LC's own B is too large, so B too must be unseen.
        differences = (vectors.xi1 - vectors.xi2)[~kept]
        return vectors.ma / 2 * differences.T @ differences / len(differences)

    return SubsetEstimator(of_all_mocks(method, vectors), of_mocks, b)


def _fitted(method: Method, vectors: Vectors, result: Result) -> SubsetEstimator:
    assert result.measurements is not None
    stored, m = result.named(NAME), method.subsurvey.randoms.m
    fit = fit_of([(layouts_of(result), result.measurements)], stored.facts.get("recipes", ()))
    is_full = np.array_equal(fit.main.vectors, vectors.full)
    made_of = (at_full_m if is_full else of_all_mocks)(method, vectors)

    def of_mocks(kept: Mask) -> Covariance:
        return Covariance(fit.main.from_only(kept[made_of.rows]) + fit.of_randoms(m), stored.errors)

    b = fit.of_randoms(1)
    return SubsetEstimator(made_of, of_mocks, (lambda _: b) if b.any() else None)


SUBSET_ESTIMATORS: dict[str, Callable[[Method, Vectors, Result], SubsetEstimator]] = {
    "lc": _constructed,
    "infinite": _constructed,
    "sample": _sample,
    "fitted": _fitted,
}


@dataclass(frozen=True, eq=False)
class LeftOut:
    """One stored estimate, for fits of so many parameters."""

    method: Method
    vectors: Vectors
    result: Result
    name: str
    parameters: int

    @cached_property
    def stored(self) -> Covariance:
        return self.result.named(self.name)

    @cached_property
    def _estimator(self) -> SubsetEstimator:
        return SUBSET_ESTIMATORS[self.name](self.method, self.vectors, self.result)

    @cached_property
    def _folds(self) -> list[Fold[Matrix]]:
        """Each has the estimate from the other mocks, corrected for its noise."""
        size, mocks = len(self.stored.matrix), len(self.vectors.of_all)
        count = _FOLDS_IF_LONG if size > _LONG_VECTOR else _FOLDS
        if self.stored.mocks:  # a fold takes at most a quarter of the mocks that it can spare
            spare = self.stored.mocks - size - 2
            count = max(count, math.ceil(self.stored.mocks / max(spare // 4, 1)))
            if count > _MOST_FOLDS or spare < FEWEST_MOCKS:
                raise LincovError("it has too few mocks to be inverted without some of them")
        whole = self._estimator.of_mocks(np.ones(mocks, bool))

        def corrected(kept: Mask) -> Matrix:
            matrix = self._estimator.of_mocks(kept).noise.corrected(self.parameters)
            return to_stored @ matrix @ to_stored.T

        try:
            # It is the stored matrix that is tested. If the mocks give another, so do the folds.
            to_stored = np.linalg.cholesky(self.stored.matrix) @ whitener(whole.matrix)
            return cross_validate(corrected, mocks, count, first=self.vectors.full_rows)
        except (np.linalg.LinAlgError, LincovError):
            raise LincovError("it cannot be inverted without some of its mocks") from None

    def sets(self) -> list[MockSet]:
        """What can be fitted with it: the mocks at full M, and all mocks if these are more."""
        full, every = at_full_m(self.method, self.vectors), of_all_mocks(self.method, self.vectors)
        found = [full]
        if self.name != "sample" and len(every.rows) > len(full.rows):
            found.insert(0, every)
        return [mocks for mocks in found if len(mocks.rows) >= FEWEST_MOCKS]

    def pulls(self, template: Template, measured: MockSet) -> list[Pulls]:
        lever, b = 1 / measured.m - 1 / self.method.subsurvey.randoms.m, self._estimator.b
        of_randoms = [lever * b(~fold.left_out) for fold in self._folds] if lever and b else []
        folds = [Fold(fold.left_out[measured.rows], fold.estimate) for fold in self._folds]
        vectors, errors = departures(measured.vectors), self._unshared_errors(measured)
        return fit_folds(template, vectors, folds, len(vectors) - 1, of_randoms, errors)

    def _unshared_errors(self, measured: MockSet) -> CovarianceErrors | None:
        """Other vectors than its own show its noise as well. A fit has at most that of LC."""
        if measured.name == self._estimator.made_of.name:
            return None
        if self._estimator.made_of.name == "full":
            return sampled(self.stored.matrix, len(self.vectors.full)).errors
        return self.vectors.estimate.errors(measured.m)
