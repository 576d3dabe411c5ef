"""Infinite randoms from a table that is counted against the random files."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from lincov.analyses.mocks.kinds import InfiniteRandoms, exact_counts
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.measuring.infinite_randoms import as_against_randoms
from lincov.measuring.kind import PilotCosts
from lincov.measuring.mock import Mock
from lincov.measuring.table_size import table_folder, typical_size
from lincov.store.measurement import Count, Measurement
from lincov.tabulated import sizes

if TYPE_CHECKING:
    from lincov.tabulated.table import CountedTable

# In CPU seconds of the machine of docs/performance.md, to look up a galaxy and to read a byte.
_GALAXY, _BYTE = 1e-7, 2.5e-10
_BUILDING_MB, _MB_A_GALAXY = 900, 6e-4
_MOST_STRAYS = 0.002  # of a mock's galaxies
_STRAYS = (
    f"Warning: over {_MOST_STRAYS:.1%} of the galaxies lie where the counted table has no randoms, "
    "so their DR is not known. Give randoms that cover the mocks, with the same cuts."
)


class CountedTableRandoms(InfiniteRandoms):
    """DR is looked up in a table, and RR is counted with it."""

    noise_group = "half_table"
    suffix_keys = "randoms.m or the size of the first mocks"
    _made: "tuple[CountedTable, tuple[str, ...]] | None" = None
    _has_strays = False  # of the mock in hand

    @cached_property
    def _galaxies(self) -> float:
        return typical_size(self.subsurvey)

    @cached_property
    def _folder(self) -> Path:
        return table_folder(self.subsurvey, self._galaxies)

    @property
    def suffix(self) -> str:
        try:
            return self._folder.name.partition("-")[2]
        except LincovError:  # no file has this suffix, and the job that counts says what is wrong
            return "counted"

    @property
    def shared_cost(self) -> float:
        return sizes.cost_of_table(sizes.randoms_wanted(self.subsurvey.randoms.m))

    def _table(self, mock: Mock) -> "tuple[CountedTable, tuple[str, ...]]":
        """With notes on it."""
        from lincov.measuring.counted_table import counted_table

        if self._made is None:
            counter, rank_group, check = (
                mock.counter.counter,
                mock.counter.rank_group,
                mock.require_same_files,
            )
            assert check is not None  # a pilot only rehearses
            self._made = rank_group.everyone(
                lambda: counted_table(self.subsurvey, self._folder, self._galaxies, counter, check)
            )
        return self._made

    def count(self, mock: Mock) -> dict[str, Count]:
        return self._counts(self._table(mock)[0].rr, self._look_up(mock))

    def _look_up(self, mock: Mock) -> list[Floats]:
        """Each tracer's DR, for the two halves."""
        table, scheme = self._table(mock)[0], self.subsurvey.rules.bitwise
        found = [table.look_up(as_against_randoms(data, scheme)) for data in mock.data]
        pairs = zip(found, mock.data, strict=True)
        self._has_strays = any(lookup.strays > _MOST_STRAYS * data.size for lookup, data in pairs)
        return [lookup.dr for lookup in found]

    def _counts(self, rr: Floats, dr: list[Floats]) -> dict[str, Count]:
        """Each array is of the two halves. A half's RR enters only the numerator of its xi."""
        whole = rr.mean(axis=0)
        half = [halves[0] + (whole - rr[0]) / 2 for halves in dr]
        counts = exact_counts(
            self.subsurvey, "exact", whole, [halves.mean(axis=0) for halves in dr]
        )
        return counts | exact_counts(self.subsurvey, self.noise_group, whole, half)

    def measure(self, mock: Mock) -> Measurement:
        _ = mock.data  # a mock that cannot be read fails before the table is made
        notes = self._table(mock)[1]
        measured = super().measure(mock)
        return replace(measured, notes=measured.notes + notes + self._warnings(mock))

    def _warnings(self, mock: Mock) -> tuple[str, ...]:
        return (_STRAYS,) if self._has_strays else ()

    def extra_mb(self) -> float:
        return _BUILDING_MB + _MB_A_GALAXY * max(t.source.points for t in self.subsurvey.tracers)

    @cached_property
    def _foreseen(self) -> tuple[float, float]:
        from lincov.measuring.counted_table import foreseen

        return foreseen(self.subsurvey, self._galaxies)

    def rehearse(self, mock: Mock) -> tuple[Measurement, tuple[str, ...]]:
        """The table takes too long for a pilot. So the time is priced, and the counts are noise."""
        base, tracers = mock.dd, len(mock.data)
        seconds = _GALAXY * sum(base.points) + _BYTE * self._foreseen[1] * tracers
        rr, *dr = 1 + np.random.default_rng(0).random(
            (1 + tracers, 2, *self.subsurvey.binning.shape)
        )
        cost = replace(base.cost, randoms=seconds * mock.counter.rank_group.size)
        return replace(base, counts=base.counts | self._counts(rr, dr), cost=cost), self._warnings(
            mock
        )

    def shared_forecast(self, costs: PilotCosts, if_lacking: bool) -> tuple[float, float]:
        if if_lacking and any(self._folder.glob("*/unresolved.h5")):  # the last of its pieces
            return 0.0, 0.0
        randoms, size = self._foreseen
        m = sizes.cost_of_table(randoms) / self.subsurvey.randoms.cost(1)
        return m * costs.seconds_per_m, size
