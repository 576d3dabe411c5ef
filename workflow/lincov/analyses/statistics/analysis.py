"""The covariances of every statistic of the mocks, alone and joint."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Self

from lincov.analyses.analysis import AllStoredCounts, Analysis, Request
from lincov.analyses.blocks.analysis import BlockAnalysis
from lincov.analyses.blocks.statistic import Statistic
from lincov.analyses.mocks.methods import Method, method_of
from lincov.analyses.statistics.table import statistics_of
from lincov.errors import LincovError
from lincov.exchange.export import Export
from lincov.measuring.xi_counts import XiCounts
from lincov.report.section import Section
from lincov.results.result import Result
from lincov.results.results import Results
from lincov.settings.bins import MAX_VECTOR
from lincov.settings.places import JOINT
from lincov.sources.subsurvey import Subsurvey
from lincov.store.combined import CombinedCounts

if TYPE_CHECKING:
    from lincov.analyses.blocks.places import MockBlocks


class MocksAnalysis(BlockAnalysis):
    name = "mocks"
    _last: "tuple[AllStoredCounts, tuple[int | None, int], MockBlocks] | None" = None

    def __init__(self, method: Method) -> None:
        self.method, self.subsurvey, self.kinds = method, method.subsurvey, method.kinds
        self.statistics = statistics_of(method)  # the first is of the subsurvey's own pair counts

    @classmethod
    def of(cls, subsurvey: Subsurvey) -> Self | None:
        method, estimate = method_of(subsurvey), subsurvey.settings.analysis.estimate
        if estimate == "jackknife":  # that analysis refuses it beside mocks
            return None
        if estimate and method is None and not subsurvey.mock_subsurvey:
            raise LincovError("analysis.estimate: it chooses among the covariances of mocks.")
        if method and estimate not in (None, "fitted", "calibrated", method.name):
            raise LincovError(
                f"analysis.estimate: this campaign's are {method.name}, fitted and calibrated. For "
                f"{estimate}, set `method: {estimate}`."
            )
        return cls(method) if method else None

    @classmethod
    def across(cls, parts: Sequence[Self]) -> Sequence[Analysis]:
        length = sum(c.size for statistic in parts[0].statistics for c in statistic.components)
        length *= len({part.place.redshift_bin for part in parts})
        if parts[0].subsurvey.settings.analysis.joint_bins and length > MAX_VECTOR:
            raise LincovError(
                f"analysis.joint_bins: the vector has {length:,} elements, and the limit is "
                f"{MAX_VECTOR:,}."
            )
        return super().across(parts)

    @property
    def method_name(self) -> str:
        return self.method.name

    def check(self) -> None:
        analysis = self.subsurvey.settings.analysis
        if analysis.by_fit or analysis.calibrate:
            from lincov.analyses.mocks.fitted import obstacle_to_a_fit

            if reason := obstacle_to_a_fit(self.subsurvey):
                key = "estimate" if analysis.by_fit else "calibrate"
                raise LincovError(f"analysis.{key}: {reason}.")
        if analysis.derivatives:
            from lincov.analyses.mocks.derivatives import load_derivatives

            load_derivatives(self.subsurvey)

    def label(self) -> list[object]:
        derivatives = self.subsurvey.settings.analysis.derivatives
        return [self.subsurvey.inputs.tag([Path(derivatives).expanduser()])] if derivatives else []

    def results(self, in_stores: AllStoredCounts, request: Request | None = None) -> Results:
        """All that the settings ask for; or at least the statistic and estimate of a request."""
        from lincov.analyses.blocks.estimators import estimated, noting_no_calibration, with_models
        from lincov.analyses.blocks.joining import of_statistics

        request = request or Request()
        m, statistics = request.m or self.subsurvey.randoms.m, self.statistics
        if request.statistic in [projection.name for projection in self.subsurvey.statistics]:
            statistics = statistics[:1]
        found = self._measured(in_stores, request.rebin, len(statistics))
        items, sharing, apart = list[Result](), list[Result](), list[Result]()
        for statistic, blocks in zip(statistics, found.by_statistic, strict=True):
            variants = [estimated(statistic, block, m, request) for block in blocks]
            (sharing if statistic.shares_randoms else apart).append(variants[0])
            items += variants
        if len(statistics) > 1:
            joint, firsts = of_statistics(sharing, apart), [of[0] for of in found.by_statistic]
            items.append(joint if apart else with_models(self.method, joint, firsts, m, request))
        items = [replace(item, effective_redshift=found.effective_redshift) for item in items]
        results = replace(found.pairs.as_results(self.method), items=tuple(items))
        if not self.redshift_bins:
            for k, statistic in enumerate(statistics):
                regions = [region.statistics[k] for region in self.regions]
                results = statistic.modelled(results, regions, in_stores, m, request.estimate)
            if request == Request():
                results += self._for_report(found)
        if self.subsurvey.settings.analysis.estimate == "calibrated":
            return replace(results, items=tuple(map(noting_no_calibration, results)))
        return results

    def _for_report(self, found: "MockBlocks") -> Results:
        from lincov.analyses.mocks.derivatives import load_derivatives
        from lincov.analyses.mocks.prediction import b_in_theory
        from lincov.analyses.suspects.sky_maps import maps_as_results

        maps = maps_as_results(self.place, [region.method.kinds[0] for region in self.regions])
        results = maps + b_in_theory(self.method, found.pairs)
        derivatives = load_derivatives(self.subsurvey)
        return results + derivatives.as_results() if derivatives else results

    def _measured(self, in_stores: AllStoredCounts, rebin: int | None, count: int) -> "MockBlocks":
        """Of the first ``count`` statistics. The analyses that join this one ask for them again."""
        from lincov.analyses.blocks.places import of_all_bins, of_one_bin
        from lincov.analyses.calibration.jackknives import with_jackknives

        if self._last is None or self._last[0] is not in_stores or self._last[1] != (rebin, count):
            parts = {
                part.place.names[-1]: part._measured(in_stores, rebin, count)
                for part in self.redshift_bins or self.combined
            }
            if self.redshift_bins:
                found = of_all_bins(parts)
            else:
                regions = [region.statistics[:count] for region in self.regions]
                found = of_one_bin(regions, in_stores, rebin, parts)
                if self.subsurvey.settings.analysis.calibrates:
                    found = with_jackknives(found, regions, in_stores, rebin)
            self._last = in_stores, (rebin, count), found
        return self._last[2]

    def report(self, results: Results) -> Section:
        from lincov.analyses.blocks.joint_section import of_redshift_bins
        from lincov.analyses.mocks.report.section import mocks_section

        if self.redshift_bins:
            return of_redshift_bins(results, self.subsurvey.settings.analysis.estimate)
        return mocks_section(self.method, results)

    def export(self, request: Request, in_stores: AllStoredCounts) -> Export:
        from lincov.analyses.blocks.export import export_covariance

        build = partial(self.results, in_stores)
        return export_covariance(self.statistics, request, build)

    def counts(self, in_stores: AllStoredCounts) -> Iterator[tuple[str, XiCounts]]:
        from lincov.analyses.blocks.export import stored_counts

        if self.redshift_bins:
            raise LincovError("Counts belong to one redshift bin. Name it with --redshift-bin.")
        regions = [in_stores[region.subsurvey] for region in self.regions]
        return stored_counts(
            self.subsurvey, CombinedCounts(regions) if self.combined else regions[0]
        )


class FurtherStatistics(BlockAnalysis):
    name = "statistics"

    def __init__(self, subsurvey: Subsurvey, statistics: Sequence[Statistic]) -> None:
        self.subsurvey, self.statistics = subsurvey, statistics
        self.kinds = tuple(kind for s in statistics for kind in s.kinds(s.subsurvey))
        self.exports = (*(statistic.name for statistic in statistics), JOINT)

    @classmethod
    def of(cls, subsurvey: Subsurvey) -> Self | None:
        further = statistics_of(method)[1:] if (method := method_of(subsurvey)) else []
        statistics = [statistic for statistic in further if statistic.analysis == cls.name]
        return cls(subsurvey, statistics) if statistics else None

    def report(self, results: Results) -> Section:
        from lincov.analyses.blocks.section import of_statistic, section_of

        blocks, checks = [results.select(statistic=name) for name in self.exports], []
        if not self.redshift_bins:  # they have been checked one by one
            for statistic, block in zip(self.statistics, blocks, strict=False):
                checks += [
                    of_statistic(block.statistic, c) for c in statistic.checks(block, results)
                ]
        if blocks[-1].named(None).refusal:  # it is pieced together, and is never to be inverted
            blocks.pop()
        is_open = self.subsurvey.settings.analysis.estimate is None
        return section_of("Further statistics", blocks, checks, binding=True, or_fitted=is_open)
