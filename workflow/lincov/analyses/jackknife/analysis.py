"""The delete-one jackknife of a survey, without mocks or beside them."""

import json
from collections.abc import Sequence
from itertools import product
from typing import TYPE_CHECKING, Self

from lincov.analyses.analysis import Analysis, Request, Stocks, by_redshift_bin
from lincov.analyses.jackknife.counts import JackknifeSettings, PatchCounts
from lincov.errors import LincovError
from lincov.results.results import Results
from lincov.settings.places import Place
from lincov.sources.sample import Sample

if TYPE_CHECKING:
    from lincov.analyses.jackknife.estimate import DeleteOne
    from lincov.exchange.export import Export
    from lincov.report.section import Section


class JackknifeAnalysis(Analysis):
    name = "jackknife"
    subject = "survey"

    def __init__(self, sample: Sample, section: JackknifeSettings) -> None:
        self.regions: Sequence[PatchCounts] = [PatchCounts(sample, section)]
        self.sample, self.kinds = sample, tuple(self.regions)

    @classmethod
    def of(cls, sample: Sample) -> Self | None:
        """Beside integrals the jackknife only sets their shot noise, unless it is asked for."""
        settings = sample.settings
        section = settings.section("jackknife", JackknifeSettings)
        if settings.analysis.estimate == cls.name:
            if not sample.observed or sample.its_mocks:
                raise LincovError(
                    "analysis.estimate: jackknife is for a campaign with data and no mocks. Beside "
                    "mocks, a section `jackknife` adds it as a further estimate."
                )
        elif (
            not sample.observed
            or "integrals" in settings.plain
            or not (section if sample.its_mocks else not settings.binning.s)
        ):
            return None
        if not sample.its_mocks and settings.analysis.derivatives:
            raise LincovError("A campaign with data and no mocks has no analysis.derivatives.")
        section = section or JackknifeSettings()
        section.check(sample)
        return cls(sample, section)

    @classmethod
    def across(cls, parts: Sequence[Self]) -> Sequence[Analysis]:
        return [JackknifeTogether(regions) for regions in by_redshift_bin(parts)]

    def estimate(self) -> "DeleteOne | None":
        """None while the data of a campaign with mocks are not counted."""
        from lincov.analyses.jackknife.estimate import DeleteOne

        if self.sample.its_mocks and not all(kind.path.exists() for kind in self.regions):
            return None
        return DeleteOne(self.regions)

    def results(self, stocks: Stocks) -> Results:
        if (found := self.estimate()) is None:
            return Results(())
        choices = product(self.sample.rebinnings, self.sample.statistics)
        facts = {"method": self.name, "m": found.m, "notes": json.dumps(found.notes)}
        return Results(tuple(found.result(*choice) for choice in choices), facts=facts)

    def report(self, results: Results) -> "Section":
        from lincov.analyses.jackknife.section import jackknife_section

        return jackknife_section(self.estimate(), results)

    def export(self, request: Request, stocks: Stocks) -> "Export":
        from lincov.exchange.export import Export, by_element

        if request.estimate not in (None, self.name):
            raise LincovError(f"This campaign has one estimate, {self.name}.")
        statistics = {statistic.name: statistic for statistic in self.sample.statistics}
        if request.statistic not in (None, *statistics):
            raise LincovError(
                f"This campaign has no {request.statistic}. It has {', '.join(statistics)}."
            )
        if (found := self.estimate()) is None:
            raise LincovError("The data are not counted yet. `lincov run` counts them.")
        if request.m not in (None, found.m):
            raise LincovError(f"The jackknife exists only as it was counted, at M = {found.m:g}.")
        factor = request.rebin or self.sample.rebinnings[0].factor
        (bins,) = self.sample.rebinned(factor).rebinnings
        result = found.result(bins, statistics[request.statistic or next(iter(statistics))])
        partition = found.partition(bins)
        return Export(
            result,
            self.name,
            folder_name="_".join(filter(None, [self.name, request.statistic, f"rebin{factor}"])),
            facts={"m": found.m, "patches": partition.count, "rebin": factor},
            source=f"delete-one {self.name} of {partition.count} patches",
            notes=partition.warnings(bins.edges, result.separation),
            random_pairs=by_element([bins.add(terms.rr) for terms in found.whole], result),
        )


class JackknifeTogether(JackknifeAnalysis):
    """Over the patches of all the regions of one redshift bin."""

    def __init__(self, regions: Sequence[JackknifeAnalysis]) -> None:
        self.regions = [kind for own in regions for kind in own.regions]
        self.sample, self.kinds = regions[0].sample, ()

    @property
    def place(self) -> Place:
        return Place(self.sample.place.redshift_bin)
