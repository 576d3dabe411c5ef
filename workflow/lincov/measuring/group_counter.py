"""The one path from catalogues to named pair counts, for campaigns and single measurements."""

from __future__ import annotations

import time
from collections.abc import Container, Iterable, Mapping
from typing import TYPE_CHECKING

from lincov.measuring.rank_group import RankGroup
from lincov.store.measurement import Count
from lincov.survey.catalog import Catalog

if TYPE_CHECKING:
    from lincov.counting.pairs import Indexed, PairCounter
    from lincov.counting.pairwise.angular import AngularWeights


class GroupCounter:
    """A pair counter whose work a group shares."""

    def __init__(self, counter: PairCounter, rank_group: RankGroup) -> None:
        self.counter, self.rank_group = counter, rank_group
        self.seconds = 0.0  # spent in the pair counter so far

    def clock(self) -> float:
        """CPU seconds of the whole group."""
        return time.process_time() * self.rank_group.size

    def index(self, catalog: Catalog) -> Indexed:
        return self.counter.index(catalog.positions, catalog.weights, bits=catalog.bits)

    def count(
        self,
        one: Indexed,
        two: Indexed,
        angular: AngularWeights | None = None,
        separations: bool = False,
    ) -> Count:
        """An auto count if ``two`` is ``one``. The rest is as in PairCounter.count."""
        start, share = self.clock(), (self.rank_group.rank, self.rank_group.size)
        counted, sums = self.counter.count_with_separations(
            one, None if two is one else two, share, angular, separations
        )
        pairs = self.rank_group.add(counted.pairs)
        sums = None if sums is None else self.rank_group.add(sums)
        self.seconds += self.clock() - start
        return Count(pairs, counted.norm, by_separation=sums)

    def count_names(
        self,
        names: Iterable[str],
        data: Mapping[str, Indexed],
        randoms: Mapping[str, Catalog],
        angular: Mapping[str, AngularWeights] | None = None,
        separations: Container[str] = (),
    ) -> dict[str, Count]:
        """A name such as D1R2 pairs two catalogues, which may go by two names: R1 may be R2.

        ``angular`` has the tables by the type of pair: DD, DR and RD; or by these names.
        The names in ``separations`` also get their sums for mean separations.
        """
        once = {id(catalog): catalog for catalog in randoms.values()}
        made = {key: self.index(catalog) for key, catalog in once.items()}
        indexed = {**data, **{name: made[id(catalog)] for name, catalog in randoms.items()}}
        given = angular or {}
        tables = {name: given.get(name) or given.get(pair_type(name)) for name in names}
        return {
            name: self.count(
                indexed[name[:2]], indexed[name[2:]], tables[name], name in separations
            )
            for name in tables
        }


def pair_type(name: str) -> str:
    """DD, DR, RD or RR, from the name of a count. Shifted randoms are randoms.

    >>> pair_type("D1S2")
    'DR'
    """
    return (name[0] + name[2]).replace("S", "R")
