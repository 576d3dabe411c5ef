"""What the semi-analytic covariance of one region, and that of several, both answer."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from lincov.analyses.blocks.aggregate import of_pairs
from lincov.analyses.jackknife.estimate import CountedSurvey
from lincov.analyses.mocks.methods import Method
from lincov.analyses.mocks.stored import rows_of
from lincov.analyses.semi_analytic.integrals import Integrals
from lincov.covariance.model import Inverse, Measured, invert
from lincov.covariance.sample import Matrix, sample_covariance
from lincov.errors import about
from lincov.estimators.statistics import Projection, Rebinning
from lincov.results.covariances import jackknifed, modelled
from lincov.results.result import Result
from lincov.store.combined import CombinedCounts

BASES = ("multipoles", "bins")
_UNTRUSTED = "The integrals have not converged, or the fit failed."


class ReferenceMocks:
    """The reference's mocks, in the bins of a survey's covariance.

    Several regions are combined mock by mock. ``sample`` is the covariance of ``count`` of them:
    those at full M if they are at least half of all, and else all. ``measured`` has their randoms.
    """

    def __init__(self, regions: Sequence[Method], bins: Rebinning, statistic: Projection) -> None:
        subsurvey = replace(regions[0].subsurvey, rebinnings=(bins,), statistics=(statistic,))
        method = replace(regions[0], subsurvey=subsurvey)
        with about("integrals.reference"):
            in_stores = [region.scan_store(verify=True) for region in regions]
            in_store = CombinedCounts(in_stores) if len(regions) > 1 else in_stores[0]
            self.results = of_pairs(method, in_store, None, screened=len(regions) == 1)[0]
        self.shifted = in_store.load(method.kinds[0].name, int(self.results.mocks[0])).shifted
        self.vectors = vectors = rows_of(self.results.blocks[0])
        self.points = self.results.points.mean(axis=0)  # of each tracer
        self.m = subsurvey.randoms.m
        self.part = subsurvey.randoms.part_size
        at_full_m = len(vectors["full"]) >= max(len(vectors.of_all.values) / 2, 2)
        best = vectors["full"] if at_full_m else vectors.of_all.values
        self.sample = sample_covariance(best)
        self.count = len(best)
        self.measured = Measured(self.m if at_full_m else vectors.m_of_all, self.part)


class SurveyCovariance(ABC):
    """A ``basis`` is one of BASES. Where ``measured`` is None, xi is measured as it was counted."""

    survey: CountedSurvey
    integrals: Integrals
    bases: dict[str, tuple[Rebinning, Projection]]
    references: list[Method]  # the mocks of each region; none without a reference

    @abstractmethod
    def covariance(self, basis: str, measured: Measured | None = None) -> Matrix: ...

    @abstractmethod
    def samples(self, basis: str, measured: Measured | None = None) -> Matrix:
        """The same from each of the independent subsamples of the epochs."""

    @abstractmethod
    def fit_errors(self, basis: str, measured: Measured | None = None) -> list[Matrix]:
        """The change of the covariance with one standard error of each fitted number."""

    @abstractmethod
    def for_mocks(self, basis: str, measured: Measured) -> Matrix:
        """The covariance that the reference's mocks should have."""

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
    def mocks(self) -> dict[str, ReferenceMocks]:
        """By basis. Empty without a reference."""
        if not self.references:
            return {}
        return {k: ReferenceMocks(self.references, *basis) for k, basis in self.bases.items()}

    def result(self, basis: str, measured: Measured | None = None) -> Result:
        inverse = self.trusted(basis)
        if inverse and measured:
            inverse = invert(self.samples(basis, measured))
        precision, n_eff = (inverse.precision, inverse.n_eff) if inverse else (_UNTRUSTED, 0)
        details = self.details(basis)
        covariances = {
            "semi_analytic": modelled(self.covariance(basis, measured), precision, n_eff),
            "jackknife": jackknifed(details["jackknife/unrestricted"]),
        }
        result = self.survey.result(*self.bases[basis], covariances, details)
        return replace(result, facts={"n_eff": n_eff}) if inverse else result
