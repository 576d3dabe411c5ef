"""A kind of count. A mock has one stored file of each kind that its analyses want of it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

from lincov.measuring.mock import Mock
from lincov.sources.subsurvey import Subsurvey
from lincov.store.measurement import Count, Measurement


@dataclass(frozen=True)
class PilotCosts:
    """What a pilot measured of a mock, by which a kind forecasts itself."""

    mock: int  # one that can be read
    seconds_per_m: float  # of CPU time, for each random point per galaxy
    small_bytes: float  # of a file of counts against two small random catalogues
    full_bytes: float  # of one against M randoms per galaxy
    exact_seconds: float
    exact_bytes: float


class CountKind(ABC):
    name: str
    # Only the first randoms.full_count mocks have it, to check the others against.
    is_reference: ClassVar[bool] = False
    # Its files hold the mock's notes, profile and preview too.
    describes_the_mock: ClassVar[bool] = True
    # Its counts that have names such as D1R2 are sums over pairs, with the bins as their last axes,
    # and its others do not depend on `binning`. A table's DR and RR do: its grid follows the bins.
    adds_over_bins: ClassVar[bool] = False
    # Its counts are those of Mock.against_randoms, which can take over the first tracer's.
    takes_first_tracer: ClassVar[bool] = False
    suffix_keys: ClassVar[str] = "its settings"  # those that its suffix depends on, for messages

    def __init__(self, subsurvey: Subsurvey) -> None:
        self.subsurvey = subsurvey

    @property
    def suffix(self) -> str:
        """Of its files. It must differ wherever settings beyond its store's change the counts."""
        return self.name

    @property
    @abstractmethod
    def cost(self) -> float:
        """Roughly, in counts of DD, and without DD itself."""

    @property
    def shared_cost(self) -> float:
        """Likewise, of what is made once for all mocks."""
        return 0.0

    @abstractmethod
    def count(self, mock: Mock) -> dict[str, Count]:
        """Its counts by name. DD is added to them."""

    def is_wanted(self, position: int) -> bool:
        """Of the mock in this position, counted from 0 with the excluded ones."""
        return not self.is_reference or position < self.subsurvey.randoms.full_count

    def extra_mb(self) -> float:
        """The memory that it needs beyond a mock and one sub-catalogue of randoms."""
        return 0.0

    def forecast(self, costs: PilotCosts) -> tuple[float, float]:
        """A mock's CPU seconds and bytes."""
        m = self.cost / self.subsurvey.randoms.cost(1)
        return m * costs.seconds_per_m, costs.small_bytes

    def shared_forecast(self, costs: PilotCosts, if_lacking: bool) -> tuple[float, float]:
        """Likewise, of what is made once. ``if_lacking`` gives nothing where the store has it."""
        return 0.0, 0.0

    def measure(self, mock: Mock) -> Measurement:
        """The cost of DD is included, as if it were counted for this kind alone."""
        base, counter = mock.dd, mock.counter
        start, before = counter.clock(), counter.seconds
        counts = base.counts | self.count(mock)
        counting = base.cost.counting + counter.seconds - before
        earlier = mock.of_first_tracer.cost.randoms if mock.of_first_tracer else 0
        cost = replace(base.cost, randoms=earlier + counter.clock() - start, counting=counting)
        mock.dd = replace(base, cost=replace(base.cost, counting=0))  # the counter ran only once
        if self.describes_the_mock:
            return replace(base, counts=counts, cost=cost)
        return Measurement(counts, base.points, cost)
