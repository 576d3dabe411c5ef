"""The analyses. Of those that a campaign asks for, the first leads its report."""

from lincov.analyses.analysis import Analysis
from lincov.analyses.calibration.analysis import CalibrationAnalysis
from lincov.analyses.jackknife.analysis import JackknifeAnalysis
from lincov.analyses.observed.analysis import ObservedAnalysis
from lincov.analyses.semi_analytic.analysis import SemiAnalyticAnalysis
from lincov.analyses.split_study.analysis import SplitStudyAnalysis
from lincov.analyses.statistics.analysis import FurtherStatistics, MocksAnalysis
from lincov.analyses.three_point.analysis import ThreePointAnalysis

ANALYSES: list[type[Analysis]] = [
    SplitStudyAnalysis,
    MocksAnalysis,
    ThreePointAnalysis,
    FurtherStatistics,
    ObservedAnalysis,
    CalibrationAnalysis,
    SemiAnalyticAnalysis,
    JackknifeAnalysis,
]
