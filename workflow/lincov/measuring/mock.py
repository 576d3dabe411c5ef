"""One mock while it is counted. What several kinds of count need of it is made once."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from lincov.measuring.group_counter import GroupCounter, pair_type
from lincov.sources.drawing_randoms import Draw, draws
from lincov.sources.loading import load_mock, preview_of, sky_maps
from lincov.sources.seeds import Role
from lincov.sources.subsurvey import Subsurvey
from lincov.store.measurement import Cost, Count, Measurement, add_counts, count_names
from lincov.survey.catalog import Catalog

if TYPE_CHECKING:
    from lincov.counting.pairs import Indexed
    from lincov.counting.pairwise.angular import AngularWeights
    from lincov.measuring.angular_weights import Parents

Parts = Sequence[tuple[Role, int]]  # the random stream of each sub-catalogue


class Mock:
    def __init__(
        self,
        subsurvey: Subsurvey,
        number: int,
        counter: GroupCounter,
        earlier: Measurement | None = None,
        require_same_files: Callable[[], None] | None = None,
    ) -> None:
        """DD is taken from an ``earlier`` measurement of any kind, and so is its cost.

        ``require_same_files`` is to be called before anything is stored. Without it, nothing is.
        """
        self.subsurvey, self.number, self.counter = subsurvey, number, counter
        self._earlier, self.require_same_files = earlier, require_same_files
        self.of_first_tracer: Measurement | None = None  # alone, and of the kind in hand

    @property
    def data(self) -> list[Indexed]:
        """Of each tracer."""
        return self._prepared[0]

    @property
    def catalogs(self) -> list[Catalog]:
        """The same points. They are taken from the index, so that they are held only once."""
        return [
            Catalog(
                d.tree.points[:, : d.size].T,
                d.tree.weights if d.weighted else None,
                bits=d.tree.bits if d.by_bits else None,
            )
            for d in self.data
        ]

    @cached_property
    def _prepared(self) -> tuple[list[Indexed], Measurement, list[Catalog]]:
        """The index, a measurement that lacks only its counts, and any parent catalogues."""
        counter = self.counter
        start = counter.clock()
        loaded = counter.rank_group.everyone(lambda: load_mock(self.subsurvey, self.number))
        catalogs, loading = loaded.catalogs, counter.clock() - start
        # The report shows the first mock, even where the mock files are not at hand.
        is_first = self.number == self.subsurvey.mocks[0]
        maps = sky_maps(self.subsurvey, loaded) if is_first and self.require_same_files else ()
        weighted = self.subsurvey.has_bits or any(c.weights is not None for c in catalogs)
        counter.counter.warm_up(weighted, pairwise=self.subsurvey.has_pair_weights)
        start = counter.clock()
        data = list(map(counter.index, catalogs))
        blank = Measurement(
            counts={},
            points=tuple(tracer.size for tracer in data),
            cost=Cost(loading, counter.clock() - start, 0, 0),
            notes=loaded.notes,
            dropped=sum(catalog.dropped for catalog in catalogs),
            preview=preview_of(catalogs[0]) if is_first else np.empty((0, 3)),
            profiles=loaded.profiles,
            maps=maps,
        )
        return data, blank, loaded.parents

    @cached_property
    def _parents(self) -> Parents | None:
        from lincov.measuring.angular_weights import Parents, angular_counter

        parents = self._prepared[2]
        if not parents:
            return None
        bitwise, threads = self.subsurvey.rules.bitwise, self.counter.counter.threads
        counter = angular_counter(bitwise, self.counter.rank_group, threads)
        return Parents(parents, self.catalogs, counter)

    @cached_property
    def _tables(self) -> dict[str, AngularWeights]:
        """The campaign's own, by the type of pair."""
        if not (paths := self.subsurvey.context.angular_tables):
            return {}
        from lincov.measuring.angular_weights import read_angular_tables

        return self.counter.rank_group.leader(lambda: read_angular_tables(paths))

    def angular_weights(
        self, names: Sequence[str], randoms: Mapping[str, Catalog]
    ) -> tuple[dict[str, AngularWeights], list[str]]:
        """The table of each of these counts that has one, by its name; and warnings."""
        if self._parents:
            before = self._parents.counter.seconds
            found = self._parents.tables(names, randoms, self.subsurvey.rules.theta_min)
            self.counter.seconds += self._parents.counter.seconds - before
            return found
        return {n: self._tables[pair_type(n)] for n in names if pair_type(n) in self._tables}, []

    def _count(
        self, names: Sequence[str], randoms: Mapping[str, Catalog]
    ) -> tuple[dict[str, Count], list[str]]:
        tables, warnings = self.angular_weights(names, randoms)
        data = {f"D{k}": tracer for k, tracer in enumerate(self.data, 1)}
        return self.counter.count_names(names, data, randoms, tables), warnings

    @cached_property
    def dd(self) -> Measurement:
        """DD alone, with all that is known of the mock itself."""
        blank, counter = self._prepared[1], self.counter
        names = [f"D{a}D{b}" for a, b in self.subsurvey.tracer_pairs]
        if self._earlier:
            counts = {name: self._earlier.counts[name] for name in names}
            cost = replace(self._earlier.cost, randoms=0, counting=0)
            # Warnings on angular weights arise only as DD is counted.
            earlier = self._earlier.notes if self.subsurvey.has_angular_weights else ()
            notes = tuple(dict.fromkeys(blank.notes + earlier))
            return replace(blank, counts=counts, cost=cost, notes=notes)
        start, before = counter.clock(), counter.seconds
        alone = self.of_first_tracer
        counts, warnings = self._count(names[bool(alone) :], {})
        spent = blank.cost.data + counter.clock() - start
        if alone:
            counts, spent = {names[0]: alone.counts[names[0]]} | counts, spent + alone.cost.data
            warnings += alone.notes if self.subsurvey.has_angular_weights else ()
        cost = replace(blank.cost, data=spent, counting=counter.seconds - before)
        notes = tuple(dict.fromkeys((*blank.notes, *warnings)))
        return replace(blank, counts=counts, cost=cost, notes=notes)

    @property
    def part_sizes(self) -> list[int]:
        """Of one sub-catalogue of randoms, for each tracer."""
        return [round(tracer.size * self.subsurvey.randoms.part_size) for tracer in self.data]

    def draws(self, parts: Parts) -> Iterator[list[Draw]]:
        return draws(self.subsurvey.random_sources, self.part_sizes, self.number, parts)

    def against_randoms(self, parts: Parts, groups: Mapping[Role, str]) -> dict[str, Count]:
        """Summed over sub-catalogues, of which only one for each tracer exists at a time."""
        totals, drawn = dict[str, Count](), self.draws(parts)
        known = self.of_first_tracer.counts if self.of_first_tracer else {}
        for role, _ in parts:
            add_counts(totals, self._against_part(next(drawn), groups[role], known))
        return {name: count for name, count in known.items() if "/" in name} | totals

    def _against_part(
        self, drawn: list[Draw], group: str, known: Container[str]
    ) -> dict[str, Count]:
        randoms = named_randoms(drawn)
        pairs, with_rd = self.subsurvey.tracer_pairs, self.subsurvey.follows_first_point
        names = count_names(pairs, "S1" in randoms, with_rd)
        to_count = [name for name in names if f"{group}/{name}" not in known]
        counts = self._count(to_count, randoms)[0]  # warnings from so few randoms would be of noise
        return {f"{group}/{name}": count for name, count in counts.items()}


def named_randoms(drawn: Sequence[Draw]) -> dict[str, Catalog]:
    """One sub-catalogue of each tracer, as R1 and R2, and any shifted ones as S1 and S2."""
    plain = {f"R{k}": draw.randoms for k, draw in enumerate(drawn, 1)}
    return plain | {f"S{k}": d.shifted for k, d in enumerate(drawn, 1) if d.shifted is not None}
