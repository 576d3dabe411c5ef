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
from lincov.store.combined import CombinedStock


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
    sample = replace(regions[0].sample, rebinnings=(bins,), statistics=(statistic,))
    method = replace(regions[0], sample=sample)
    with about("integrals.reference"):
        stocks = [region.take_stock(verify=True) for region in regions]
        if len(stocks) == 1:
            found = aggregate(method, stocks[0])
        else:
            found = aggregate(method, CombinedStock(stocks), screened=False)
    sizes = sample.randoms
    return ReferenceMocks(
        found.vectors[0], sizes.m, sizes.part_size, found.points.mean(axis=0), found
    )
