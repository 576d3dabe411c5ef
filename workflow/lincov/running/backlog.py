"""What a campaign's stores lack, over all its subsurveys."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

from lincov.analyses.analysis import AllStoredCounts
from lincov.analyses.campaign import Campaign
from lincov.measuring.workload import Workload
from lincov.results.folder import COVARIANCE, FIGURES, REPORT, results_are_reported
from lincov.running.batch import Batch, JobLayout
from lincov.running.layout import make_batches
from lincov.sources.absent import absent_mocks, warning_on_absent_files
from lincov.store.counts import StoredCounts

BYTES_BEFORE_JOBS = 1e9  # that a run hashes by itself. Its jobs hash the rest, side by side


@dataclass(frozen=True, eq=False)
class Backlog:
    campaign: Campaign
    in_stores: AllStoredCounts

    @classmethod
    def of(cls, campaign: Campaign, verify: bool) -> Self:
        return cls(campaign, campaign.scan_store(verify))

    def workloads(self, observed: bool) -> list[Workload]:
        return [work for work in self.campaign.workloads if work.subsurvey.observed == observed]

    def missing(self, observed: bool) -> list[int]:
        """The mocks that lack a file in any subsurvey. For the observed ones, [0] if any does."""
        in_stores = [self.in_stores[work.subsurvey] for work in self.workloads(observed)]
        return sorted({mock for in_store in in_stores for mock in in_store.missing})

    @property
    def unchecked(self) -> set[int]:
        """Of the missing mocks, those that have counts, which may well be of their files."""
        in_stores = [self.in_stores[work.subsurvey] for work in self.workloads(observed=False)]
        return {mock for in_store in in_stores for mock in in_store.unchecked}

    @property
    def anything(self) -> bool:
        return any(in_store.missing for in_store in self.in_stores.values())

    @property
    def work(self) -> float:
        """In counts of DD."""
        return sum(
            work.work_left(self.in_stores[work.subsurvey]) for work in self.campaign.workloads
        )

    @property
    def whole_work(self) -> float:
        """The same for an empty store."""
        total = 0.0
        for work in self.campaign.workloads:
            kinds = Counter(
                kind.name for mock in work.subsurvey.mocks for kind in work.kinds_of(mock)
            )
            total += work.work_left(StoredCounts(files_lacking=kinds))
        return total

    def absent(self) -> dict[int, str]:
        """The missing mocks whose files are not there. Raises if the observed ones are not."""
        found: dict[int, str] = {}
        for subsurvey, in_store in self.in_stores.items():
            found = absent_mocks(subsurvey, in_store.missing) | found
        return dict(sorted(found.items()))

    def warnings(self) -> list[str]:
        """On stored counts whose input files are gone."""
        roles = [
            [work.subsurvey for work in self.workloads(observed)] for observed in (False, True)
        ]
        found = (
            warning_on_absent_files({s: self.in_stores[s] for s in subsurveys})
            for subsurveys in roles
        )
        return list(filter(None, found))

    def batches(
        self, layout: JobLayout, without: Collection[int] = (), are_made: bool = False
    ) -> list[Batch]:
        mocks = [mock for mock in self.missing(observed=False) if mock not in without]
        are_made |= bool(self.campaign.subsurveys[0].settings.catalog.make)
        batches = make_batches(self.workloads(observed=False), layout, mocks, are_made)
        return batches + make_batches(self.workloads(True), layout, self.missing(observed=True))


def finished(campaign: Campaign, with_report: bool) -> Backlog | None:
    """None unless all counts are stored and sound, and the results are of these very counts."""
    output = campaign.output
    written = all((output / name).exists() for name in (REPORT, FIGURES))
    if not (output / COVARIANCE).exists() or (
        with_report and not (written and results_are_reported(output))
    ):
        return None
    backlog = Backlog.of(campaign, verify=True)
    if backlog.anything or not all(stage.progress(verify=True)[1] for stage in campaign.stages):
        return None
    return backlog if campaign.has_results_of(backlog.in_stores) else None
