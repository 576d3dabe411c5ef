"""The analyses. Of those that a campaign asks for, the first leads its report."""

from lincov.analyses.analysis import Analysis
from lincov.analyses.blocks.further import FurtherStatistics
from lincov.analyses.jackknife.analysis import JackknifeAnalysis
from lincov.analyses.mocks.analysis import MocksAnalysis
from lincov.analyses.observed.analysis import ObservedAnalysis
from lincov.analyses.split_study.analysis import SplitStudyAnalysis
from lincov.analyses.survey.analysis import SurveyAnalysis
from lincov.analyses.three_point.analysis import ThreePointAnalysis

ANALYSES: list[type[Analysis]] = [
    SplitStudyAnalysis,
    MocksAnalysis,
    ThreePointAnalysis,
    FurtherStatistics,
    ObservedAnalysis,
    SurveyAnalysis,
    JackknifeAnalysis,
]
