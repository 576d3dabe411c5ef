"""Count a mock's triplets, and read their mean back."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from lincov.analyses.semi_analytic.integrals import MEAN_OF
from lincov.analyses.three_point.triangles import Triplets
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.three_point import count_nnn, count_rrr, edge_correction, periodic_rrr
from lincov.measuring.kind import CountKind, PilotCosts
from lincov.measuring.mock import Mock
from lincov.measuring.workload import seconds_per_count
from lincov.sources.drawing_randoms import draws
from lincov.sources.seeds import Role
from lincov.sources.subsurvey import Subsurvey
from lincov.store.count_file import load_measurement
from lincov.store.counts import StoredCounts
from lincov.store.fingerprints import digest
from lincov.store.measurement import Count, Measurement
from lincov.survey.catalog import Catalog, weights_of

if TYPE_CHECKING:
    from lincov.counting.triplets import TripletCounter

_PILOT_SECONDS = 4.0
HALVES = ("triplets/NNN_1", "triplets/NNN_2")  # each against half of the parts of the randoms


class TripletCounts(CountKind):
    name, describes_the_mock = "triplets", False
    adds_over_bins = True
    suffix_keys = "three_point"

    def __init__(self, subsurvey: Subsurvey, triplets: Triplets) -> None:
        super().__init__(subsurvey)
        self.triplets = triplets

    @property
    def suffix(self) -> str:
        return f"triplets-{digest(self.triplets.identity)}"

    @property
    def cost(self) -> float:
        return self.triplets.cost(self.subsurvey.binning)

    def _counter(self, threads: int) -> "TripletCounter":
        from lincov.counting.triplets import TripletCounter

        return TripletCounter(
            self.triplets.edges, self.triplets.ell_max, self.subsurvey.box, threads
        )

    def _parts(self, mock: int, data: Catalog) -> Iterator[Catalog]:
        size = round(len(data) * self.triplets.part_size)
        if size < 3:
            raise LincovError(f"three_point: {size} randoms in a sub-catalogue make no triplet.")
        roles = [(Role.TRIPLETS, part) for part in range(self.triplets.parts)]
        return (
            draw.randoms for (draw,) in draws(self.subsurvey.random_sources, [size], mock, roles)
        )

    def count(self, mock: Mock) -> dict[str, Count]:
        """One part gives a mock's RRR, which is then averaged over mocks. The data's takes all."""
        triplets, rank_group, box = self.triplets, mock.counter.rank_group, self.subsurvey.box
        data, share = mock.catalogs[0], (rank_group.rank, rank_group.size)
        counter, nnn, rrrs = self._counter(mock.counter.counter.threads), [], []
        for randoms in self._parts(mock.number, data):
            nnn.append(count_nnn(counter, data, randoms, share))
            if not box and (self.subsurvey.observed or len(nnn) == triplets.parts):
                rrrs.append(count_rrr(counter, randoms, share))
        counts = {
            name: Count(rank_group.add(sum(nnn[k::2], 0 * nnn[0])), len(nnn[k::2]))
            for k, name in enumerate(HALVES)
        }
        if box:
            rrr = periodic_rrr(triplets.edges, triplets.ell_max, box)
        else:
            rrr = rank_group.add(np.mean(rrrs, axis=0))
        w = weights_of(data)
        return counts | {
            "triplets/RRR": Count(rrr, 1),
            "triplets/s_edges": Count(triplets.edges, 1),
            "shot": Count(np.array([w @ w / w.sum() ** 2]), 1),
        }

    def forecast(self, costs: PilotCosts) -> tuple[float, float]:
        """From a share of one mock's triplets."""
        subsurvey, triplets, counter = self.subsurvey, self.triplets, self._counter(1)
        data = subsurvey.load(costs.mock, 0)
        randoms = next(self._parts(costs.mock, data))
        counter.count(np.eye(3), None)
        one_part = self.cost * seconds_per_count(subsurvey, indexing=False) / triplets.parts
        shares, times = math.ceil(one_part / _PILOT_SECONDS), []
        for parts in (len(data) + len(randoms), shares):  # the first times the index alone
            start = time.process_time()
            nnn = count_nnn(counter, data, randoms, (0, parts))
            times.append(time.process_time() - start)
        rrr = 0 if subsurvey.box else (triplets.part_size / (1 + triplets.part_size)) ** 2
        rrr *= triplets.parts if subsurvey.observed else 1
        seconds = (triplets.parts + rrr) * (times[0] + max(times[1] - times[0], 0) * shares)
        return seconds, costs.small_bytes / 5 + 3 * nnn.nbytes


def mean_triplets(triplets: Triplets, in_store: StoredCounts) -> tuple[Floats, Floats, float]:
    """RRR, the shot noise and the norm of DD, over the first mocks.

    All the triangles that are used have an RRR.
    """
    paths = list(in_store.files[TripletCounts.name].values())[:MEAN_OF]
    compression = triplets.compression
    if not paths:
        raise LincovError("Fewer than two mocks have their triplets. `lincov run` counts them.")
    counts = [load_measurement(path).counts for path in paths]
    rrr, shot = (
        np.mean([found[name].pairs for found in counts], axis=0)
        for name in ("triplets/RRR", "shot")
    )
    if np.isnan(lacking := compression(edge_correction(rrr)[..., 0, 0])).any():
        low = compression.edges[np.flatnonzero(np.isnan(lacking))[0]]
        raise LincovError(
            f"three_point: the randoms have too few triangles with a long side of {low:g} for "
            "an edge correction. Raise three_point.gap, or lower its ell_max or its largest s."
        )
    return rrr, shot, float(np.mean([found["D1D1"].norm for found in counts]))


class StoredTriplets(StoredCounts):
    """A region's triplets, each with the mean RRR, and in the groups that a Counting names."""

    def __init__(self, triplets: Triplets, in_store: StoredCounts) -> None:
        super().__init__(in_store.files)
        self._rrr = Count(mean_triplets(triplets, in_store)[0], 1)

    def load(self, kind: str, mock: int) -> Measurement:
        found = super().load(kind, mock)
        first, second = (found.counts[name] for name in HALVES)
        counts = {"D1D1": found.counts["D1D1"]}
        for group, nnn in ("randoms_1", first), ("randoms_2", second), ("randoms", first + second):
            if nnn.norm:
                counts |= {f"{group}/NNN": nnn, f"{group}/RRR": self._rrr}
        return replace(found, counts=counts)
