"""All that is to be counted of one sample, and rough figures of what that takes."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from lincov.errors import LincovError
from lincov.measuring.kind import Kind
from lincov.measuring.wider_bins import FinerStores
from lincov.sources.choosing import SPARSE
from lincov.sources.pools import PoolReader
from lincov.sources.random_files import unpacked_bytes
from lincov.sources.sample import Sample
from lincov.store.counts import Stock

# Round figures for a slow core. They only size jobs; `lincov plan` measures the real ones.
_SECONDS_PER_PAIR, _SECONDS_PER_POINT, _SECONDS_PER_BYTE = 3e-9, 1e-6, 1e-9
_SKY_FRACTION, _DENSITY = 0.1, 5e-4
_BITS_COST, _PARENT_COST = 1.2, 2.0  # of a mock's counts, over those without
_BASE_MB = 600
_MOST_MB_OUTSIDE_JOBS = 3000
BYTES_PER_POINT = 400
_BYTES_PER_ROW, _BYTES_IN_POOL = 24, 32  # of a lean file of randoms, and of the pool made of it
_READ_IN_PIECES = (".fits", ".fit", ".npy", ".h5", ".hdf5")
_FEW_RANKS = 8  # on a node, where the campaign does not say


@dataclass(frozen=True, eq=False)
class Workload:
    sample: Sample
    kinds: tuple[Kind, ...]  # in the order of counting; all mocks have the first

    def kinds_of(self, mock: int) -> list[Kind]:
        place = mock - self.sample.source.mocks[0]
        return [kind for kind in self.kinds if kind.is_wanted(place)]

    @cached_property
    def finer_stores(self) -> FinerStores:
        return FinerStores(self.sample)

    def take_stock(self, verify: bool) -> Stock:
        """What the store lacks, and another has in finer bins, is summed and stored first."""
        stock, supplied = self._stored(verify), False
        if not (stock.missing and self.finer_stores.found):
            return stock
        for mock in stock.missing:
            lacking = [kind for kind in self.kinds_of(mock) if mock not in stock.files[kind.name]]
            with suppress(LincovError):  # its job tries again, and says what is wrong
                supplied |= self.finer_stores.supply(mock, lacking)
        return self._stored(verify) if supplied else stock

    def _stored(self, verify: bool) -> Stock:
        is_begun = self.sample.store.folder.exists()  # a suffix can take a look into the mocks
        suffixes = {kind: kind.suffix if is_begun else "" for kind in self.kinds}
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
        if self.sample.has_pair_weights:
            units *= _PARENT_COST if self.sample.settings.catalog.parent else _BITS_COST
        return units * seconds_per_count(self.sample) / threads + loading

    def shared_seconds(self, threads: int) -> float:
        """For what is made once, by whichever jobs come first."""
        units = sum(kind.shared_cost for kind in self.kinds)
        return units * seconds_per_count(self.sample) / threads

    def memory_mb(self, mock: int) -> float:
        """For one rank, with its share of the pools that a node's ranks map."""
        private = mock_memory_mb(self.sample, mock) + sum(kind.extra_mb() for kind in self.kinds)
        return private + _mapped_mb(self.sample, mock)

    def idle_mb(self, mock: int) -> float:
        """The randoms that a rank keeps while it counts another sample."""
        readers = [reader for reader in _readers(self.sample) if not reader.is_mapped(mock)]
        return _pools_mb(readers, mock) + _mapped_mb(self.sample, mock)


def rank_memory_mb(workloads: Sequence[Workload], mock: int) -> float:
    """For a rank that counts these samples in turn."""
    idle = [work.idle_mb(mock) for work in workloads]
    busy = [work.memory_mb(mock) - kept for work, kept in zip(workloads, idle, strict=True)]
    return max(busy) + sum(idle)


def mock_memory_mb(sample: Sample, mock: int) -> float:
    """What a rank holds by itself."""
    needs = [t.source.workspace + BYTES_PER_POINT * t.source.points for t in sample.tracers]
    if sample.settings.catalog.parent:  # the parent, and a second index of the mock
        needs += [2 * BYTES_PER_POINT * tracer.source.points for tracer in sample.tracers]
    for tracer in sample.tracers:
        sizes = sample.randoms
        drawn = tracer.source.points * (sizes.m if sizes.full_count else 2 * sizes.ma)
        needs += [_reader_bytes(r, mock, drawn) for r in tracer.randoms.readers.values()]
    return _BASE_MB + sum(needs) / 1e6


def require_small_mock(sample: Sample, mock: int) -> None:
    """Before it is loaded for the report, which is built on a login node."""
    if mock_memory_mb(sample, mock) > _MOST_MB_OUTSIDE_JOBS:
        raise LincovError(f"a mock would take over {_MOST_MB_OUTSIDE_JOBS:,} MB to load")


def _readers(sample: Sample) -> list[PoolReader]:
    return [reader for source in sample.random_sources for reader in source.readers.values()]


def _pools_mb(readers: Sequence[PoolReader], mock: int) -> float:
    size = sum(unpacked_bytes(reader.paths(mock)) for reader in readers)
    return size / _BYTES_PER_ROW * _BYTES_IN_POOL / 1e6


def _mapped_mb(sample: Sample, mock: int) -> float:
    """One rank's share."""
    cluster = sample.settings.cluster
    on_a_node = max((cluster.ranks or _FEW_RANKS) // (cluster.nodes or 1), 1)
    return _pools_mb([r for r in _readers(sample) if r.is_mapped(mock)], mock) / on_a_node


def _reader_bytes(reader: PoolReader, mock: int, drawn: float) -> float:
    paths = reader.paths(mock)
    if not reader.is_mapped(mock):  # at worst, all of a mock's own files are read
        return 5 * unpacked_bytes(paths)
    whole_files = [unpacked_bytes([path]) for path in paths if path.suffix not in _READ_IN_PIECES]
    listed = min(unpacked_bytes(paths) / _BYTES_PER_ROW, SPARSE * drawn)  # see choosing.py
    return max(5 * max(whole_files, default=0), 4 * (listed + min(drawn, listed)))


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
