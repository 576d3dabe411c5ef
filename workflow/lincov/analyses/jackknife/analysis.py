"""The delete-one jackknife of a survey, without mocks or beside them."""

from collections.abc import Sequence
from itertools import product
from typing import Self

from lincov.analyses.analysis import (
    NOT_COUNTED,
    AllStoredCounts,
    Analysis,
    Request,
    by_redshift_bin,
)
from lincov.analyses.blocks.analysis import BlockAnalysis
from lincov.analyses.jackknife.counts import CountsByPatch, JackknifeSettings
from lincov.errors import LincovError
from lincov.exchange.export import Export, by_element
from lincov.report.section import Section
from lincov.results.results import Results
from lincov.sources.subsurvey import Subsurvey


class SurveyAnalysis(BlockAnalysis):
    """Of a survey that is counted by patch: one region, or all those of a redshift bin."""

    subject = "survey"

    def __init__(self, kind: CountsByPatch) -> None:
        self.kind, self.kinds, self.subsurvey = kind, (kind,), kind.subsurvey

    @classmethod
    def across(cls, parts: Sequence[Self]) -> Sequence[Analysis]:
        """Only mocks give the covariance between redshift bins, so those are not joined."""
        return [regions[0]._joining(combined=regions) for regions in by_redshift_bin(parts)]

    @property
    def region_kinds(self) -> list[CountsByPatch]:
        return [region.kind for region in self.regions]

    def with_maps(self, results: Results) -> Results:
        """Beside mocks, the analysis of the data has them."""
        from lincov.analyses.suspects.sky_maps import maps_as_results

        if self.subsurvey.mock_subsurvey:
            return results
        return results + maps_as_results(self.place, self.region_kinds)


class JackknifeAnalysis(SurveyAnalysis):
    name = "jackknife"

    @classmethod
    def of(cls, subsurvey: Subsurvey) -> Self | None:
        """Beside integrals the jackknife only sets their shot noise, unless it is asked for."""
        settings = subsurvey.settings
        section = settings.section("jackknife", JackknifeSettings)
        asked = settings.analysis.estimate == cls.name
        if asked and (not subsurvey.observed or subsurvey.mock_subsurvey):
            raise LincovError(
                "analysis.estimate: jackknife is for a campaign with data and no mocks. Beside "
                "mocks, a section `jackknife` adds it as a further estimate."
            )
        implied = section if subsurvey.mock_subsurvey else not settings.binning.s
        if not asked and (not subsurvey.observed or not implied or "integrals" in settings.plain):
            return None
        if not subsurvey.mock_subsurvey and settings.analysis.derivatives:
            raise LincovError("A campaign with data and no mocks has no analysis.derivatives.")
        section = section or JackknifeSettings()
        section.check(subsurvey)
        return cls(CountsByPatch(subsurvey, section))

    def _is_pending(self, in_stores: AllStoredCounts) -> bool:
        """Beside mocks, an unfinished campaign has the mocks' results without these."""
        counted = all(in_stores[kind.subsurvey].files[kind.name] for kind in self.region_kinds)
        return self.subsurvey.mock_subsurvey is not None and not counted

    def results(self, in_stores: AllStoredCounts) -> Results:
        from lincov.analyses.jackknife.estimate import CountedSurvey, jackknife_result

        if self._is_pending(in_stores):
            return Results(())
        survey = CountedSurvey(self.region_kinds)
        choices = product(self.subsurvey.rebinnings, self.subsurvey.statistics)
        items = [jackknife_result(survey, *choice) for choice in choices]
        return self.with_maps(survey.results(self.name, items, {}))

    def report(self, results: Results) -> Section:
        from lincov.analyses.jackknife.section import jackknife_section, pending_section

        if "jackknife/m" not in results.facts:
            return pending_section("Jackknife covariance", NOT_COUNTED)
        return jackknife_section(self.subsurvey, results)

    def export(self, request: Request, in_stores: AllStoredCounts) -> Export:
        from lincov.analyses.jackknife.estimate import CountedSurvey, jackknife_result

        if request.estimate not in (None, self.name):
            raise LincovError(f"This campaign has one estimate, {self.name}.")
        statistics = {statistic.name: statistic for statistic in self.subsurvey.statistics}
        if request.statistic not in (None, *statistics):
            raise LincovError(
                f"This campaign has no {request.statistic}. It has {', '.join(statistics)}."
            )
        if self._is_pending(in_stores):
            raise LincovError(NOT_COUNTED)
        survey = CountedSurvey(self.region_kinds)
        if request.m not in (None, survey.m):
            raise LincovError(f"The jackknife exists only as it was counted, at M = {survey.m:g}.")
        factor = request.rebin or self.subsurvey.rebinnings[0].factor
        (bins,) = self.subsurvey.rebinned(factor).rebinnings
        statistic = statistics[request.statistic or next(iter(statistics))]
        result = jackknife_result(survey, bins, statistic)
        partition = survey.delete_one.partition(bins)
        return Export(
            result,
            self.name,
            folder_name="_".join(filter(None, [self.name, request.statistic, f"rebin{factor}"])),
            facts={"m": survey.m, "patches": partition.count, "rebin": factor},
            source=f"delete-one {self.name} of {partition.count} patches",
            notes=partition.warnings(bins.edges, result.separation),
            random_pairs=by_element(
                [bins.add(terms.rr) for terms in survey.delete_one.whole], result
            ),
        )
