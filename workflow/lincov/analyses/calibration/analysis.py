"""It counts and reports. The mocks' analysis makes the estimate, beside the fit that it moves."""

from typing import Self

from lincov.analyses.blocks.analysis import BlockAnalysis
from lincov.analyses.blocks.correlation import TwoPoint
from lincov.analyses.calibration.counts import CalibrationCounts
from lincov.analyses.mocks.methods import Method, method_of
from lincov.errors import LincovError
from lincov.report.section import Section
from lincov.results.results import Results
from lincov.sources.subsurvey import Subsurvey


class CalibrationAnalysis(BlockAnalysis):
    name = "calibration"

    def __init__(self, subsurvey: Subsurvey, mocks: Method) -> None:
        self.subsurvey, self.kinds = subsurvey, ()
        for statistic in filter(None, [TwoPoint(mocks), TwoPoint.of(mocks)]):
            data = statistic.data_among(subsurvey.siblings) or subsurvey
            self.kinds += CalibrationCounts(statistic.subsurvey), CalibrationCounts(data)

    @classmethod
    def of(cls, subsurvey: Subsurvey) -> Self | None:
        if not (subsurvey.settings.analysis.calibrates and subsurvey.mock_subsurvey):
            return None
        if subsurvey.imported or subsurvey.mock_subsurvey.imported:
            raise LincovError(
                "analysis.calibrate: shot noise is measured in the catalogues of the survey and "
                "its mocks. Without those, see `Result.recomputed` and `Result.scaled`."
            )
        return cls(subsurvey, mocks) if (mocks := method_of(subsurvey.mock_subsurvey)) else None

    def report(self, results: Results) -> Section:
        from lincov.analyses.calibration.section import calibration_section

        return calibration_section(results, self.subsurvey.settings.analysis.estimate)
