"""The covariance of xi from mocks."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Self

from lincov.analyses.analysis import Analysis, Request, Stocks
from lincov.analyses.mocks.methods import Method, method_of
from lincov.results.results import Results
from lincov.sources.sample import Sample

if TYPE_CHECKING:
    from lincov.exchange.export import Export
    from lincov.measuring.single import Single
    from lincov.report.section import Section


class MocksAnalysis(Analysis):
    name = "mocks"

    def __init__(self, how: Method) -> None:
        self.how, self.sample, self.kinds = how, how.sample, how.kinds

    @classmethod
    def of(cls, sample: Sample) -> Self | None:
        how = method_of(sample)
        return cls(how) if how else None

    @property
    def method(self) -> str:
        return self.how.name

    def check(self) -> None:
        if self.sample.settings.analysis.derivatives:
            from lincov.analyses.mocks.derivatives import load_derivatives

            load_derivatives(self.sample)

    def label(self) -> list[object]:
        derivatives = self.sample.settings.analysis.derivatives
        return [self.sample.inputs.tag([Path(derivatives).expanduser()])] if derivatives else []

    def results(self, stocks: Stocks) -> Results:
        from lincov.analyses.mocks.aggregate import aggregate
        from lincov.analyses.mocks.stored import as_results

        return as_results(self.how, aggregate(self.how, stocks[self.sample]), self.sample.randoms.m)

    def report(self, results: Results) -> "Section":
        from lincov.analyses.mocks.section import mocks_section
        from lincov.analyses.mocks.stored import vectors_in

        return mocks_section(self.how, vectors_in(results))

    def export(self, request: Request, stocks: Stocks) -> "Export":
        from lincov.analyses.mocks.export import export_covariance

        return export_covariance(self.how, request, stocks[self.sample])

    def counts(self, stocks: Stocks) -> "Iterator[tuple[str, Single]]":
        from lincov.analyses.mocks.export import stored_counts

        return stored_counts(self.sample, stocks[self.sample])
