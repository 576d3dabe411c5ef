"""Count one mock, and put what was missing into the store."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from lincov.campaign.config import Campaign
from lincov.campaign.sealed import Damaged
from lincov.campaign.seeds import Role, stream
from lincov.campaign.store import Cost, Count, CountStore, Measurement, load_measurement
from lincov.counting.pairs import Indexed, PairCounter
from lincov.errors import LincovError
from lincov.survey.catalog import Catalog

T = TypeVar("T")
_PREVIEW_POINTS = 4000


class Team(Protocol):
    """The ranks that share one measurement. Each counts its part of the pairs."""

    @property
    def rank(self) -> int: ...

    @property
    def size(self) -> int: ...

    def add(self, pairs: NDArray[Any]) -> NDArray[Any]:
        """The sum over the team, for everyone."""

    def everyone(self, step: Callable[[], T]) -> T:
        """Each does the step. If it fails for one, it fails for all."""

    def leader(self, step: Callable[[], T]) -> T:
        """One does the step, and all get its result or its error."""


class Alone:
    rank, size = 0, 1

    def add(self, pairs: NDArray[Any]) -> NDArray[Any]:
        return pairs

    def everyone(self, step: Callable[[], T]) -> T:
        return step()

    leader = everyone


@dataclass(frozen=True, eq=False)
class Prepared:
    """A mock that is indexed. The catalogue itself is no longer held."""

    data: Indexed
    cost: Cost
    notes: tuple[str, ...]
    preview: NDArray[np.float32]


class MockCounter:
    def __init__(self, campaign: Campaign, threads: int, team: Team) -> None:
        self.campaign, self.team, self.store = campaign, team, CountStore(campaign)
        self.counter = PairCounter(campaign.binning, campaign.los, campaign.box, threads)
        self._counting = 0.0

    def complete(self, mock: int) -> list[Cost]:
        """Store the mock's LC counts, then its full-M counts if it needs them. Gives the costs."""
        store, team = self.store, self.team
        tag = team.leader(lambda: store.tag(mock))
        lc_path, full_path = (store.folder / store.name(mock, tag, full) for full in (False, True))
        lc = team.leader(lambda: _stored(lc_path))
        needs_full = mock in self.campaign.full_mocks and not team.leader(
            lambda: _stored(full_path)
        )
        if lc and not needs_full:
            return []
        prepared = self.prepare(mock)
        if team.leader(lambda: store.tag(mock)) != tag:
            raise LincovError(f"{self.campaign.source.inputs(mock)[0]} changed while it was read.")
        costs = []
        if lc is None:
            lc = small = self.small_counts(mock, prepared)
            team.leader(lambda: store.save(lc_path, mock, small))
            costs.append(lc.cost)
        if needs_full:
            full = self.full_counts(mock, prepared.data, lc)
            team.leader(lambda: store.save(full_path, mock, full))
            costs.append(replace(full.cost, load=0, data=0))
        return costs

    def prepare(self, mock: int) -> Prepared:
        start = self._clock()
        catalog = self.team.everyone(lambda: self._load(mock))
        loading = self._clock() - start
        self.counter.warm_up(weighted=catalog.weights is not None)
        start = self._clock()
        data = self.counter.index(catalog.positions, catalog.weights)
        # The report shows the first mock, even where the mock files are not at hand.
        shown = min(len(catalog), _PREVIEW_POINTS) if mock == self.campaign.source.mocks[0] else 0
        rows = np.random.default_rng(0).choice(len(catalog), shown, replace=False)
        notes = tuple(filter(None, [catalog.description]))
        cost = Cost(loading, self._clock() - start, 0, 0)
        return Prepared(data, cost, notes, catalog.positions[rows].astype(np.float32))

    def _load(self, mock: int) -> Catalog:
        campaign = self.campaign
        catalog = campaign.source.load(mock, stream(campaign.settings["seed"], mock, Role.DATA))
        weights = catalog.weights
        if round(len(catalog) * campaign.randoms.part_size) < 2 or (
            weights is not None and weights.sum() ** 2 <= weights @ weights
        ):
            origin = next(iter(campaign.source.inputs(mock)), "the generated mock")
            raise LincovError(
                f"{origin} has {len(catalog)} points in the geometry: too few, or of no weight, "
                "to count pairs."
            )
        return catalog

    def small_counts(self, mock: int, prepared: Prepared) -> Measurement:
        data, spent = prepared.data, prepared.cost
        start, self._counting = self._clock(), 0.0
        counts = {"D1D1": self._count(data)}
        middle = self._clock()
        for name, role in (("randoms_1", Role.RANDOMS_1), ("randoms_2", Role.RANDOMS_2)):
            counts |= self._against_randoms(
                name, mock, data, role, self.campaign.randoms.small_parts
            )
        cost = Cost(spent.load, spent.data + middle - start, self._clock() - middle, self._counting)
        return Measurement(counts, data.size, cost, prepared.notes, prepared.preview)

    def full_counts(self, mock: int, data: Indexed, small: Measurement) -> Measurement:
        """The cost includes that of the mock and its DD, as if they were made for this alone."""
        start, self._counting = self._clock(), 0.0
        counts = {"D1D1": small.counts["D1D1"]}
        parts = self.campaign.randoms.full_parts
        counts |= self._against_randoms("randoms", mock, data, Role.RANDOMS_FULL, parts)
        cost = replace(small.cost, randoms=self._clock() - start, counting=self._counting)
        return Measurement(counts, small.points, cost)

    def _against_randoms(
        self, group: str, mock: int, data: Indexed, role: Role, parts: int
    ) -> dict[str, Count]:
        """DR and RR, summed over sub-catalogues of which only one exists at a time."""
        campaign, totals = self.campaign, dict[str, Count]()
        size = round(data.size * campaign.randoms.part_size)
        for part in range(parts):
            drawn = campaign.geometry.randoms(
                size, stream(campaign.settings["seed"], mock, role, part)
            )
            randoms = self.counter.index(drawn.positions, drawn.weights)
            for name, pair in {"D1R1": (data, randoms), "R1R1": (randoms, None)}.items():
                key, count = f"{group}/{name}", self._count(*pair)
                totals[key] = totals[key] + count if part else count
            del drawn, randoms, pair
        return totals

    def _count(self, one: Indexed, two: Indexed | None = None) -> Count:
        start = self._clock()
        counted = self.counter.count(one, two, share=(self.team.rank, self.team.size))
        self._counting += self._clock() - start
        return Count(self.team.add(counted.pairs), counted.norm)

    def _clock(self) -> float:
        return time.process_time() * self.team.size


def _stored(path: Path) -> Measurement | None:
    try:
        return load_measurement(path) if path.exists() else None
    except Damaged:
        return None
