"""The survey itself, counted as its mocks are, and compared with them."""

from typing import TYPE_CHECKING, Self

from lincov.analyses.analysis import Stocks
from lincov.analyses.blocks.analysis import BlockAnalysis
from lincov.analyses.mocks.methods import Method, method_of
from lincov.analyses.statistics.table import statistics_of
from lincov.errors import LincovError
from lincov.results.results import Results
from lincov.sources.imported.sources import ImportedSource
from lincov.sources.sample import Sample

if TYPE_CHECKING:
    from lincov.report.section import Section


class ObservedAnalysis(BlockAnalysis):
    name = "data"
    subject = "survey"

    def __init__(self, sample: Sample, mocks: Method) -> None:
        self.sample, self.mocks, self.kinds = sample, mocks, ()
        for statistic in statistics_of(mocks):
            self.kinds += statistic.kinds(statistic.data_among(sample.siblings) or sample)
        self.as_mocks = self.kinds[0]

    @classmethod
    def of(cls, sample: Sample) -> Self | None:
        mocks = method_of(sample.its_mocks) if sample.its_mocks else None
        if mocks is None:
            return None
        if bool(sample.settings.randoms.shifted) != bool(mocks.sample.settings.randoms.shifted):
            raise LincovError("data.randoms.shifted: only the data have them, and not the mocks.")
        return cls(sample, mocks)

    def check(self) -> None:
        for data, mocks in zip(self.sample.tracers, self.mocks.sample.tracers, strict=True):
            if self.kinds and isinstance(data.source, ImportedSource):
                data.source.require_like(mocks.source, self.mocks.sample.mocks[0])

    def results(self, stocks: Stocks) -> Results:
        """The sizes and n(z) that the report compares. MocksAnalysis has the observed vectors."""
        from lincov.analyses.observed.catalogs import catalogs_as_results

        regions = [] if self.bins else self.regions
        counted = [r for r in regions if stocks[r.sample].files[r.as_mocks.name]]
        return sum((catalogs_as_results(r.as_mocks, r.mocks) for r in counted), Results(()))

    def report(self, results: Results) -> "Section":
        from lincov.analyses.observed.comparison import observed_section

        return observed_section(results, [] if self.bins else [r.as_mocks for r in self.regions])
