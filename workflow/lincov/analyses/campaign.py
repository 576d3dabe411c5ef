"""A campaign: its samples, and the analyses that are made of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lincov import __version__
from lincov.analyses.analysis import Analysis, Stage, Stocks
from lincov.analyses.table import ANALYSES
from lincov.errors import LincovError, about
from lincov.measuring.reach import check_reach
from lincov.measuring.team import Team
from lincov.measuring.workload import Workload
from lincov.results.folder import COVARIANCE, REPORT, VALIDATION
from lincov.results.results import Results
from lincov.settings.campaign_file import Settings, make_settings, what_matters
from lincov.settings.schema import read_settings
from lincov.sources.sample import Sample, make_sample, of_data
from lincov.store.fingerprints import Inputs, digest

if TYPE_CHECKING:
    from lincov.measuring.mock_counter import MockCounter
    from lincov.report.section import Section

# Raise this when the same counts come to give other results, so that they are built again.
_RESULTS_REVISION = 3


@dataclass(frozen=True, eq=False)
class Campaign:
    settings: Settings
    inputs: Inputs
    samples: tuple[Sample, ...]
    analyses: tuple[Analysis, ...]

    @property
    def output(self) -> Path:
        return self.settings.output

    @cached_property
    def workloads(self) -> list[Workload]:
        """For each sample, what all its analyses need."""
        return [
            Workload(sample, tuple(k for a in self.analyses if a.sample is sample for k in a.kinds))
            for sample in self.samples
        ]

    @property
    def stages(self) -> list[Stage]:
        return [analysis.stage for analysis in self.analyses if analysis.stage]

    @property
    def _parts(self) -> list[Analysis | Stage]:
        return [*self.analyses, *self.stages]

    @property
    def stores(self) -> str:
        return ", ".join(f"counts/{sample.store.folder.name}" for sample in self.samples)

    def take_stock(self, verify: bool) -> Stocks:
        return {work.sample: work.take_stock(verify) for work in self.workloads}

    def counter(self, place: int, threads: int, team: Team) -> "MockCounter":
        """For the sample in this place."""
        from lincov.measuring.mock_counter import MockCounter

        def fresh() -> Workload:
            return campaign_of(self.settings, self.inputs.listings).workloads[place]

        return MockCounter(fresh, threads, team)

    def check(self) -> None:
        """Refuse before the counting what would otherwise fail after it."""
        for sample in self.samples:
            check_reach(sample)
        for part in self._parts:
            part.check()

    def label(self, stocks: Stocks) -> str:
        """It changes with anything that would change the results. ``stocks`` must be verified."""
        checksums = [stock.checksums for stock in stocks.values()]
        own = [part.label() for part in self._parts]
        matters = what_matters(self.settings.plain)
        return digest([__version__, _RESULTS_REVISION, matters, checksums, own])

    def build_results(self) -> Results:
        """Write covariance.h5 from whatever counts the store has."""
        from lincov.results.file import write_results

        stocks = self.take_stock(verify=True)
        label = self.label(stocks)
        first, *others = (analysis.results(stocks) for analysis in self.analyses)
        results = sum(others, first)
        provenance = {"settings": self.settings.plain, "identity": self.samples[0].identity}
        write_results(self.output / COVARIANCE, results, provenance, label)
        for name in (VALIDATION, REPORT):  # their verdict was on another matrix
            (self.output / name).unlink(missing_ok=True)
        return results

    def sections(self) -> dict[str, "Section"]:
        from lincov.results.file import read_results

        results = read_results(self.output / COVARIANCE)
        return {analysis.name: analysis.report(results) for analysis in self.analyses}

    def build_report(self) -> None:
        """Write validation.json, the figures and report.html, from covariance.h5."""
        from lincov.report.page import write_report

        write_report(self.settings, self.sections(), self.stores)


def load_campaign(path: Path) -> Campaign:
    keys = read_settings(path)
    with about(path):
        return make_campaign(keys)


def make_campaign(
    keys: Mapping[str, Any], listings: dict[str, list[str]] | None = None
) -> Campaign:
    """Check everything that can be checked without opening another file."""
    return campaign_of(make_settings(keys), listings or {})


def campaign_of(settings: Settings, listings: dict[str, list[str]]) -> Campaign:
    inputs = Inputs(settings.output / "inputs", listings)
    try:
        samples = (make_sample(settings, inputs),)
        analyses = [kind.of(sample) for sample in samples for kind in ANALYSES]
    except LincovError as error:
        raise LincovError(of_data(str(error)) if settings.observed else str(error)) from None
    return Campaign(settings, inputs, samples, tuple(filter(None, analyses)))
