"""The sizes of random catalogues, and what they cost."""

import math
from dataclasses import dataclass

from lincov.errors import LincovError
from lincov.settings.sections import RandomSettings


@dataclass(frozen=True)
class RandomSizes:
    """Every random catalogue is a whole number of sub-catalogues, none larger than the data.

    RR is counted within sub-catalogues only. Small and full catalogues share their size, since
    the covariance is A + B/M only at a fixed size.
    """

    m: float
    ma: float
    full_count: int

    @property
    def small_parts(self) -> int:
        return math.ceil(self.ma)

    @property
    def part_size(self) -> float:
        """Of a sub-catalogue, over the size of the data."""
        return self.ma / self.small_parts

    @property
    def full_parts(self) -> int:
        return round(self.m / self.part_size)

    def cost(self, m: float) -> float:
        """The pairs of DR and RR with m randoms per galaxy, over those of DD."""
        return m * (2 + self.part_size)

    @property
    def lc_cost(self) -> float:
        return 1 + self.cost(2 * self.ma)

    @property
    def m_is_countable(self) -> bool:
        parts = self.m / self.part_size
        return parts <= 1e5 and math.isclose(parts, round(parts))


def random_sizes(section: RandomSettings, all_at_m: bool) -> RandomSizes:
    """Where ``all_at_m``, no mocks are set apart as a reference."""
    sizes = RandomSizes(section.m, section.ma, 0 if all_at_m else section.full_count)
    if (sizes.full_count or all_at_m) and not sizes.m_is_countable:
        raise LincovError(
            f"randoms.m: to be counted, m ({sizes.m:g}) must be a whole multiple of the "
            f"sub-catalogue size {sizes.part_size:g}, up to 100,000 times it."
        )
    return sizes
