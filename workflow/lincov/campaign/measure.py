"""Count one mock, and put what was missing into the store."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray

from lincov.campaign.config import Campaign
from lincov.campaign.measurement import Cost, Count, Measurement
from lincov.campaign.random_sources import FILE_KEYS, Draw, draws
from lincov.campaign.seeds import Role, stream
from lincov.campaign.store import CountStore, load_if_intact
from lincov.campaign.team import Team
from lincov.counting.pairs import Indexed, PairCounter
from lincov.errors import LincovError
from lincov.survey.catalog import Catalog
from lincov.survey.coverage import coverage_warnings

_PREVIEW_POINTS = 4000
_GROUPS = {Role.RANDOMS_1: "randoms_1", Role.RANDOMS_2: "randoms_2", Role.RANDOMS_FULL: "randoms"}


@dataclass(frozen=True, eq=False)
class Prepared:
    """A mock's tracers, indexed. The catalogues themselves are no longer held."""

    data: list[Indexed]
    cost: Cost
    notes: tuple[str, ...]
    dropped: int
    preview: NDArray[np.float32]


class MockCounter:
    def __init__(self, campaign: Campaign, threads: int, team: Team) -> None:
        self.campaign, self.team, self.store = campaign, team, CountStore(campaign)
        self.counter = PairCounter(campaign.binning, campaign.los, campaign.box, threads)
        self._pairs = list(combinations_with_replacement(range(len(campaign.tracers)), 2))
        self._counting = 0.0

    def complete(self, mock: int) -> list[Measurement]:
        """Store the mock's LC counts, then any full-M counts. Gives those that are new."""
        store, team = self.store, self.team
        if self.campaign.imported:
            return team.leader(lambda: store.adopt(mock))
        tag = team.leader(lambda: store.tag(mock))
        lc_path, full_path = (store.folder / store.name(mock, tag, full) for full in (False, True))
        lc = team.leader(lambda: load_if_intact(lc_path))
        needs_full = mock in self.campaign.full_mocks and not team.leader(
            lambda: load_if_intact(full_path)
        )
        if lc and not needs_full:
            return []
        prepared = self.prepare(mock)
        if team.leader(lambda: store.tag(mock)) != tag:
            raise LincovError("One of its files changed while it was read.")
        made = []
        if lc is None:
            made.append(lc := self.small_counts(mock, prepared))
            team.leader(lambda: store.save(lc_path, mock, made[-1]))
        if needs_full:
            made.append(self.full_counts(mock, prepared.data, lc))
            team.leader(lambda: store.save(full_path, mock, made[-1]))
        return made

    def prepare(self, mock: int) -> Prepared:
        start = self._clock()
        catalogs, notes = self.team.everyone(lambda: self._load(mock))
        loading = self._clock() - start
        self.counter.warm_up(weighted=any(c.weights is not None for c in catalogs))
        start = self._clock()
        data = [self._index(catalog) for catalog in catalogs]
        # The report shows the first mock, even where the mock files are not at hand.
        first = catalogs[0]
        shown = min(len(first), _PREVIEW_POINTS) if mock == self.campaign.source.mocks[0] else 0
        preview = first.positions[np.random.default_rng(0).choice(len(first), shown, replace=False)]
        cost, dropped = Cost(loading, self._clock() - start, 0, 0), sum(c.dropped for c in catalogs)
        return Prepared(data, cost, notes, dropped, preview.astype(np.float32))

    def _load(self, mock: int) -> tuple[list[Catalog], tuple[str, ...]]:
        campaign, seed = self.campaign, self.campaign.settings["seed"]
        catalogs, notes = [], []
        for number, tracer in enumerate(campaign.tracers):
            # Tracers share the stream of their density field, and are sampled from it apart.
            streams = stream(seed, mock, Role.DATA), stream(seed, mock, Role.SAMPLING, 0, number)
            catalogs.append(catalog := tracer.source.load(mock, *streams))
            weights, files = catalog.weights, tracer.source.inputs(mock)
            if round(len(catalog) * campaign.randoms.part_size) < 2 or (
                weights is not None and weights.sum() ** 2 <= weights @ weights
            ):
                raise LincovError(
                    f"{next(iter(files), 'The generated mock')} has {len(catalog)} points after "
                    "the cuts and in the geometry: too few, or of no weight, to count pairs."
                )
            notes += [f"Mocks: {catalog.description}"] * bool(catalog.description)
            pools = [p for key in FILE_KEYS if (p := tracer.randoms.pool(key, mock)) is not None]
            for pool in pools:
                notes.append(
                    f"Randoms: {pool.description}"
                    + f"; {pool.dropped} bad rows dropped" * bool(pool.dropped)
                )
            if (pools or catalog.description) and not campaign.geometry.periodic:
                plain = tracer.randoms.pool("path", mock)
                if plain is None:
                    plain = campaign.geometry.randoms(
                        min(len(catalog), 20_000), np.random.default_rng(0)
                    )
                notes += coverage_warnings(catalog, plain)
        return catalogs, tuple(dict.fromkeys(notes))

    def small_counts(self, mock: int, prepared: Prepared) -> Measurement:
        data, spent, parts = prepared.data, prepared.cost, range(self.campaign.randoms.small_parts)
        start, self._counting = self._clock(), 0.0
        counts = {f"D{a + 1}D{b + 1}": self._count(data[a], data[b]) for a, b in self._pairs}
        middle = self._clock()
        counts |= self._against_randoms(
            mock, data, [(r, k) for r in (Role.RANDOMS_1, Role.RANDOMS_2) for k in parts]
        )
        cost = Cost(spent.load, spent.data + middle - start, self._clock() - middle, self._counting)
        points = tuple(tracer.size for tracer in data)
        return Measurement(counts, points, cost, prepared.notes, prepared.dropped, prepared.preview)

    def full_counts(self, mock: int, data: list[Indexed], small: Measurement) -> Measurement:
        """The cost includes that of the mock and its DD, as if they were made for this alone."""
        start, self._counting = self._clock(), 0.0
        counts = {name: count for name, count in small.counts.items() if "/" not in name}
        counts |= self._against_randoms(mock, data, self.full_parts)
        cost = replace(small.cost, randoms=self._clock() - start, counting=self._counting)
        return Measurement(counts, small.points, cost)

    @property
    def full_parts(self) -> list[tuple[Role, int]]:
        return [(Role.RANDOMS_FULL, k) for k in range(self.campaign.randoms.full_parts)]

    def draws(
        self, mock: int, data: list[Indexed], parts: Sequence[tuple[Role, int]]
    ) -> Iterator[list[Draw]]:
        sizes = [round(tracer.size * self.campaign.randoms.part_size) for tracer in data]
        return draws([tracer.randoms for tracer in self.campaign.tracers], sizes, mock, parts)

    def _against_randoms(
        self, mock: int, data: list[Indexed], parts: Sequence[tuple[Role, int]]
    ) -> dict[str, Count]:
        """Summed over sub-catalogues, of which only one for each tracer exists at a time."""
        totals, drawn = dict[str, Count](), self.draws(mock, data, parts)
        for role, _ in parts:
            for name, count in self._count_part(data, next(drawn)).items():
                key = f"{_GROUPS[role]}/{name}"
                totals[key] = totals[key] + count if key in totals else count
        return totals

    def _count_part(self, data: list[Indexed], drawn: list[Draw]) -> dict[str, Count]:
        indexed = {f"D{k + 1}": tracer for k, tracer in enumerate(data)}
        for k, draw in enumerate(drawn):
            indexed[f"R{k + 1}"] = self._index(draw.randoms)
            if draw.shifted is not None:
                indexed[f"S{k + 1}"] = self._index(draw.shifted)
        r = "S" if "S1" in indexed else "R"
        names = []
        for a, b in ((a + 1, b + 1) for a, b in self._pairs):
            names += [f"D{a}{r}{b}", *[f"{r}{a}D{b}"] * (a != b), f"{r}{a}{r}{b}", f"R{a}R{b}"]
        return {
            name: self._count(indexed[name[:2]], indexed[name[2:]]) for name in dict.fromkeys(names)
        }

    def _index(self, catalog: Catalog) -> Indexed:
        return self.counter.index(catalog.positions, catalog.weights)

    def _count(self, one: Indexed, two: Indexed) -> Count:
        start = self._clock()
        counted = self.counter.count(
            one, None if two is one else two, (self.team.rank, self.team.size)
        )
        self._counting += self._clock() - start
        return Count(self.team.add(counted.pairs), counted.norm)

    def _clock(self) -> float:
        return time.process_time() * self.team.size
