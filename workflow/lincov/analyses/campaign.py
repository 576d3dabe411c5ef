"""A campaign: its subsurveys, and the analyses that are made of them."""

import json
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lincov import __version__
from lincov.analyses.analysis import AllStoredCounts, Analysis, Stage
from lincov.analyses.pairs import check_angular_table, kinds_for_pairs, pairs_in_words, with_pairs
from lincov.analyses.table import ANALYSES
from lincov.errors import LincovError, about
from lincov.measuring.rank_group import RankGroup
from lincov.measuring.reach import check_reach
from lincov.measuring.workload import Workload
from lincov.report.section import Chapter
from lincov.results.folder import COVARIANCE, REPORT, VALIDATION, stored_label
from lincov.results.results import Results
from lincov.settings.campaign_file import CampaignSettings, make_settings, what_matters
from lincov.settings.places import BinAndRegion
from lincov.settings.schema import read_settings
from lincov.sources.making import in_its_words, make_subsurveys
from lincov.sources.subsurvey import Subsurvey
from lincov.store.fingerprints import Inputs, digest
from lincov.store.sealed import unsealing

if TYPE_CHECKING:
    from lincov.measuring.mock_counter import MockCounter

# Raise this when the same counts come to give other results, so that they are built again.
RESULTS_REVISION = 12


@dataclass(frozen=True, eq=False)
class Campaign:
    settings: CampaignSettings
    inputs: Inputs
    subsurveys: tuple[Subsurvey, ...]
    analyses: tuple[Analysis, ...]

    @property
    def output(self) -> Path:
        return self.settings.output

    @cached_property
    def workloads(self) -> list[Workload]:
        """For each subsurvey, what all its analyses need."""
        kinds = [kind for analysis in self.analyses for kind in analysis.kinds]
        return [
            Workload(
                subsurvey,
                (*(k for k in kinds if k.subsurvey is subsurvey), *kinds_for_pairs(subsurvey)),
            )
            for subsurvey in self.subsurveys
        ]

    @property
    def places(self) -> list[BinAndRegion]:
        """By redshift bin: first all its regions together, and then each."""
        places = dict.fromkeys(analysis.place for analysis in self.analyses)
        bins = list(dict.fromkeys(place.redshift_bin for place in places))
        return sorted(places, key=lambda p: (bins.index(p.redshift_bin), p.region is not None))

    def at(self, place: BinAndRegion) -> list[Analysis]:
        return [analysis for analysis in self.analyses if analysis.place == place]

    @property
    def stages(self) -> list[Stage]:
        return [analysis.stage for analysis in self.analyses if analysis.stage]

    @property
    def _parts(self) -> list[Analysis | Stage]:
        return [*self.analyses, *self.stages]

    @property
    def stores(self) -> str:
        return ", ".join(dict.fromkeys(f"counts/{s.store.folder.name}" for s in self.subsurveys))

    def scan_store(self, verify: bool) -> AllStoredCounts:
        return {work.subsurvey: work.scan_store(verify) for work in self.workloads}

    def counter(self, number: int, threads: int, rank_group: RankGroup) -> "MockCounter":
        """For the subsurvey with this number."""
        from lincov.measuring.mock_counter import MockCounter

        unused = [self.workloads[number]]

        def fresh() -> Workload:
            if unused:
                return unused.pop()
            return campaign_of(self.settings, self.inputs.listings).workloads[number]

        return MockCounter(fresh, threads, rank_group)

    def check(self) -> None:
        """Refuse before the counting what would otherwise fail after it."""
        for subsurvey in self.subsurveys:
            check_reach(subsurvey)
            check_angular_table(subsurvey)
        for part in self._parts:
            part.check()

    def label(self, in_stores: AllStoredCounts) -> str:
        """It changes with anything that would change the results. The counts must be verified."""
        checksums = [in_store.checksums for in_store in in_stores.values()]
        parts = [part.label() for part in self._parts]
        matters = what_matters(self.settings.plain)
        return digest([__version__, RESULTS_REVISION, matters, checksums, parts])

    def build_results(self) -> Results:
        """Write covariance.h5 from whatever counts the store has."""
        from lincov.results.file import write_results

        in_stores = self.scan_store(verify=True)
        label = self.label(in_stores)
        first, *others = (_results_of(analysis, in_stores) for analysis in self.analyses)
        results = sum(others, first)
        results = replace(results, items=tuple(with_pairs(r, r.place, in_stores) for r in results))
        provenance = {
            "settings": self.settings.plain,
            "identity": self.subsurveys[0].identity,
            "results_revision": RESULTS_REVISION,
        }
        write_results(self.output / COVARIANCE, results, provenance, label)
        for name in (VALIDATION, REPORT):  # their verdict was on another matrix
            (self.output / name).unlink(missing_ok=True)
        return results

    def has_results_of(self, in_stores: AllStoredCounts) -> bool:
        """Whether covariance.h5 is that of these very counts and settings."""
        label = stored_label(self.output / COVARIANCE)
        return label is not None and label == self.label(in_stores)

    def has_results_without_counts(self) -> bool:
        """As where covariance.h5 was copied from a cluster. Raises if it is not this campaign's."""
        path = self.output / COVARIANCE
        if any(self.output.glob("counts/*/*.h5")) or not path.exists():
            return False
        with unsealing(path) as file:
            stored = json.loads(file.attrs["provenance"])
        if stored.get("results_revision") != RESULTS_REVISION:
            raise LincovError(
                f"{path} is from another release, so a report needs the counts as well. "
                "`open_results` reads it without them."
            )
        then, now = what_matters(stored["settings"]), what_matters(self.settings.plain)
        if changed := [key for key in then | now if digest(then.get(key)) != digest(now.get(key))]:
            raise LincovError(
                f"{path} was built with other {', '.join(changed)}, and there are no counts to "
                "build it anew. Undo that change, or count them with `lincov run`."
            )
        return True

    def update_results(self) -> None:
        """As `build_results`, unless covariance.h5 is up to date."""
        if not self.has_results_of(self.scan_store(verify=True)):
            self.build_results()

    def chapters(self) -> list[Chapter]:
        """Of the report. Several regions or bins get an overview first."""
        from lincov.analyses.overview import overview
        from lincov.report.differences import differences
        from lincov.results.file import read_results

        results, chapters = read_results(self.output / COVARIANCE), []
        for place in self.places:
            part = results.part_at(place)
            sections = {analysis.name: analysis.report(part) for analysis in self.at(place)}
            chapters.append(Chapter(sections, place, differences(part)))
        return (
            [overview(chapters, results), *chapters] if self.subsurveys[0].place.names else chapters
        )

    def build_report(self) -> None:
        """Write validation.json, the figures and report.html, from covariance.h5."""
        from lincov.analyses.glossary import GLOSSARY
        from lincov.report.page import write_report

        pairs = pairs_in_words(self.subsurveys)
        write_report(self.settings, self.chapters(), self.stores, GLOSSARY, pairs)


def load_campaign(path: Path) -> Campaign:
    keys = read_settings(path)
    with about(path):
        return make_campaign(keys)


def make_campaign(
    keys: Mapping[str, Any], listings: dict[str, list[str]] | None = None
) -> Campaign:
    """Check everything that can be checked without opening another file."""
    return campaign_of(make_settings(keys), listings or {})


def campaign_of(settings: CampaignSettings, listings: dict[str, list[str]]) -> Campaign:
    inputs = Inputs(settings.output / "inputs", listings)
    subsurveys = make_subsurveys(settings, inputs)
    analyses: list[Analysis] = []
    for analysis_class in ANALYSES:
        parts = []
        for subsurvey in (
            subsurvey for subsurvey in subsurveys if not subsurvey.settings.beside_xi
        ):
            try:
                parts.append(analysis_class.of(subsurvey))
            except LincovError as error:
                raise LincovError(in_its_words(subsurvey.settings, str(error))) from None
        analyses += (asked := [part for part in parts if part])
        # An analysis that only some regions ask for cannot stand for all of them together.
        regions = {subsurvey.place.region for subsurvey in subsurveys}
        if subsurveys[0].place.names and {part.place.region for part in asked} == regions:
            analyses += analysis_class.across(asked)
    return Campaign(settings, inputs, subsurveys, tuple(analyses))


def _results_of(analysis: Analysis, in_stores: AllStoredCounts) -> Results:
    place = analysis.place
    with about(place.title) if place.names else nullcontext():
        return analysis.results(in_stores).put_at(place)
