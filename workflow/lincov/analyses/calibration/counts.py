"""The same jackknife, with few randoms, of the survey and of its first mocks."""

import numpy as np

from lincov.analyses.jackknife.counts import CountsByPatch, JackknifeSettings
from lincov.measuring.mock import Mock
from lincov.sources.seeds import Role
from lincov.sources.subsurvey import Subsurvey
from lincov.store.measurement import Count
from lincov.survey.catalog import Catalog, weights_of

MOCKS = 6


class CalibrationCounts(CountsByPatch):
    name = "calibration"
    describes_the_mock = False
    suffix_keys = "randoms.m"

    def __init__(self, subsurvey: Subsurvey) -> None:
        super().__init__(subsurvey, JackknifeSettings())

    @property
    def parts(self) -> int:
        """As many as LC takes. Where full M is hardly more, half of that keeps the cost low."""
        sizes = self.subsurvey.randoms
        return sizes.small_parts * (2 if sizes.m >= 4 * sizes.ma else 1)

    @property
    def suffix(self) -> str:
        return f"{self.name}-{self.parts}"

    @property
    def cost(self) -> float:
        sizes = self.subsurvey.randoms
        return sizes.cost(self.parts * sizes.part_size) + 1

    def is_wanted(self, position: int) -> bool:
        return position + self.subsurvey.source.mocks[0] in self.subsurvey.mocks[:MOCKS]

    def count(self, mock: Mock) -> dict[str, Count]:
        drawn = next(mock.draws([(Role.RANDOMS_FULL, 0)]))
        shot = [_shot_noise(d.randoms if d.shifted is None else d.shifted) for d in drawn]
        return super().count(mock) | {"shot_of_randoms": Count(np.array(shot), 1)}


def _shot_noise(points: Catalog) -> float:
    weights = weights_of(points)
    return float(weights @ weights / weights.sum() ** 2)
