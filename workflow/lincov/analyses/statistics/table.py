"""The statistics that a campaign of mocks can measure beside its correlation function."""

from lincov.analyses.blocks.correlation import TwoPoint
from lincov.analyses.blocks.statistic import Statistic
from lincov.analyses.mocks.methods import Method
from lincov.analyses.three_point.analysis import ModelledZeta

# TwoPoint stands here for wp beside xi.
STATISTICS: list[type[Statistic]] = [TwoPoint, ModelledZeta]


def statistics_of(method: Method) -> list[Statistic]:
    """Those that a subsurvey asks for, in the order of their joint vector."""
    asked = [found for statistic in STATISTICS if (found := statistic.of(method))]
    return [TwoPoint(method), *sorted(asked, key=lambda found: not found.shares_randoms)]
