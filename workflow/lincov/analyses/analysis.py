"""What every analysis answers. Nothing outside an analysis asks which one is running."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol, Self, TypeVar

from lincov.errors import LincovError
from lincov.exchange.export import Export
from lincov.measuring.kind import CountKind
from lincov.measuring.rank_group import RankGroup
from lincov.measuring.xi_counts import XiCounts
from lincov.report.section import Section
from lincov.results.results import Results
from lincov.settings.places import BinAndRegion
from lincov.sources.subsurvey import Subsurvey
from lincov.store.counts import StoredCounts

AllStoredCounts = Mapping[Subsurvey, StoredCounts]
NOT_COUNTED = "The data are not counted yet. `lincov run` counts them."


@dataclass(frozen=True)
class Request:
    """The options of `lincov export`."""

    estimate: str | None = None
    m: float | None = None
    rebin: int | None = None
    statistic: str | None = None
    redshift_bin: str | None = None
    region: str | None = None


class Stage(Protocol):
    """Work that follows the counting, in one job. It is stored in steps, called epochs."""

    @property
    def title(self) -> str:
        """For messages, as in "then the integrals"."""

    @property
    def extra_mb(self) -> float:
        """The memory of a rank, beyond what counting takes."""

    def progress(self, verify: bool) -> tuple[int, bool]:
        """The stored epochs, and whether no more are needed."""

    def check(self) -> None:
        """As Analysis.check."""

    def label(self) -> list[object]:
        """As Analysis.label."""

    def run(
        self,
        threads: int,
        rank_group: RankGroup,
        say: Callable[[str], None],
        reach: Callable[[float, float], None] | None = None,
    ) -> None:
        """``reach`` is told the work that is done, and a forecast of the whole, in any unit."""


class Analysis(ABC):
    """Every job of a run makes one, so that must be quick, and import nothing heavy."""

    name: ClassVar[str]  # of its section of the settings, and of validation.json
    exports: tuple[str, ...] = ()  # the further statistics, if its verdict is on their exports
    subject: ClassVar[str] = "mock"  # what messages call one of its subsurvey's catalogues
    subsurvey: Subsurvey
    kinds: tuple[CountKind, ...]  # of count, that it needs
    stage: Stage | None = None

    @classmethod
    @abstractmethod
    def of(cls, subsurvey: Subsurvey) -> Self | None:
        """None if the settings do not ask for it. Raises if they are wrong for it."""

    @classmethod
    def across(cls, parts: Sequence[Self]) -> Sequence["Analysis"]:
        """Further analyses that join those of a campaign's subsurveys. They count nothing."""
        key = "regions" if parts[0].place.region else "redshift_bins"
        raise LincovError(
            f"{key}: {parts[0].method_name} takes one region and bin. Run each by itself."
        )

    @abstractmethod
    def results(self, in_stores: AllStoredCounts) -> Results:
        """From whatever counts the store has."""

    @abstractmethod
    def report(self, results: Results) -> Section:
        """``results`` are those of all analyses of its place, as covariance.h5 holds them."""

    @property
    def place(self) -> BinAndRegion:
        return self.subsurvey.place

    @property
    def method_name(self) -> str:
        """For messages."""
        return self.name

    def check(self) -> None:  # noqa: B027
        """Refuse before the counting what would fail after it. It reads only small files."""

    def label(self) -> list[object]:
        """What the results depend on, beside the settings and the counts."""
        return []

    def export(self, request: Request, in_stores: AllStoredCounts) -> Export:
        raise LincovError(
            f"The matrices of {self.method_name} are in covariance.h5, and not exported."
        )

    def counts(self, in_stores: AllStoredCounts) -> Iterator[tuple[str, XiCounts]]:
        """Each stored measurement of xi, with a name for its file."""
        raise LincovError("Only the counts of lc and infinite campaigns can be exported.")


Part = TypeVar("Part", bound=Analysis)


def by_redshift_bin(parts: Sequence[Part]) -> list[list[Part]]:
    """The analyses of each bin's regions. There are none in a campaign without regions."""
    bins = defaultdict(list)
    for part in parts:
        if part.place.region is not None:
            bins[part.place.redshift_bin].append(part)
    return list(bins.values())
