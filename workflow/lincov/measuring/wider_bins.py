"""Counts in wider bins are sums of those that another store holds in finer ones."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lincov.counting.binning import Binning
from lincov.errors import LincovError
from lincov.measuring.kind import CountKind
from lincov.sources.subsurvey import Subsurvey
from lincov.store.count_file import load_if_intact, save_measurement, stores_in
from lincov.store.measurement import Count

Walls = list[NDArray[np.intp]]  # on each axis, the places of the wide edges among the fine ones
_PAIR_COUNT = re.compile(r"(.*/)?[DRS]\d[DRS]\d")


class FinerStores:
    """Those that differ from a subsurvey's store only by bins in which its own nest."""

    def __init__(self, subsurvey: Subsurvey) -> None:
        self._subsurvey = subsurvey
        self.found = [] if subsurvey.imported else list(_finer_subsurveys(subsurvey))

    def supply(self, mock: int, kinds: Iterable[CountKind]) -> bool:
        """Store the sums for those of these kinds that have any. Gives whether there were."""
        subsurvey, supplied = self._subsurvey, False
        for kind in (kind for kind in kinds if kind.adds_over_bins):
            for finer, mocks, walls in self.found:
                if mock not in mocks:
                    continue
                if fine := load_if_intact(
                    finer.store.path(mock, finer.files.tag(mock), kind.suffix)
                ):
                    counts = {
                        name: _summed(count, walls) if _PAIR_COUNT.fullmatch(name) else count
                        for name, count in fine.counts.items()
                    }
                    origin = subsurvey.origin(mock) | {"summed_from": finer.store.folder.name}
                    path = subsurvey.store.path(mock, subsurvey.files.tag(mock), kind.suffix)
                    save_measurement(path, replace(fine, counts=counts), subsurvey.binning, origin)
                    supplied = True
                    break
        return supplied


def _finer_subsurveys(subsurvey: Subsurvey) -> Iterator[tuple[Subsurvey, set[int], Walls]]:
    """Each with the mocks that its store has."""
    stores = stores_in(subsurvey.store.folder.parent, besides=[subsurvey.store.folder])
    binnings = {store.identity["edges"]: store.binning for store in stores}
    for binning in binnings.values():
        if walls := _walls(subsurvey.binning, binning):
            with suppress(LincovError):
                finer = subsurvey.in_bins(binning)
                if finer.store.folder != subsurvey.store.folder:
                    yield finer, set(finer.store.listing()), walls


def _walls(wide: Binning, fine: Binning) -> Walls | None:
    """None unless every wide edge is a fine one, to the digits that name a store."""
    if (wide.mode, wide.signed) != (fine.mode, fine.signed):
        return None
    walls = []
    for wanted, stored in zip(wide.edges, fine.edges, strict=True):
        places = {f"{edge:.12g}": place for place, edge in enumerate(stored)}
        walls.append(np.array([places.get(f"{edge:.12g}", -1) for edge in wanted]))
    return walls if all(axis[0] >= 0 and (np.diff(axis) > 0).all() for axis in walls) else None


def _summed(count: Count, walls: Walls) -> Count:
    """The bins are its last axes."""
    pairs = count.pairs
    for axis, places in enumerate(walls, pairs.ndim - len(walls)):
        pairs = np.add.reduceat(pairs.take(range(places[-1]), axis), places[:-1], axis)
    return Count(pairs, count.norm)
