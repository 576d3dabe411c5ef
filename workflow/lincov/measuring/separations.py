"""The mean separation of the random pairs in each bin, which pycorr's estimator has too."""

from collections.abc import Sequence

import numpy as np

from lincov.estimators.landy_szalay import Floats
from lincov.measuring.kind import CountKind
from lincov.measuring.mock import Mock
from lincov.sources.drawing_randoms import share_available
from lincov.sources.seeds import Role
from lincov.store.counts import StoredCounts
from lincov.store.measurement import Count, Measurement, add_counts

_MOCKS = 3  # so that one whose file is missing does no harm
_PARTS = 24  # sub-catalogues of randoms, over all those mocks
_PLAIN, _TIMES_SEPARATION = "pairs", "by_separation"


class SeparationCounts(CountKind):
    """RR of the first mocks, and the same with each pair multiplied by its s, rp or theta."""

    name = "separations"
    describes_the_mock = False
    adds_over_bins = True

    @property
    def _most_parts(self) -> int:
        return _PARTS if self.subsurvey.observed else _PARTS // _MOCKS

    @property
    def cost(self) -> float:
        return 2 * self._most_parts * self.subsurvey.randoms.part_size**2

    def is_wanted(self, position: int) -> bool:
        """An excluded mock is replaced only if none of them is left."""
        first_in_use = self.subsurvey.mocks[0] - self.subsurvey.source.mocks[0]
        return position < _MOCKS or position == first_in_use

    def count(self, mock: Mock) -> dict[str, Count]:
        """Files of few randoms give the sub-catalogues that they hold."""
        subsurvey, counter, totals = self.subsurvey, mock.counter, dict[str, Count]()
        available = share_available(subsurvey.random_sources, mock.number, mock.part_sizes)
        parts = max(int(min(available, self._most_parts)), 1)
        names = [f"R{a}R{b}" for a, b in subsurvey.tracer_pairs]
        for drawn in mock.draws([(Role.SEPARATIONS, part) for part in range(parts)]):
            indexed = {f"R{k + 1}": counter.index(draw.randoms) for k, draw in enumerate(drawn)}
            add_counts(totals, counter.count_names(names, indexed, {}, separations=names))
        stored = {}
        for name, count in totals.items():
            assert count.by_separation is not None
            stored[f"{_PLAIN}/{name}"] = Count(count.pairs, count.norm)
            stored[f"{_TIMES_SEPARATION}/{name}"] = Count(count.by_separation, count.norm)
        return stored


def separation_counts(in_store: StoredCounts) -> list[Measurement]:
    kind = SeparationCounts.name
    return [in_store.load(kind, mock) for mock in in_store.files[kind]]


def with_separations(found: Sequence[Measurement], tracers: str, rr: Count, edges: Floats) -> Count:
    """Another RR, with each pair at the mean separation of its bin of s and mu, or rp and pi."""
    pairs, sums = (_summed(found, group, tracers) for group in (_PLAIN, _TIMES_SEPARATION))
    centres = np.broadcast_to((edges[1:] + edges[:-1])[:, None] / 2, pairs.shape)
    means = np.divide(sums, pairs, out=centres.copy(), where=pairs > 0)
    return Count(rr.pairs, rr.norm, by_separation=rr.pairs * means.reshape(rr.pairs.shape))


def _summed(found: Sequence[Measurement], group: str, tracers: str) -> Floats:
    name = f"{group}/R{tracers[0]}R{tracers[1]}"
    return np.sum([measured.counts[name].normalised for measured in found], axis=0)


def mean_separations(
    found: Sequence[Measurement], tracers: str, counted_edges: Floats, edges: Floats
) -> Floats:
    """Between ``edges``, which are some of the counted ones, for a pair of tracers such as "12".

    It is over all mu or pi. A bin without a pair has its centre.
    """
    walls = np.abs(counted_edges - edges[:, None]).argmin(axis=1)

    def in_bins(group: str) -> Floats:
        sums = _summed(found, group, tracers).sum(axis=1)
        return np.add.reduceat(sums[: walls[-1]], walls[:-1])

    pairs, centres = in_bins(_PLAIN), (edges[1:] + edges[:-1]) / 2
    return np.divide(in_bins(_TIMES_SEPARATION), pairs, out=centres, where=pairs > 0)
