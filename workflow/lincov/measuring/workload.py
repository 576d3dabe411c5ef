"""All that is to be counted of one subsurvey, and rough figures of what that takes."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from lincov.errors import LincovError
from lincov.measuring.first_tracer import FirstTracer
from lincov.measuring.kind import CountKind
from lincov.measuring.wider_bins import FinerStores
from lincov.sources.choosing import SPARSE
from lincov.sources.pools import PoolReader
from lincov.sources.random_files import unpacked_bytes
from lincov.sources.subsurvey import Subsurvey
from lincov.store.counts import StoredCounts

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
    subsurvey: Subsurvey
    kinds: tuple[CountKind, ...]  # in the order of counting; all mocks have the first

    def kinds_of(self, mock: int) -> list[CountKind]:
        position = mock - self.subsurvey.source.mocks[0]
        return [kind for kind in self.kinds if kind.is_wanted(position)]

    @cached_property
    def finer_stores(self) -> FinerStores:
        return FinerStores(self.subsurvey)

    @cached_property
    def first_tracer(self) -> FirstTracer:
        return FirstTracer(self.subsurvey)

    def scan_store(self, verify: bool) -> StoredCounts:
        """What the store lacks, and another has in finer bins, is summed and stored first."""
        in_store, supplied = self._stored(verify), False
        if not (in_store.missing and self.finer_stores.found):
            return in_store
        for mock in in_store.missing:
            lacking = [
                kind for kind in self.kinds_of(mock) if mock not in in_store.files[kind.name]
            ]
            with suppress(LincovError):  # its job tries again, and says what is wrong
                supplied |= self.finer_stores.supply(mock, lacking)
        return self._stored(verify) if supplied else in_store

    def _stored(self, verify: bool) -> StoredCounts:
        is_begun = self.subsurvey.store.folder.exists()  # a suffix can take a look into the mocks
        suffixes = {kind: kind.suffix if is_begun else "" for kind in self.kinds}
        wanted = {
            mock: {kind.name: suffixes[kind] for kind in self.kinds_of(mock)}
            for mock in self.subsurvey.mocks
        }
        return self.subsurvey.store.scan_store(wanted, verify)

    def work_left(self, in_store: StoredCounts) -> float:
        """In counts of DD."""
        dd = in_store.files_lacking[self.kinds[0].name]
        return dd + sum(in_store.files_lacking[kind.name] * kind.cost for kind in self.kinds)

    def seconds(self, mocks: Sequence[int], threads: int) -> float:
        """For one of these mocks, on average."""
        costs = {kind: kind.cost for kind in self.kinds}
        units = 1 + sum(costs[kind] for mock in mocks for kind in self.kinds_of(mock)) / len(mocks)
        loading = _SECONDS_PER_BYTE * self.subsurvey.source.workspace
        if self.subsurvey.has_pair_weights:
            units *= _PARENT_COST if self.subsurvey.settings.catalog.parent else _BITS_COST
        return units * seconds_per_count(self.subsurvey) / threads + loading

    def shared_seconds(self, threads: int) -> float:
        """For what is made once, by whichever jobs come first."""
        units = sum(kind.shared_cost for kind in self.kinds)
        return units * seconds_per_count(self.subsurvey) / threads

    def memory_mb(self, mock: int) -> float:
        """For one rank, with its share of the pools that a node's ranks map."""
        private = mock_memory_mb(self.subsurvey, mock) + sum(kind.extra_mb() for kind in self.kinds)
        return private + _mapped_mb(self.subsurvey, mock)

    def idle_mb(self, mock: int) -> float:
        """The randoms that a rank keeps while it counts another subsurvey."""
        readers = [reader for reader in _readers(self.subsurvey) if not reader.is_mapped(mock)]
        return _pools_mb(readers, mock) + _mapped_mb(self.subsurvey, mock)


def rank_memory_mb(workloads: Sequence[Workload], mock: int) -> float:
    """For a rank that counts these subsurveys in turn."""
    idle = [work.idle_mb(mock) for work in workloads]
    busy = [work.memory_mb(mock) - kept for work, kept in zip(workloads, idle, strict=True)]
    return max(busy) + sum(idle)


def mock_memory_mb(subsurvey: Subsurvey, mock: int) -> float:
    """What a rank holds by itself."""
    needs = [t.source.workspace + BYTES_PER_POINT * t.source.points for t in subsurvey.tracers]
    if subsurvey.settings.catalog.parent:  # the parent, and a second index of the mock
        needs += [2 * BYTES_PER_POINT * tracer.source.points for tracer in subsurvey.tracers]
    for tracer in subsurvey.tracers:
        sizes = subsurvey.randoms
        drawn = tracer.source.points * (sizes.m if sizes.full_count else 2 * sizes.ma)
        needs += [_reader_bytes(r, mock, drawn) for r in tracer.randoms.readers.values()]
    return _BASE_MB + sum(needs) / 1e6


def require_small_mock(subsurvey: Subsurvey, mock: int) -> None:
    """Before it is loaded for the report, which is built on a login node."""
    if mock_memory_mb(subsurvey, mock) > _MOST_MB_OUTSIDE_JOBS:
        raise LincovError(f"a mock would take over {_MOST_MB_OUTSIDE_JOBS:,} MB to load")


def _readers(subsurvey: Subsurvey) -> list[PoolReader]:
    return [reader for source in subsurvey.random_sources for reader in source.readers.values()]


def _pools_mb(readers: Sequence[PoolReader], mock: int) -> float:
    size = sum(unpacked_bytes(reader.paths(mock)) for reader in readers)
    return size / _BYTES_PER_ROW * _BYTES_IN_POOL / 1e6


def _mapped_mb(subsurvey: Subsurvey, mock: int) -> float:
    """One rank's share."""
    cluster = subsurvey.settings.cluster
    on_a_node = max((cluster.ranks or _FEW_RANKS) // (cluster.nodes or 1), 1)
    return _pools_mb([r for r in _readers(subsurvey) if r.is_mapped(mock)], mock) / on_a_node


def _reader_bytes(reader: PoolReader, mock: int, drawn: float) -> float:
    paths = reader.paths(mock)
    if not reader.is_mapped(mock):  # at worst, all of a mock's own files are read
        return 5 * unpacked_bytes(paths)
    whole_files = [unpacked_bytes([path]) for path in paths if path.suffix not in _READ_IN_PIECES]
    listed = min(unpacked_bytes(paths) / _BYTES_PER_ROW, SPARSE * drawn)  # see choosing.py
    return max(5 * max(whole_files, default=0), 4 * (listed + min(drawn, listed)))


def seconds_per_count(subsurvey: Subsurvey, indexing: bool = True) -> float:
    """For DD."""
    points = max(sum(tracer.source.points for tracer in subsurvey.tracers), 1)
    edges, mode, section = (
        subsurvey.binning.edges,
        subsurvey.binning.mode,
        subsurvey.settings.geometry,
    )
    if mode == "theta":
        share = (1 - math.cos(math.radians(edges[0][-1]))) / 2 / _SKY_FRACTION
    else:
        length = 2 * edges[1][-1] if mode == "rppi" else 4 / 3 * edges[0][-1]
        # Only its files know the volume of a survey without n(z).
        known = section is not None and (section.size or section.nz)
        volume = subsurvey.geometry.volume if known else points / _DENSITY
        share = math.pi * edges[0][-1] ** 2 * length / volume
    seconds = _SECONDS_PER_PAIR * points**2 / 2 * min(1.0, share)
    return float(seconds + (_SECONDS_PER_POINT * points if indexing else 0))
