"""Each estimate as it would be without some of the mocks, so that these can test it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lincov.analyses.mocks.fitted import fit_of, layout_of
from lincov.analyses.mocks.methods import Method
from lincov.analyses.mocks.vectors import Vectors
from lincov.covariance.errors import CovarianceErrors
from lincov.covariance.fitted.scoring import whitener
from lincov.covariance.sample import Matrix, sample_covariance
from lincov.covariance.template.pulls import Fold
from lincov.errors import LincovError
from lincov.results.covariances import Covariance, sampled

Mask = NDArray[np.bool_]  # over all mocks
FEWEST_MOCKS = 10
_FOLDS, _MOST_FOLDS = 10, 40
_LONG_VECTOR, _FOLDS_IF_LONG = 250, 5


@dataclass(frozen=True, eq=False)
class Measured:
    """The vectors of some mocks, which all have ``m`` randoms per galaxy."""

    name: str
    vectors: Matrix
    rows: NDArray[np.int64]
    m: float


@dataclass(frozen=True, eq=False)
class Remade:
    """How an estimate is made again from fewer mocks."""

    made_of: Measured
    of_mocks: Callable[[Mask], Covariance]  # those that are kept
    b: Callable[[Mask], Matrix] | None  # the term B for the others. None if it serves one M only


def at_full_m(method: Method, vectors: Vectors) -> Measured:
    return Measured("full", vectors.full, vectors.full_rows, method.sample.randoms.m)


def of_all_mocks(method: Method, vectors: Vectors) -> Measured:
    if method.sample_only:
        return at_full_m(method, vectors)
    name, m = "small" if vectors.exact is None else "exact", vectors.m_of_all
    return Measured(name, vectors.of_all, np.arange(len(vectors.of_all)), m)


def _sample(method: Method, vectors: Vectors, stored: Covariance) -> Remade:
    def of_mocks(kept: Mask) -> Covariance:
        own = vectors.full[kept[vectors.full_rows]]
        return sampled(sample_covariance(own), len(own))

    return Remade(at_full_m(method, vectors), of_mocks, None)


def _constructed(method: Method, vectors: Vectors, stored: Covariance) -> Remade:
    def of_mocks(kept: Mask) -> Covariance:
        estimate, m = vectors.estimate_of(np.flatnonzero(kept)), method.sample.randoms.m
        return Covariance(estimate.covariance(m), estimate.errors(m))

    def b(kept: Mask) -> Matrix:
        if vectors.exact is not None:
            return vectors.estimate.B
        # A fit leans on the directions where LC's own B is too large, so B too must be unseen.
        differences = (vectors.xi1 - vectors.xi2)[~kept]
        return vectors.ma / 2 * differences.T @ differences / len(differences)

    return Remade(of_all_mocks(method, vectors), of_mocks, b)


def _fitted(method: Method, vectors: Vectors, stored: Covariance) -> Remade:
    fit = fit_of(method, vectors, layout_of(method, vectors), stored.facts.get("recipes"))
    made_of = (at_full_m if fit.main.vectors is vectors.full else of_all_mocks)(method, vectors)
    randoms = fit.randoms
    of_randoms = randoms.matrix / method.sample.randoms.m if randoms else 0

    def of_mocks(kept: Mask) -> Covariance:
        return Covariance(fit.main.from_only(kept[made_of.rows]) + of_randoms, stored.errors)

    return Remade(made_of, of_mocks, None if randoms is None else lambda _: randoms.matrix)


REMAKERS: dict[str, Callable[[Method, Vectors, Covariance], Remade]] = {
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
    name: str
    stored: Covariance
    parameters: int

    @cached_property
    def _remade(self) -> Remade:
        return REMAKERS[self.name](self.method, self.vectors, self.stored)

    @cached_property
    def _fold_of_mock(self) -> NDArray[np.int64]:
        """The mocks at full M are dealt out evenly too."""
        size, mocks = len(self.stored.matrix), len(self.vectors.of_all)
        folds = _FOLDS_IF_LONG if size > _LONG_VECTOR else _FOLDS
        if self.stored.mocks:  # a fold takes at most a quarter of the mocks that it can spare
            spare = self.stored.mocks - size - 2
            folds = max(folds, math.ceil(self.stored.mocks / max(spare // 4, 1)))
            if folds > _MOST_FOLDS or spare < FEWEST_MOCKS:
                raise LincovError("it has too few mocks to be inverted without some of them")
        order = np.argsort(~np.isin(np.arange(mocks), self.vectors.full_rows), kind="stable")
        return np.argsort(order) % folds

    @cached_property
    def _matrices(self) -> list[Matrix]:
        """For each fold, the estimate from the other mocks, corrected for its noise."""
        labels = self._fold_of_mock
        whole, *others = (
            self._remade.of_mocks(labels != fold) for fold in range(-1, labels.max() + 1)
        )
        try:
            # It is the stored matrix that is tested. If the mocks give another, so do the folds.
            to_stored = np.linalg.cholesky(self.stored.matrix) @ whitener(whole.matrix)
            corrected = [own.noise.corrected(self.parameters) for own in others]
        except (np.linalg.LinAlgError, LincovError):
            raise LincovError("it cannot be inverted without some of its mocks") from None
        return [to_stored @ own @ to_stored.T for own in corrected]

    def sets(self) -> list[Measured]:
        """What can be fitted with it: the mocks at full M, and all mocks if these are more."""
        full, every = at_full_m(self.method, self.vectors), of_all_mocks(self.method, self.vectors)
        found = [full]
        if self.name != "sample" and len(every.rows) > len(full.rows):
            found.insert(0, every)
        return [own for own in found if len(own.rows) >= FEWEST_MOCKS]

    def folds(self, measured: Measured) -> Iterator[Fold]:
        lever, b = 1 / measured.m - 1 / self.method.sample.randoms.m, self._remade.b
        for fold, matrix in enumerate(self._matrices):
            kept = self._fold_of_mock != fold
            of_randoms = lever * b(kept) if lever and b else None
            yield Fold(np.flatnonzero(~kept[measured.rows]), matrix, of_randoms)

    def unshared_errors(self, measured: Measured) -> CovarianceErrors | None:
        """Other vectors than its own show its noise as well. A fit has at most that of LC."""
        if measured.name == self._remade.made_of.name:
            return None
        if self._remade.made_of.name == "full":
            return sampled(self.stored.matrix, len(self.vectors.full)).errors
        return self.vectors.estimate.errors(measured.m)
