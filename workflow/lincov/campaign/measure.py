"""Count one mock, and put what was missing into the store."""

import re
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lincov.campaign.config import Campaign, make_campaign
from lincov.campaign.drawing_randoms import Draw, draws
from lincov.campaign.exact_randoms import ExactRandoms, exact_randoms
from lincov.campaign.imported import ImportedSource
from lincov.campaign.loading import load_mock
from lincov.campaign.measurement import Cost, Count, Measurement, count_names
from lincov.campaign.methods import Kind
from lincov.campaign.region_counts import count_by_region
from lincov.campaign.seeds import Role, stream
from lincov.campaign.store import CountStore, load_if_intact
from lincov.campaign.study_counts import count_treatments
from lincov.campaign.team import Team, count_together
from lincov.campaign.triplet_counts import count_for_three_point
from lincov.counting.pairs import Indexed, PairCounter
from lincov.errors import LincovError
from lincov.survey.catalog import Catalog
from lincov.survey.profile import Profile

_PREVIEW_POINTS, _ATTEMPTS = 4000, 3
_GROUPS = {Role.RANDOMS_1: "randoms_1", Role.RANDOMS_2: "randoms_2", Role.RANDOMS_FULL: "randoms"}


class FilesChanged(LincovError):
    """An input file was replaced while a mock was counted."""


@dataclass(frozen=True, eq=False)
class Prepared:
    """A mock's tracers, indexed. The catalogues themselves are no longer held."""

    data: list[Indexed]
    cost: Cost
    notes: tuple[str, ...]
    dropped: int
    preview: NDArray[np.float32]
    profiles: tuple[Profile, ...]


def _catalog(indexed: Indexed) -> Catalog:
    tree = indexed.tree
    return Catalog(tree.points[:, : indexed.size].T, tree.weights if indexed.weighted else None)


class MockCounter:
    def __init__(self, campaign: Campaign, threads: int, team: Team) -> None:
        self.campaign, self.team, self.store = campaign, team, CountStore(campaign)
        self.counter = PairCounter(campaign.binning, campaign.los, campaign.box, threads)
        self._pairs = list(combinations_with_replacement(range(len(campaign.tracers)), 2))
        self._counting = 0.0
        self._fingerprints: dict[Path, str] = {}  # of the files of the mock in hand
        self._exact: dict[Path | None, tuple[ExactRandoms, tuple[str, ...]]] = {}

    def complete(self, mock: int) -> list[Measurement]:
        """Count and store what the mock lacks. Gives those measurements."""
        for _ in range(_ATTEMPTS):
            with suppress(FilesChanged):
                self._forget_replaced_files(mock)
                return self._complete(mock)
        raise LincovError("One of its files keeps changing while it is counted.")

    def _forget_replaced_files(self, mock: int) -> None:
        """A campaign holds on to the files that its mocks share, such as a map or a spectrum."""
        campaign, before = self.campaign, self._fingerprints
        self._fingerprints = self.team.leader(
            lambda: {path: campaign.inputs.fingerprint(path) for path in campaign.input_files(mock)}
        )
        if any(before.get(path, now) != now for path, now in self._fingerprints.items()):
            self.campaign = make_campaign(campaign.settings, campaign.inputs.listings)
            self.store, self._exact = CountStore(self.campaign), {}

    def _require_same_files(self) -> None:
        """Counts are named by their files' content, which must not have changed since the start."""
        inputs = self.campaign.inputs
        if any(inputs.fingerprint(path) != was for path, was in self._fingerprints.items()):
            raise FilesChanged

    def _complete(self, mock: int) -> list[Measurement]:
        store, team = self.store, self.team
        tag, kinds = team.leader(lambda: store.tag(mock)), self.campaign.kinds(mock)
        paths = {kind: store.folder / store.name(mock, tag, kind) for kind in Kind}
        stored = team.leader(lambda: {kind: load_if_intact(path) for kind, path in paths.items()})
        due = [kind for kind in kinds if not stored[kind]]
        if not due:
            return []
        # A file of any kind holds DD, even one that another method left.
        earlier = next(filter(None, stored.values()), None)
        made = []
        for kind, measurement in zip(due, self._measure(mock, due, earlier), strict=True):
            team.leader(self._require_same_files)
            team.leader(partial(store.save, paths[kind], mock, measurement))
            made.append(measurement)
        return made

    def _measure(
        self, mock: int, kinds: list[Kind], earlier: Measurement | None
    ) -> Iterator[Measurement]:
        source = self.campaign.source
        if isinstance(source, ImportedSource):
            for kind in kinds:
                yield source.measurement(mock, kind == Kind.FULL)
            return
        prepared = self.prepare(mock)
        if Kind.EXACT in kinds:
            self.exact_randoms(self.team.leader(lambda: self.store.table))
        base = self.data_counts(prepared, earlier)
        for kind in kinds:
            yield self.random_counts(kind, mock, prepared.data, base)
            base = replace(base, cost=replace(base.cost, counting=0))

    def exact_randoms(self, table: Path | None) -> tuple[str, ...]:
        """Make them ready, and give any warnings. Without ``table`` nothing is stored."""
        if table not in self._exact:
            threads, check = self.counter.threads, self._require_same_files
            self._exact = {table: exact_randoms(self.campaign, table, threads, self.team, check)}
            self._exact[table][0].dr(Catalog(np.ones((1, 3))))  # loads the compiled code
        return self._exact[table][1]

    def prepare(self, mock: int) -> Prepared:
        start = self._clock()
        loaded = self.team.everyone(lambda: load_mock(self.campaign, mock))
        catalogs = loaded.catalogs
        loading = self._clock() - start
        self.counter.warm_up(weighted=any(c.weights is not None for c in catalogs))
        start = self._clock()
        data = [self._index(catalog) for catalog in catalogs]
        # The report shows the first mock, even where the mock files are not at hand.
        first = catalogs[0]
        shown = min(len(first), _PREVIEW_POINTS) if mock == self.campaign.mocks[0] else 0
        preview = first.positions[np.random.default_rng(0).choice(len(first), shown, replace=False)]
        cost, dropped = Cost(loading, self._clock() - start, 0, 0), sum(c.dropped for c in catalogs)
        return Prepared(
            data, cost, loaded.notes, dropped, preview.astype(np.float32), loaded.profiles
        )

    def data_counts(self, prepared: Prepared, earlier: Measurement | None = None) -> Measurement:
        """DD alone. If it is taken from an ``earlier`` measurement, so is its cost."""
        data, spent = prepared.data, prepared.cost
        start, self._counting = self._clock(), 0.0
        if earlier:
            counts = {
                name: count
                for name, count in earlier.counts.items()
                if re.fullmatch(r"D\dD\d", name)
            }
            cost = replace(earlier.cost, randoms=0, counting=0)
        else:
            counts = {f"D{a + 1}D{b + 1}": self._count(data[a], data[b]) for a, b in self._pairs}
            cost = Cost(spent.load, spent.data + self._clock() - start, 0, self._counting)
        points = tuple(tracer.size for tracer in data)
        notes, dropped, preview = prepared.notes, prepared.dropped, prepared.preview
        return Measurement(
            counts, points, cost, notes, dropped, preview, profiles=prepared.profiles
        )

    def random_counts(
        self, kind: Kind, mock: int, data: list[Indexed], base: Measurement
    ) -> Measurement:
        """``base`` with DR and RR added. Its cost stays in, as if DD were made for this alone."""
        start, self._counting = self._clock(), 0.0
        if kind == Kind.LC:
            parts = range(self.campaign.randoms.small_parts)
            small = [(role, k) for role in (Role.RANDOMS_1, Role.RANDOMS_2) for k in parts]
            counts = self._against_randoms(mock, data, small)
        elif kind == Kind.FULL:
            counts = self._against_randoms(mock, data, self.full_parts)
            base = Measurement(base.counts, base.points, base.cost)
        elif kind == Kind.EXACT:
            ((randoms, warnings),) = self._exact.values()
            counts, base = (
                self._against_exact(data, randoms),
                replace(base, notes=base.notes + warnings),
            )
        elif kind == Kind.REGIONS:
            counts = count_by_region(
                self.campaign, list(map(_catalog, data)), base.preview, self.counter, self.team
            )
            counts["shot"] = Count(np.array([d.squares / d.total**2 for d in data]), 1)
        elif kind == Kind.TRIPLETS:
            counts = count_for_three_point(
                self.campaign, mock, _catalog(data[0]), self.counter.threads, self.team
            )
            base = Measurement(base.counts, base.points, base.cost)
        else:
            counts, seconds = self._for_study(mock, data[0])
            base = replace(base, seconds=seconds)
        counting = base.cost.counting + self._counting
        cost = replace(base.cost, randoms=self._clock() - start, counting=counting)
        return replace(base, counts=base.counts | counts, cost=cost)

    def _against_exact(self, data: list[Indexed], randoms: ExactRandoms) -> dict[str, Count]:
        """float32 keeps seven digits, where the best-measured xi has an error in the fifth."""
        catalogs = list(map(_catalog, data))
        *dr, rr = (
            Count(x.astype(np.float32), 1.0) for x in (*map(randoms.dr, catalogs), randoms.rr)
        )
        counts = dict[str, Count]()
        for a, b in self._pairs:
            counts |= {f"exact/D{a + 1}R{b + 1}": dr[a], f"exact/R{a + 1}R{b + 1}": rr}
            counts |= {f"exact/R{a + 1}D{b + 1}": dr[b]} if a != b else {}
        return counts

    def _for_study(self, mock: int, data: Indexed) -> tuple[dict[str, Count], dict[str, float]]:
        campaign = self.campaign
        size = round(campaign.randoms.m * data.size)
        (drawn,) = next(draws([campaign.tracers[0].randoms], [size], mock, [(Role.STUDY, 0)]))
        order = stream(campaign.settings["seed"], mock, Role.STUDY, 1).permutation(size)
        return count_treatments(
            campaign.treatments, data, drawn.randoms[order], self._index, self._count, self._clock
        )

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
        names = count_names(self.campaign.tracer_pairs, "S1" in indexed)
        return {name: self._count(indexed[name[:2]], indexed[name[2:]]) for name in names}

    def _index(self, catalog: Catalog) -> Indexed:
        return self.counter.index(catalog.positions, catalog.weights)

    def _count(self, one: Indexed, two: Indexed) -> Count:
        start = self._clock()
        counted = count_together(self.team, self.counter, one, two)
        self._counting += self._clock() - start
        return counted

    def _clock(self) -> float:
        return time.process_time() * self.team.size
