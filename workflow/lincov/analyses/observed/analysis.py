"""The survey itself, counted as its mocks are, and compared with them."""

from typing import Self

from lincov.analyses.analysis import AllStoredCounts
from lincov.analyses.blocks.analysis import BlockAnalysis
from lincov.analyses.mocks.methods import Method, method_of
from lincov.analyses.statistics.table import statistics_of
from lincov.errors import LincovError
from lincov.report.section import Section
from lincov.results.results import Results
from lincov.sources.imported.sources import ImportedSource
from lincov.sources.subsurvey import Subsurvey


class ObservedAnalysis(BlockAnalysis):
    name = "data"
    subject = "survey"

    def __init__(self, subsurvey: Subsurvey, mocks: Method) -> None:
        self.subsurvey, self.mocks, self.kinds = subsurvey, mocks, ()
        for statistic in statistics_of(mocks):
            self.kinds += statistic.kinds(statistic.data_among(subsurvey.siblings) or subsurvey)
        self.as_mocks = self.kinds[0]

    @classmethod
    def of(cls, subsurvey: Subsurvey) -> Self | None:
        mocks = method_of(subsurvey.mock_subsurvey) if subsurvey.mock_subsurvey else None
        if mocks is None:
            return None
        if bool(subsurvey.settings.randoms.shifted) != bool(
            mocks.subsurvey.settings.randoms.shifted
        ):
            raise LincovError("data.randoms.shifted: only the data have them, and not the mocks.")
        return cls(subsurvey, mocks)

    def check(self) -> None:
        for data, mocks in zip(self.subsurvey.tracers, self.mocks.subsurvey.tracers, strict=True):
            if self.kinds and isinstance(data.source, ImportedSource):
                data.source.require_like(mocks.source, self.mocks.subsurvey.mocks[0])

    def results(self, in_stores: AllStoredCounts) -> Results:
        """The sizes, n(z) and maps for the report. MocksAnalysis has the observed vectors."""
        from lincov.analyses.observed.catalogs import catalogs_as_results
        from lincov.analyses.suspects.sky_maps import maps_as_results

        regions = [] if self.redshift_bins else self.regions
        counted = [r for r in regions if in_stores[r.subsurvey].files[r.as_mocks.name]]
        results = sum((catalogs_as_results(r.as_mocks, r.mocks) for r in counted), Results(()))
        if counted and counted == list(regions):
            results += maps_as_results(self.place, [r.as_mocks for r in regions])
        return results

    def report(self, results: Results) -> Section:
        from lincov.analyses.observed.comparison import observed_section

        return observed_section(
            results, [] if self.redshift_bins else [r.subsurvey for r in self.regions]
        )
