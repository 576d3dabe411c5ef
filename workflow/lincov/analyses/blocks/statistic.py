"""What a statistic supplies: which counts it needs, and the vector of some counts."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

from lincov.analyses.analysis import AllStoredCounts
from lincov.analyses.mocks.methods import Method
from lincov.estimators.landy_szalay import Floats
from lincov.measuring.kind import CountKind
from lincov.report.verdict import Check
from lincov.results.components import Component
from lincov.results.result import Result
from lincov.results.results import Results
from lincov.sources.subsurvey import Subsurvey
from lincov.store.counts import StoredCounts
from lincov.store.measurement import Measurement

Counts = Mapping[str, Floats]  # by name, each over its norm
# For each name of randoms that MockRows lists, or the data's "observed": the kind of count that it
# is made from, and the groups of randoms that are pooled in it. Every mock has the first kind.
Counting = Mapping[str, tuple[CountKind, Sequence[str]]]


@dataclass(frozen=True, eq=False)
class MockCounts:
    mock: int
    files: Mapping[str, Measurement]  # by kind
    rows: Mapping[str, Counts]


class Statistic(ABC):
    """Of one subsurvey of mocks. All but ``counting`` and ``vector`` have defaults."""

    name: str  # in results and exports, and of the section of the settings that asks for it
    components: tuple[Component, ...]
    separation = "s"
    rebin = 1
    order: ClassVar[int] = 2  # 2 for pairs, 3 for triplets. It sets the weight of a region.
    # It is counted against the randoms of the pairs, so LC gives their joint covariance.
    shares_randoms: ClassVar[bool] = True
    analysis: ClassVar[str] = "statistics"  # the name of the one that reports it
    can_be_fitted = False

    def __init__(self, method: Method) -> None:
        """``method`` is how the mocks' pairs are counted."""
        self.method, self.subsurvey = method, method.subsurvey
        # As the mocks are counted.
        self.m, self.ma = self.subsurvey.randoms.m, self.subsurvey.randoms.ma

    @classmethod
    def of(cls, method: Method) -> Self | None:
        """None if the settings do not ask for it. Raises if they are wrong for it."""
        return cls(method) if cls.name in method.subsurvey.settings.plain else None

    @abstractmethod
    def counting(self, subsurvey: Subsurvey) -> Counting:
        """Of its mocks, or of their data."""

    @abstractmethod
    def vector(self, counts: Counts) -> Floats:
        """Ordered as ``components``."""

    @property
    def quantity(self) -> str:
        """What its values are called in files."""
        return self.name

    @property
    def group(self) -> str:
        """Of covariance.h5."""
        return self.name

    def kinds(self, subsurvey: Subsurvey) -> tuple[CountKind, ...]:
        return tuple({kind.name: kind for kind, _ in self.counting(subsurvey).values()}.values())

    def data_among(self, subsurveys: Iterable[Subsurvey]) -> Subsurvey | None:
        return next(
            (subsurvey for subsurvey in subsurveys if subsurvey.mock_subsurvey is self.subsurvey),
            None,
        )

    def variants(self, rebin: int | None) -> Sequence["Statistic"]:
        """All that are made from the same counts: by default those that the settings ask for."""
        return [self]

    def view(self, subsurvey: Subsurvey, in_store: StoredCounts) -> StoredCounts:
        """One region's files, with counts that are named as ``counting`` has them."""
        return in_store

    def checked(
        self,
        subsurvey: Subsurvey,
        mocks: Iterable[MockCounts],
        rebin: int | None,
        details: dict[str, Floats],
    ) -> Iterator[MockCounts]:
        """Sees each mock's counts, may refuse them, and adds what else is stored to ``details``."""
        return iter(mocks)

    def described(self, details: Mapping[str, Floats]) -> tuple[Component, ...]:
        """Its components, once ``checked`` has given the ``details`` of its group."""
        return self.components

    def modelled(
        self,
        results: Results,
        regions: Sequence[Self],
        in_stores: AllStoredCounts,
        m: float,
        estimate: str | None,
    ) -> Results:
        """With the covariances that a theory of its own gives: all, or at least ``estimate``.

        ``regions`` has this statistic in each of the regions that ``results`` combine.
        """
        return results

    def checks(self, block: Result, results: Results) -> list[Check]:
        """Beyond those that any Result has."""
        return []


def against_small_randoms(kind: CountKind) -> dict[str, tuple[CountKind, Sequence[str]]]:
    """The rows that the linear construction takes."""
    groups = ["randoms_1", "randoms_2"]
    return {"xi1": (kind, groups[:1]), "xi2": (kind, groups[1:]), "xi12": (kind, groups)}
