"""The three-point function's counts, integrals and section of the report."""

from collections.abc import Sequence
from typing import Self

from lincov.analyses.analysis import AllStoredCounts
from lincov.analyses.blocks.analysis import BlockAnalysis
from lincov.analyses.mocks.methods import method_of
from lincov.analyses.three_point.zeta import NEEDS, Zeta
from lincov.errors import LincovError
from lincov.report.section import Section
from lincov.results.results import Results
from lincov.settings.places import JOINT
from lincov.sources.subsurvey import Subsurvey


class ModelledZeta(Zeta):
    """With its theory, which is too heavy for every job to import."""

    def modelled(
        self,
        results: Results,
        regions: Sequence[Self],
        in_stores: AllStoredCounts,
        m: float,
        estimate: str | None,
    ) -> Results:
        from lincov.analyses.three_point.stored import with_theory

        return with_theory(regions, results, in_stores, m, estimate)


class ThreePointAnalysis(BlockAnalysis):
    name, exports = Zeta.analysis, (Zeta.name, JOINT)

    def __init__(self, zeta: Zeta) -> None:
        self.zeta, self.subsurvey = zeta, zeta.subsurvey
        self.kinds, self.stage = zeta.kinds(zeta.subsurvey), zeta.stage

    @classmethod
    def of(cls, subsurvey: Subsurvey) -> Self | None:
        if cls.name not in subsurvey.settings.plain:
            if "integrals" in subsurvey.settings.plain and not subsurvey.observed:
                raise LincovError("integrals: this section goes with data, or with three_point.")
            return None
        if not ((method := method_of(subsurvey)) and (zeta := Zeta.of(method))):
            raise LincovError(NEEDS)
        return cls(zeta)

    def report(self, results: Results) -> Section:
        from lincov.analyses.blocks.section import section_of
        from lincov.analyses.three_point.section import TITLE, three_point_section

        if self.redshift_bins:
            return section_of(TITLE, [results.select(statistic=Zeta.name)])
        return three_point_section(self.zeta, results)
