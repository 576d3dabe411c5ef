"""The mocks' data vectors, from which every covariance follows."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lincov.analyses.suspects.screening import Screening
from lincov.covariance.estimate import Estimate
from lincov.covariance.sample import Matrix, sample_covariance
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.statistics import Projection
from lincov.results.measurements import construction, randoms_of_all


@dataclass(frozen=True, eq=False)
class Vectors:
    """One statistic at one rebinning. Rows are mocks; columns go by component, then separation."""

    factor: int
    edges: Floats
    statistic: Projection
    ma: float
    xi1: Floats  # against each of the two small random catalogues
    xi2: Floats
    xi12: Floats  # against both
    full: Floats  # at full M, for the mocks in ``full_rows``
    full_rows: NDArray[np.int64]
    pair_fraction: Floats  # mean normalised RR, (pairs of tracers, separations, mu or pi)
    # With exact randoms: every mock's xi against them. The first three then hold ``lc_rows`` only.
    exact: Floats | None = None
    lc_rows: NDArray[np.int64] | None = None
    table_noise: Floats | None = None  # xi from half of a counted table's randoms, less ``exact``

    @cached_property
    def estimate(self) -> Estimate:
        return self.estimate_of(slice(None))

    def estimate_of(self, rows: NDArray[np.int64] | slice) -> Estimate:
        return construction(vars(self), self.ma, rows)

    @property
    def unit(self) -> str:
        return {"w": "degrees", "power": "h/Mpc"}.get(self.statistic.name, "Mpc/h")

    @cached_property
    def sample(self) -> Matrix | None:
        return sample_covariance(self.full) if len(self.full) > 1 else None

    @property
    def of_all(self) -> Floats:
        """The best estimate that every mock has."""
        return self.xi12 if self.exact is None else self.exact

    @cached_property
    def m_of_all(self) -> float:
        return randoms_of_all(vars(self), self.ma)

    @property
    def best(self) -> Floats:
        """Each mock's own best estimate."""
        if self.exact is not None:
            return self.exact
        best = self.xi12.copy()
        best[self.full_rows] = self.full
        return best

    @property
    def mean(self) -> Floats:
        return self.best.mean(axis=0)


@dataclass(frozen=True, eq=False)
class MockVectors:
    mocks: NDArray[np.int64]  # the numbers of the mocks that were used
    points: NDArray[np.int64]  # (mocks, tracers)
    lc_cost: Floats  # (mocks with LC counts, 4): the fields of Cost
    full_cost: Floats
    preview: Floats  # (points, 3): some of the first mock, if that was used
    notes: tuple[str, ...]
    vectors: tuple[Vectors, ...]  # for each rebinning, each statistic
    exact_cost: Floats | None = None
    screening: Screening = field(default_factory=Screening)
    # Of all pairs of points, the share that lies within one region, and so can be counted.
    paired: float = 1.0

    @property
    def paired_points(self) -> Floats:
        """(mocks, tracers): so many points in one region would make as many pairs."""
        return self.points * self.paired**0.5

    @property
    def main(self) -> list[Vectors]:
        """The campaign's data vector at each rebinning, finest first."""
        return [v for v in self.vectors if v.statistic.name == self.vectors[0].statistic.name]
