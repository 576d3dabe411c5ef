"""A study of the ways to count RR (Keihänen et al. 2019)."""

from pathlib import Path
from typing import Self

from lincov.analyses.analysis import AllStoredCounts, Analysis, Request
from lincov.analyses.split_study.counts import StudyCounts
from lincov.analyses.split_study.treatments import StudySettings, treatments_from
from lincov.errors import LincovError
from lincov.exchange.export import Export
from lincov.report.section import Section
from lincov.results.results import Results
from lincov.sources.subsurvey import Subsurvey


class SplitStudyAnalysis(Analysis):
    name = "split_study"

    def __init__(self, subsurvey: Subsurvey, section: StudySettings) -> None:
        self.kind, self.section = (
            StudyCounts(subsurvey, treatments_from(section, subsurvey)),
            section,
        )
        self.subsurvey, self.kinds = subsurvey, (self.kind,)

    @classmethod
    def of(cls, subsurvey: Subsurvey) -> Self | None:
        section = subsurvey.settings.section("study", StudySettings)
        if subsurvey.settings.method == cls.name:
            return cls(subsurvey, section or StudySettings())
        if section:
            raise LincovError("study: this section goes with `method: split_study`.")
        return None

    def results(self, in_stores: AllStoredCounts) -> Results:
        from lincov.analyses.split_study.measured import measure_study

        return measure_study(self.kind, in_stores[self.subsurvey])

    def report(self, results: Results) -> Section:
        from lincov.analyses.split_study.comparison import Study
        from lincov.analyses.split_study.figures import LEADING, entries
        from lincov.analyses.split_study.measured import study_in, theories_in
        from lincov.analyses.suspects.verdicts import facts_of_mocks

        subsurvey, found = self.subsurvey, study_in(results)
        theories = theories_in(results, found)
        study = Study(subsurvey, self.kind.treatments, self.section.ranges, found, theories)
        return Section(
            title="Split study",
            verdict=study.verdict,
            checks=study.checks,
            template=Path(__file__).with_name("section.html"),
            figures=entries(study, results.select(statistic=self.kind.treatments[0].name)),
            leading=LEADING,
            record=study.as_json(),
            facts=facts_of_mocks(subsurvey, found.points, found.screening),
        )

    def export(self, request: Request, in_stores: AllStoredCounts) -> Export:
        raise LincovError("A split study's matrices are in its covariance.h5, by estimator.")
