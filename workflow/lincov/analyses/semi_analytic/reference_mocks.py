"""The reference's mocks, in the bins of a survey's covariance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from lincov.analyses.blocks.aggregate import aggregate
from lincov.analyses.mocks.methods import Method
from lincov.analyses.mocks.vectors import MockVectors, Vectors
from lincov.covariance.sample import Matrix, sample_covariance
from lincov.errors import about
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.statistics import Projection, Rebinning
from lincov.store.combined import CombinedCounts


@dataclass(frozen=True, eq=False)
class ReferenceMocks:
    vectors: Vectors
    m: float  # randoms per galaxy
    part: float  # the same, in one sub-catalogue
    points: Floats  # of each tracer, in the mean
    results: MockVectors

    @property
    def _best(self) -> tuple[Matrix, float]:
        """The mocks at full M if they are at least half of all; else all of them."""
        vectors = self.vectors
        if 2 * len(vectors.full) >= len(vectors.of_all):
            return vectors.full, self.m
        return vectors.of_all, vectors.m_of_all

    @property
    def sample(self) -> Matrix:
        return sample_covariance(self._best[0])

    @property
    def count(self) -> int:
        return len(self._best[0])

    @property
    def sample_m(self) -> float:
        return self._best[1]


def reference_mocks(
    regions: Sequence[Method], bins: Rebinning, statistic: Projection
) -> ReferenceMocks:
    """Several regions are combined mock by mock."""
    subsurvey = replace(regions[0].subsurvey, rebinnings=(bins,), statistics=(statistic,))
    method = replace(regions[0], subsurvey=subsurvey)
    with about("integrals.reference"):
        in_stores = [region.scan_store(verify=True) for region in regions]
        if len(in_stores) == 1:
            found = aggregate(method, in_stores[0])
        else:
            found = aggregate(method, CombinedCounts(in_stores), screened=False)
    sizes = subsurvey.randoms
    return ReferenceMocks(
        found.vectors[0], sizes.m, sizes.part_size, found.points.mean(axis=0), found
    )
