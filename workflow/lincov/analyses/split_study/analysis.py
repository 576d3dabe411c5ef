"""A study of the ways to count RR (Keihänen et al. 2019)."""

from pathlib import Path
from typing import TYPE_CHECKING, Self

from lincov.analyses.analysis import Analysis, Request, Stocks
from lincov.analyses.split_study.counts import StudyCounts
from lincov.analyses.split_study.treatments import StudySettings, treatments_from
from lincov.errors import LincovError
from lincov.results.results import Results
from lincov.sources.sample import Sample

if TYPE_CHECKING:
    from lincov.exchange.export import Export
    from lincov.report.section import Section


class SplitStudyAnalysis(Analysis):
    name = "split_study"

    def __init__(self, sample: Sample, section: StudySettings) -> None:
        self.kind, self.section = StudyCounts(sample, treatments_from(section, sample)), section
        self.sample, self.kinds = sample, (self.kind,)

    @classmethod
    def of(cls, sample: Sample) -> Self | None:
        section = sample.settings.section("study", StudySettings)
        if sample.settings.method == cls.name:
            return cls(sample, section or StudySettings())
        if section:
            raise LincovError("study: this section goes with `method: split_study`.")
        return None

    def results(self, stocks: Stocks) -> Results:
        from lincov.analyses.split_study.measured import measure_study, study_as_results

        return study_as_results(self.kind, measure_study(self.kind, stocks[self.sample]))

    def report(self, results: Results) -> "Section":
        from lincov.analyses.split_study.comparison import Study, measure_theories
        from lincov.analyses.split_study.figures import LEADING, entries
        from lincov.analyses.split_study.measured import study_in
        from lincov.analyses.suspects.verdicts import facts_of_mocks
        from lincov.report.section import Section

        sample, found = self.sample, study_in(results)
        theories = measure_theories(sample, found)
        study = Study(sample, self.kind.treatments, self.section.ranges, found, theories)
        return Section(
            title="Split study",
            verdict=study.verdict,
            checks=study.checks,
            template=Path(__file__).with_name("section.html"),
            figures=entries(study, results.select(statistic=self.kind.treatments[0].name)),
            leading=LEADING,
            record=study.as_json(),
            facts=facts_of_mocks(sample, found.points, found.screening),
        )

    def export(self, request: Request, stocks: Stocks) -> "Export":
        raise LincovError("A split study's matrices are in its covariance.h5, by estimator.")
