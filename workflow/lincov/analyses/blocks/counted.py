"""A statistic that says how to count one catalogue against one set of randoms, and no more."""

from abc import abstractmethod
from collections.abc import Mapping

from lincov.analyses.blocks.statistic import Counting, Statistic, against_small_randoms
from lincov.analyses.mocks.kinds import GROUPS
from lincov.errors import LincovError
from lincov.measuring.kind import CountKind
from lincov.measuring.mock import Mock, Parts, named_randoms
from lincov.sources.seeds import Role
from lincov.sources.subsurvey import Subsurvey
from lincov.store.fingerprints import digest
from lincov.store.measurement import Count, add_counts
from lincov.survey.catalog import Catalog


class CountedStatistic(Statistic):
    """It is counted against the very randoms that the pairs are."""

    @abstractmethod
    def count(self, catalogs: Mapping[str, Catalog]) -> dict[str, Count]:
        """Of D1 and one sub-catalogue of randoms, R1; and of D2, R2, S1 and S2 where they exist.

        Counts and norms are added over the sub-catalogues.
        """

    def counting(self, subsurvey: Subsurvey) -> Counting:
        sizes = subsurvey.randoms
        if subsurvey.imported or self.method.name == "infinite" or not sizes.m_is_countable:
            raise LincovError(
                f"{self.name}: it is counted against randoms, so it needs catalogues, the method "
                "lc or sample, and a randoms.m that is a whole number of sub-catalogues."
            )
        of_all = subsurvey.observed or self.method.sample_only
        parts = [(Role.RANDOMS_FULL, k) for k in range(sizes.full_parts)]
        full = StatisticCounts(self, subsurvey, f"m{sizes.m:g}", parts, of_all), ["randoms"]
        if of_all:
            return {"observed" if subsurvey.observed else "full": full}
        parts = [(r, k) for r in (Role.RANDOMS_1, Role.RANDOMS_2) for k in range(sizes.small_parts)]
        small = StatisticCounts(self, subsurvey, "lc", parts, of_all=True)
        return against_small_randoms(small) | {"full": full}


class StatisticCounts(CountKind):
    describes_the_mock = False

    def __init__(
        self,
        statistic: CountedStatistic,
        subsurvey: Subsurvey,
        randoms: str,
        parts: Parts,
        of_all: bool,
    ) -> None:
        super().__init__(subsurvey)
        self.name = f"{statistic.name}-{randoms}"
        self.statistic, self.parts, self.of_all = statistic, parts, of_all

    @property
    def suffix(self) -> str:
        return f"{self.name}-{digest(self.statistic.subsurvey.settings.plain[self.statistic.name])}"

    @property
    def cost(self) -> float:
        """As if it counted pairs."""
        return self.subsurvey.randoms.cost(len(self.parts) * self.subsurvey.randoms.part_size)

    def is_wanted(self, position: int) -> bool:
        return self.of_all or position < self.subsurvey.randoms.full_count

    def count(self, mock: Mock) -> dict[str, Count]:
        totals: dict[str, Count] = {}
        data = {f"D{k}": catalog for k, catalog in enumerate(mock.catalogs, 1)}
        for (role, _), drawn in zip(self.parts, mock.draws(self.parts), strict=True):
            counts = self.statistic.count(data | named_randoms(drawn))
            add_counts(totals, {f"{GROUPS[role]}/{name}": count for name, count in counts.items()})
        return totals
