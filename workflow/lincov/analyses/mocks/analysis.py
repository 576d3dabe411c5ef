"""The covariance of xi from mocks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Self

from lincov.analyses.analysis import Analysis, Request, Stocks, by_redshift_bin
from lincov.analyses.mocks.methods import Method, method_of
from lincov.errors import LincovError
from lincov.results.results import Results
from lincov.settings.bins import MAX_VECTOR
from lincov.settings.places import JOINT, Place
from lincov.sources.sample import Sample
from lincov.store.combined import CombinedStock

if TYPE_CHECKING:
    from lincov.analyses.mocks.vectors import MockVectors
    from lincov.exchange.export import Export
    from lincov.measuring.single import Single
    from lincov.report.section import Section


class MocksAnalysis(Analysis):
    name = "mocks"
    without: tuple[str, ...] = ()  # the estimators that do not apply
    _last: "tuple[Stocks, int | None, MockVectors] | None" = None

    def __init__(self, how: Method) -> None:
        self.how, self.sample, self.kinds = how, how.sample, how.kinds
        self.regions: Sequence[MocksAnalysis] = [self]

    @classmethod
    def of(cls, sample: Sample) -> Self | None:
        how, estimate = method_of(sample), sample.settings.analysis.estimate
        if estimate and how is None and not sample.its_mocks:
            raise LincovError("analysis.estimate: it chooses among the covariances of mocks.")
        if how and estimate not in (None, "fitted", how.name):
            raise LincovError(
                f"analysis.estimate: this campaign's are {how.name} and fitted. For {estimate}, "
                f"set `method: {estimate}`."
            )
        return cls(how) if how else None

    @property
    def method(self) -> str:
        return self.how.name

    def check(self) -> None:
        if self.sample.settings.analysis.estimate == "fitted":
            from lincov.analyses.mocks.fitted import obstacle_to_a_fit

            if reason := obstacle_to_a_fit(self.sample, len(self.sample.mocks)):
                raise LincovError(f"analysis.estimate: {reason}.")
        if self.sample.settings.analysis.derivatives:
            from lincov.analyses.mocks.derivatives import load_derivatives

            load_derivatives(self.sample)

    def label(self) -> list[object]:
        derivatives = self.sample.settings.analysis.derivatives
        return [self.sample.inputs.tag([Path(derivatives).expanduser()])] if derivatives else []

    @classmethod
    def across(cls, parts: Sequence[Self]) -> Sequence[Analysis]:
        combined = [RegionsTogether(regions) for regions in by_redshift_bin(parts)]
        if parts[0].sample.settings.analysis.joint_bins:
            return [*combined, BinsTogether(combined or parts)]
        return combined

    def vectors(self, stocks: Stocks, rebin: int | None = None) -> "MockVectors":
        """At the sample's own rebinnings, or at this one. Other analyses ask for them too."""
        if self._last is None or self._last[0] is not stocks or self._last[1] != rebin:
            how = replace(self.how, sample=self.sample.rebinned(rebin)) if rebin else self.how
            self._last = stocks, rebin, self._vectors(how, stocks, rebin)
        return self._last[2]

    def _vectors(self, how: Method, stocks: Stocks, rebin: int | None) -> "MockVectors":
        from lincov.analyses.mocks.aggregate import aggregate

        return aggregate(how, stocks[self.sample])

    def results(self, stocks: Stocks) -> Results:
        from lincov.analyses.mocks.stored import as_results

        return as_results(self.how, self.vectors(stocks), self.sample.randoms.m, self.without)

    def report(self, results: Results) -> "Section":
        from lincov.analyses.mocks.report.section import mocks_section
        from lincov.analyses.mocks.stored import vectors_in

        kinds = [region.how.kinds[0] for region in self.regions]
        return mocks_section(self.how, vectors_in(results), results, kinds)

    def export(self, request: Request, stocks: Stocks) -> "Export":
        from lincov.analyses.mocks.export import export_covariance

        if (request.estimate or self.sample.settings.analysis.estimate) in self.without:
            request = replace(request, estimate=self.method)
        return export_covariance(self.how, request, partial(self.vectors, stocks))

    def counts(self, stocks: Stocks) -> "Iterator[tuple[str, Single]]":
        from lincov.analyses.mocks.export import stored_counts

        return stored_counts(self.sample, stocks[self.sample])


class RegionsTogether(MocksAnalysis):
    """Each mock's counts, combined over the regions of one redshift bin."""

    def __init__(self, regions: Sequence[MocksAnalysis]) -> None:
        super().__init__(regions[0].how)
        self.regions, self.kinds = regions, ()

    @property
    def place(self) -> Place:
        return Place(self.sample.place.redshift_bin)

    def _stock(self, stocks: Stocks) -> CombinedStock:
        return CombinedStock([stocks[region.sample] for region in self.regions])

    def _vectors(self, how: Method, stocks: Stocks, rebin: int | None) -> "MockVectors":
        from lincov.analyses.mocks.joining import of_regions

        regions = {str(own.place.region): own.vectors(stocks, rebin) for own in self.regions}
        return of_regions(how, self._stock(stocks), regions)

    def counts(self, stocks: Stocks) -> "Iterator[tuple[str, Single]]":
        from lincov.analyses.mocks.export import stored_counts

        return stored_counts(self.sample, self._stock(stocks))


class BinsTogether(MocksAnalysis):
    """The vectors of all redshift bins side by side, for their joint covariance."""

    without = ("fitted",)  # its model is that of one bin

    def __init__(self, bins: Sequence[MocksAnalysis]) -> None:
        super().__init__(bins[0].how)
        self.bins, self.kinds = bins, ()
        length = len(bins) * self.sample.vector_length(self.sample.rebinnings[0])
        if length > MAX_VECTOR:
            raise LincovError(
                f"analysis.joint_bins: the vector has {length:,} elements, and the limit is "
                f"{MAX_VECTOR:,}."
            )

    @property
    def place(self) -> Place:
        return Place(JOINT)

    def _vectors(self, how: Method, stocks: Stocks, rebin: int | None) -> "MockVectors":
        from lincov.analyses.mocks.joining import of_redshift_bins

        return of_redshift_bins(
            {str(b.place.redshift_bin): b.vectors(stocks, rebin) for b in self.bins}
        )

    def report(self, results: Results) -> "Section":
        from lincov.analyses.mocks.report.section import joint_section

        return joint_section(results)

    def counts(self, stocks: Stocks) -> "Iterator[tuple[str, Single]]":
        raise LincovError("Counts belong to one redshift bin. Name it with --redshift-bin.")
