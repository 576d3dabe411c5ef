"""All that is to be counted of one sample, and rough figures of what that takes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from lincov.measuring.kind import Kind
from lincov.sources.sample import Sample
from lincov.store.counts import Stock

# Round figures for a slow core. They only size jobs; `lincov plan` measures the real ones.
_SECONDS_PER_PAIR, _SECONDS_PER_POINT, _SECONDS_PER_BYTE = 3e-9, 1e-6, 1e-9
_SKY_FRACTION, _DENSITY = 0.1, 5e-4
_BASE_MB = 600
BYTES_PER_POINT = 400


@dataclass(frozen=True, eq=False)
class Workload:
    sample: Sample
    kinds: tuple[Kind, ...]  # in the order of counting; all mocks have the first

    def kinds_of(self, mock: int) -> list[Kind]:
        place = mock - self.sample.source.mocks[0]
        return [kind for kind in self.kinds if kind.is_wanted(place)]

    def take_stock(self, verify: bool) -> Stock:
        suffixes = {kind: kind.suffix for kind in self.kinds}
        wanted = {
            mock: {kind.name: suffixes[kind] for kind in self.kinds_of(mock)}
            for mock in self.sample.mocks
        }
        return self.sample.store.take_stock(wanted, verify)

    def work_left(self, stock: Stock) -> float:
        """In counts of DD."""
        dd = stock.due[self.kinds[0].name]
        return dd + sum(stock.due[kind.name] * kind.cost for kind in self.kinds)

    def seconds(self, mocks: Sequence[int], threads: int) -> float:
        """For one of these mocks, on average."""
        costs = {kind: kind.cost for kind in self.kinds}
        units = 1 + sum(costs[kind] for mock in mocks for kind in self.kinds_of(mock)) / len(mocks)
        loading = _SECONDS_PER_BYTE * self.sample.source.workspace
        return units * seconds_per_count(self.sample) / threads + loading

    def memory_mb(self, mock: int) -> float:
        """For one rank."""
        return mock_memory_mb(self.sample, mock) + sum(kind.extra_mb() for kind in self.kinds)


def mock_memory_mb(sample: Sample, mock: int) -> float:
    needs = [t.source.workspace + BYTES_PER_POINT * t.source.points for t in sample.tracers]
    files = [p for source in sample.random_sources for p in source.inputs(mock) if p.exists()]
    needs += [(12 if p.suffix == ".gz" else 5) * p.stat().st_size for p in files]
    return _BASE_MB + sum(needs) / 1e6


def seconds_per_count(sample: Sample, indexing: bool = True) -> float:
    """For DD."""
    points = max(sum(tracer.source.points for tracer in sample.tracers), 1)
    edges, mode, section = sample.binning.edges, sample.binning.mode, sample.settings.geometry
    if mode == "theta":
        share = (1 - math.cos(math.radians(edges[0][-1]))) / 2 / _SKY_FRACTION
    else:
        length = 2 * edges[1][-1] if mode == "rppi" else 4 / 3 * edges[0][-1]
        # Only its files know the volume of a survey without n(z).
        known = section is not None and (section.size or section.nz)
        volume = sample.geometry.volume if known else points / _DENSITY
        share = math.pi * edges[0][-1] ** 2 * length / volume
    seconds = _SECONDS_PER_PAIR * points**2 / 2 * min(1.0, share)
    return float(seconds + (_SECONDS_PER_POINT * points if indexing else 0))
