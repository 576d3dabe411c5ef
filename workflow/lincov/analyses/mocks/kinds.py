"""The counts from which the covariance of mocks is built."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from lincov.estimators.landy_szalay import Floats
from lincov.measuring.infinite_randoms import PairIntegrals, as_against_randoms, exact_randoms
from lincov.measuring.kind import CountKind, PilotCosts
from lincov.measuring.mock import Mock, Parts
from lincov.sources.imported.sources import ImportedSource
from lincov.sources.seeds import Role
from lincov.sources.subsurvey import Subsurvey
from lincov.store.measurement import Count, Measurement
from lincov.survey.catalog import Catalog

_TABLE_MB = 800
FOR_OFFSET = 40  # the first reconstructed mocks, which all have LC counts
GROUPS = {Role.RANDOMS_1: "randoms_1", Role.RANDOMS_2: "randoms_2", Role.RANDOMS_FULL: "randoms"}


class SmallRandoms(CountKind):
    """Against two small random catalogues."""

    name = "lc"
    adds_over_bins = True
    takes_first_tracer = True

    def __init__(self, subsurvey: Subsurvey, fraction: float = 1.0) -> None:
        super().__init__(subsurvey)
        self.fraction = fraction  # of the mocks
        self._fewest = FOR_OFFSET if subsurvey.settings.randoms.shifted else 2

    @property
    def cost(self) -> float:
        return self.subsurvey.randoms.lc_cost - 1

    def is_wanted(self, position: int) -> bool:
        return self._is_chosen(position) or position in self._replacements

    @cached_property
    def _replacements(self) -> list[int]:
        """The positions of the first mocks in use, where exclusions leave too few."""
        positions = [mock - self.subsurvey.source.mocks[0] for mock in self.subsurvey.mocks]
        lacking = max(self._fewest - sum(map(self._is_chosen, positions)), 0)
        return [position for position in positions if not self._is_chosen(position)][:lacking]

    def _is_chosen(self, position: int) -> bool:
        """Evenly spread: a partial campaign has its share, and more mocks keep the choice."""
        passed = [math.floor(k * self.fraction + 1e-9) for k in (position - 1, position)]
        return position < self._fewest or passed[1] > passed[0]

    def count(self, mock: Mock) -> dict[str, Count]:
        parts = range(self.subsurvey.randoms.small_parts)
        small = [(role, k) for role in (Role.RANDOMS_1, Role.RANDOMS_2) for k in parts]
        return mock.against_randoms(small, GROUPS)

    def measure(self, mock: Mock) -> Measurement:
        return _imported(mock, full=False) or super().measure(mock)


class FullRandoms(CountKind):
    """Against M randoms per galaxy."""

    name = "full"
    adds_over_bins = True
    takes_first_tracer = True
    suffix_keys = "randoms.m"
    is_reference = True

    @property
    def suffix(self) -> str:
        return f"m{self.subsurvey.randoms.m:g}"

    @property
    def cost(self) -> float:
        return self.subsurvey.randoms.cost(self.subsurvey.randoms.m)

    @property
    def parts(self) -> Parts:
        return [(Role.RANDOMS_FULL, k) for k in range(self.subsurvey.randoms.full_parts)]

    def count(self, mock: Mock) -> dict[str, Count]:
        return mock.against_randoms(self.parts, GROUPS)

    def measure(self, mock: Mock) -> Measurement:
        return _imported(mock, full=True) or super().measure(mock)

    def forecast(self, costs: PilotCosts) -> tuple[float, float]:
        return super().forecast(costs)[0], costs.full_bytes


class AllAtFullM(FullRandoms):
    """The same files, of every mock."""

    is_reference = False


class InfiniteRandoms(CountKind):
    """Against infinitely many: no mock's DR and RR are counted."""

    name, cost = "exact", 0.0
    # Where DR and RR have a noise, the group of counts that departs from "exact" by as much.
    noise_group: ClassVar[str | None] = None
    # Where that noise matters to a choice of method, the randoms per galaxy that have as much.
    equivalent_m: ClassVar[float] = math.inf
    # Its xi is off by the same amount in every mock, which the mocks with LC counts then measure.
    has_offset: ClassVar[bool] = False

    @abstractmethod
    def rehearse(self, mock: Mock) -> tuple[Measurement, tuple[str, ...]]:
        """For a pilot: a measurement with the cost and size of a real one, and any warnings."""

    def forecast(self, costs: PilotCosts) -> tuple[float, float]:
        return costs.exact_seconds, costs.exact_bytes


class FactorisedRandoms(InfiniteRandoms):
    """DR and RR are integrals over a box, or over a map times n(z)."""

    _made: tuple[PairIntegrals, tuple[str, ...]] | None = None

    def prepare(self, mock: Mock) -> tuple[PairIntegrals, tuple[str, ...]]:
        """What all mocks share, and any warnings."""
        if self._made is None:
            threads, rank_group = mock.counter.counter.threads, mock.counter.rank_group
            self._made = exact_randoms(self.subsurvey, threads, rank_group, mock.require_same_files)
            self._made[0].dr(Catalog(np.ones((1, 3))))  # loads the compiled code
        return self._made

    def count(self, mock: Mock) -> dict[str, Count]:
        subsurvey, randoms = self.subsurvey, self.prepare(mock)[0]
        catalogs = [as_against_randoms(data, subsurvey.rules.bitwise) for data in mock.data]
        rd = list(map(randoms.rd, catalogs)) if subsurvey.follows_first_point else None
        return exact_counts(subsurvey, "exact", randoms.rr, list(map(randoms.dr, catalogs)), rd)

    def rehearse(self, mock: Mock) -> tuple[Measurement, tuple[str, ...]]:
        return self.measure(mock), self.prepare(mock)[1]

    def measure(self, mock: Mock) -> Measurement:
        _ = mock.data  # a mock that cannot be read fails before the table is made
        warnings = self.prepare(mock)[1]
        measured = super().measure(mock)
        return replace(measured, notes=measured.notes + warnings)

    def extra_mb(self) -> float:
        return 0 if self.subsurvey.is_rectangular else _TABLE_MB


def _imported(mock: Mock, full: bool) -> Measurement | None:
    """None unless another code has measured the mock."""
    first, *others = (tracer.source for tracer in mock.subsurvey.tracers)
    if not isinstance(first, ImportedSource):
        return None
    if others:
        return first.with_second(others[0], mock.number, full)
    return first.measurement(mock.number, full)


def exact_counts(
    subsurvey: Subsurvey,
    group: str,
    rr: Floats,
    dr: Sequence[Floats],
    rd: Sequence[Floats] | None = None,
) -> dict[str, Count]:
    """From each tracer's DR, and its RD where that is more than DR's mirror image.

    float32 keeps seven digits, where the best-measured xi has an error in the fifth.
    """
    found: dict[str, Floats] = {}
    rd = rd or [pairs[:, ::-1] if subsurvey.binning.signed else pairs for pairs in dr]
    for a, b in subsurvey.tracer_pairs:
        found |= {f"D{a}R{b}": dr[int(a) - 1], f"R{a}R{b}": rr}
        if a != b or subsurvey.follows_first_point:
            found[f"R{a}D{b}"] = rd[int(b) - 1]
    return {f"{group}/{name}": Count(x.astype(np.float32), 1.0) for name, x in found.items()}
