"""The statistics beside xi that have no analysis of their own."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Self

from lincov.analyses.blocks.analysis import BlockAnalysis
from lincov.analyses.blocks.statistic import Statistic
from lincov.analyses.mocks.methods import method_of
from lincov.analyses.statistics.table import statistics_of
from lincov.results.results import Results
from lincov.settings.places import JOINT
from lincov.sources.subsurvey import Subsurvey

if TYPE_CHECKING:
    from lincov.report.section import Section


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

    def report(self, results: Results) -> "Section":
        from lincov.analyses.blocks.section import of_statistic, section_of

        blocks, checks = [results.select(statistic=name) for name in self.exports], []
        if not self.bins:  # they have been checked one by one
            for statistic, block in zip(self.statistics, blocks, strict=False):
                checks += [
                    of_statistic(block.statistic, c) for c in statistic.checks(block, results)
                ]
        if blocks[-1].named(None).refusal:  # it is pieced together, and is never to be inverted
            blocks.pop()
        return section_of("Further statistics", blocks, checks, binding=True)
