"""The survey's own xi, beside the covariance from its mocks."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, Self

import numpy as np

from lincov.analyses.analysis import Analysis, Request, Stocks, by_redshift_bin
from lincov.analyses.mocks.kinds import AllAtFullM, InfiniteRandoms
from lincov.analyses.mocks.methods import Method, infinite_kind, method_of
from lincov.counting.binning import AXIS_NAMES
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats, pool
from lincov.estimators.statistics import Rebinning, Statistic, for_tracers
from lincov.measuring.empty_bins import require_random_pairs
from lincov.measuring.exact_randoms import obstacle
from lincov.measuring.kind import Kind
from lincov.results.components import components_of
from lincov.results.result import Result
from lincov.results.results import Results
from lincov.settings.places import JOINT, Place
from lincov.sources.imported.sources import ImportedSource
from lincov.sources.sample import Sample
from lincov.store.combined import CombinedStock
from lincov.store.measurement import Measurement

if TYPE_CHECKING:
    from lincov.exchange.export import Export
    from lincov.report.section import Section


class ObservedAnalysis(Analysis):
    """It is counted at the covariance's M; and as every mock is, for a fair rank among them."""

    name = "data"
    subject = "survey"

    def __init__(self, sample: Sample, mocks: Method) -> None:
        self.sample, self.mocks = sample, mocks
        self.regions: Sequence[ObservedAnalysis] = [self]
        self.as_mocks = type(mocks.kinds[0])(sample)
        self.at_m: Kind = AllAtFullM(sample)
        if math.isinf(sample.randoms.m):
            self.at_m = infinite_kind(sample)
        elif not sample.randoms.m_is_countable:
            raise LincovError(
                f"randoms.m: the data are counted with so many randoms, so {sample.randoms.m:g} "
                f"must be a whole multiple of the sub-catalogue size {sample.randoms.part_size:g}."
            )
        self.kinds = tuple({kind.name: kind for kind in (self.as_mocks, self.at_m)}.values())
        if any(isinstance(k, InfiniteRandoms) for k in self.kinds) and (why := obstacle(sample)):
            raise LincovError(f"data: they cannot be measured with infinite randoms, since {why}.")

    @classmethod
    def of(cls, sample: Sample) -> Self | None:
        mocks = method_of(sample.its_mocks) if sample.its_mocks else None
        if mocks is None:
            return None
        if bool(sample.settings.randoms.shifted) != bool(mocks.sample.settings.randoms.shifted):
            raise LincovError("data.randoms.shifted: only the data have them, and not the mocks.")
        return cls(sample, mocks)

    @classmethod
    def across(cls, parts: Sequence[Self]) -> Sequence[Analysis]:
        combined = [ObservedTogether(regions) for regions in by_redshift_bin(parts)]
        if parts[0].sample.settings.analysis.joint_bins:
            return [*combined, ObservedBins(combined or parts)]
        return combined

    def check(self) -> None:
        if self.kinds and isinstance(source := self.sample.source, ImportedSource):
            source.require_like(self.mocks.sample.source, self.mocks.sample.mocks[0])

    def _measurement(self, kind: Kind, stocks: Stocks) -> Measurement:
        own = [stocks[region.sample] for region in self.regions]
        stock = own[0] if self.sample.imported and len(own) == 1 else CombinedStock(own)
        if not stock.files[kind.name]:
            raise LincovError("The data are not counted yet. `lincov run` counts them.")
        return stock.load(kind.name, 0)

    def vector(
        self, stocks: Stocks, bins: Rebinning, statistic: Statistic, as_mocks: bool = False
    ) -> Floats:
        kind = self.as_mocks if as_mocks else self.at_m
        groups = self.mocks.groups if as_mocks else ["exact" if kind.name == "exact" else "randoms"]
        found, pairs = self._measurement(kind, stocks), self.sample.tracer_pairs
        if "xi" in found.counts:  # a table
            xi = bins.add(found.counts["xi"].pairs)
            if not np.isfinite(xi).all():
                raise LincovError(
                    f"{self.sample.source.inputs(0)[0]}: xi is not finite in every bin. Leave "
                    "those out with analysis.s_min or analysis.s_max."
                )
            return xi.T.ravel()
        terms = [pool([found.terms(group, *pair) for group in groups]) for pair in pairs]
        require_random_pairs(replace(self.sample, rebinnings=(bins,)), terms)
        each = zip(statistic.by_pair(len(pairs)), terms, strict=True)
        return np.concatenate([own.vector(bins.apply(counts).xi()) for own, counts in each])

    def results(self, stocks: Stocks) -> Results:
        """They hold the observed vectors alone, and complete those of the mocks."""
        sample, items = self.sample, []
        if not all(
            stocks[region.sample].files[k.name] for region in self.regions for k in region.kinds
        ):
            return Results(())  # a partial campaign's report says so
        for bins, statistic in product(sample.rebinnings, sample.statistics):
            observed = self.vector(stocks, bins, statistic)
            group = f"rebin_{bins.factor}"
            if statistic is not sample.statistics[0]:
                group += f"/{statistic.name}"
            as_mocks = self.vector(stocks, bins, statistic, as_mocks=True)
            items.append(
                Result(
                    statistic=statistic.name,
                    rebin=bins.factor,
                    separation=AXIS_NAMES[sample.binning.mode][0],
                    components=components_of(
                        bins.edges, for_tracers(statistic, sample.tracer_pairs)
                    ),
                    covariances={},
                    estimate="",
                    mocks=np.empty(0, np.int64),
                    samples=np.empty((0, len(observed))),
                    mean=None,
                    observed=observed,
                    group=group,
                    details={"samples/data_as_mock": as_mocks},
                )
            )
        return Results(tuple(items))

    def report(self, results: Results) -> "Section":
        from lincov.analyses.observed.comparison import Region, observed_section

        regions = [Region(own.as_mocks, own.mocks) for own in self.regions]
        return observed_section(results, regions)

    def add_to(self, export: "Export", request: Request, stocks: Stocks) -> "Export":
        result, m = export.result, self.sample.randoms.m
        statistic = next((s for s in self.sample.statistics if s.name == result.statistic), None)
        if statistic is None or result.observed is not None:
            return export
        observed = self.vector(stocks, self.sample.rebinned(result.rebin).rebinnings[0], statistic)
        notes = list(export.notes)
        if export.facts["m"] != m and not np.isnan(export.facts["m"]):
            notes.append(f"Warning: the observed vector is measured at M = {m:g}.")
        return replace(export, result=replace(result, observed=observed), notes=notes)


class ObservedTogether(ObservedAnalysis):
    """Combined over the regions of one redshift bin."""

    def __init__(self, regions: Sequence[ObservedAnalysis]) -> None:
        super().__init__(regions[0].sample, regions[0].mocks)
        self.regions, self.kinds = regions, ()

    @property
    def place(self) -> Place:
        return Place(self.sample.place.redshift_bin)


class ObservedBins(ObservedTogether):
    """The vectors of all redshift bins side by side."""

    def __init__(self, bins: Sequence[ObservedAnalysis]) -> None:
        super().__init__([region for own in bins for region in own.regions])
        self.bins = bins

    @property
    def place(self) -> Place:
        return Place(JOINT)

    def vector(
        self, stocks: Stocks, bins: Rebinning, statistic: Statistic, as_mocks: bool = False
    ) -> Floats:
        return np.concatenate([own.vector(stocks, bins, statistic, as_mocks) for own in self.bins])

    def report(self, results: Results) -> "Section":
        from lincov.analyses.observed.comparison import observed_section

        return observed_section(results, [])
