"""What the semi-analytic covariance of one sample, and that of several regions, both answer."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from lincov.analyses.mocks.methods import Method
from lincov.analyses.semi_analytic.integrals import Integrals
from lincov.analyses.semi_analytic.reference_mocks import Mocks, reference_mocks
from lincov.covariance.model import Inverse, Measured, invert
from lincov.covariance.sample import Matrix
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.statistics import Rebinning, Statistic, for_tracers
from lincov.results.covariances import jackknifed, modelled
from lincov.results.result import Result, components_of
from lincov.sources.sample import Sample

BASES = ("multipoles", "bins")
_UNTRUSTED = "The integrals have not converged, or the fit failed."


class SurveyCovariance(ABC):
    """A ``basis`` is one of BASES. Where ``measured`` is None, xi is measured as it was counted."""

    sample: Sample
    integrals: Integrals
    bases: dict[str, tuple[Rebinning, Statistic]]
    measured: Measured
    references: list[Method]  # the mocks of each region; none without a reference
    effective_redshift: float | None

    @abstractmethod
    def xi(self, basis: str) -> Floats:
        """The survey's data vector."""

    @property
    @abstractmethod
    def random_pairs(self) -> list[Floats]:
        """Normalised RR as it was counted, for each pair of tracers."""

    @abstractmethod
    def covariance(self, basis: str, measured: Measured | None = None) -> Matrix: ...

    @abstractmethod
    def samples(self, basis: str, measured: Measured | None = None) -> Matrix:
        """The same from each of the independent subsamples of the epochs."""

    @abstractmethod
    def fit_errors(self, basis: str, measured: Measured) -> list[Matrix]:
        """The change of the covariance with one standard error of each fitted number."""

    @abstractmethod
    def delete_one_covariance(self, basis: str) -> Matrix: ...

    @abstractmethod
    def details(self, basis: str) -> dict[str, Any]:
        """Further datasets of covariance.h5, among them jackknife/unrestricted."""

    @abstractmethod
    def trusted(self, basis: str) -> Inverse | None:
        """Its inverse, if the integrals are precise enough for that."""

    @abstractmethod
    def export_notes(self) -> list[str]: ...

    @cached_property
    def inverses(self) -> dict[str, Inverse | None]:
        return {basis: invert(self.samples(basis)) for basis in BASES}

    @cached_property
    def mocks(self) -> dict[str, Mocks]:
        """By basis. Empty without a reference."""
        if not self.references:
            return {}
        return {k: reference_mocks(self.references, *basis) for k, basis in self.bases.items()}

    def statistic(self, basis: str) -> Statistic:
        return for_tracers(self.bases[basis][1], self.sample.tracer_pairs)

    def result(self, basis: str, measured: Measured | None = None) -> Result:
        bins, inverse = self.bases[basis][0], self.trusted(basis)
        if inverse and measured:
            inverse = invert(self.samples(basis, measured))
        precision = inverse.precision if inverse else _UNTRUSTED
        matrix, n_eff = self.covariance(basis, measured), inverse.n_eff if inverse else 0
        statistic, details = self.statistic(basis), self.details(basis)
        return Result(
            statistic=statistic.name,
            rebin=bins.factor,
            separation="s",
            components=components_of(bins.edges, statistic),
            covariances={
                "semi_analytic": modelled(matrix, precision, n_eff),
                "jackknife": jackknifed(details["jackknife/unrestricted"]),
            },
            estimate="semi_analytic",
            mocks=np.empty(0, np.int64),
            samples=np.empty((0, len(matrix))),
            mean=None,
            observed=self.xi(basis),
            effective_redshift=self.effective_redshift,
            group=f"rebin_{bins.factor}" + ("/bins" if basis == "bins" else ""),
            details=details,
            facts={"n_eff": n_eff} if inverse else {},
        )
