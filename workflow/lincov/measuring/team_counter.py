"""The one path from catalogues to named pair counts, for campaigns and single measurements."""

from __future__ import annotations

import time
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from lincov.measuring.team import Team
from lincov.store.measurement import Count
from lincov.survey.catalog import Catalog

if TYPE_CHECKING:
    from lincov.counting.pairs import Indexed, PairCounter


class TeamCounter:
    """A pair counter whose work a team shares."""

    def __init__(self, counter: PairCounter, team: Team) -> None:
        self.counter, self.team = counter, team
        self.seconds = 0.0  # spent in the pair counter so far

    def clock(self) -> float:
        """CPU seconds of the whole team."""
        return time.process_time() * self.team.size

    def index(self, catalog: Catalog) -> Indexed:
        return self.counter.index(catalog.positions, catalog.weights)

    def count(self, one: Indexed, two: Indexed) -> Count:
        """An auto count if ``two`` is ``one``."""
        start, share = self.clock(), (self.team.rank, self.team.size)
        counted = self.counter.count(one, None if two is one else two, share)
        pairs = self.team.add(counted.pairs)
        self.seconds += self.clock() - start
        return Count(pairs, counted.norm)

    def count_names(
        self, names: Iterable[str], data: Mapping[str, Indexed], randoms: Mapping[str, Catalog]
    ) -> dict[str, Count]:
        """A name such as D1R2 pairs two catalogues, which may go by two names: R1 may be R2."""
        once = {id(catalog): catalog for catalog in randoms.values()}
        made = {key: self.index(catalog) for key, catalog in once.items()}
        indexed = {**data, **{name: made[id(catalog)] for name, catalog in randoms.items()}}
        return {name: self.count(indexed[name[:2]], indexed[name[2:]]) for name in names}
