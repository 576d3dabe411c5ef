"""The campaign of mocks that a semi-analytic covariance is fitted to, or compared with."""

from dataclasses import dataclass, replace

import numpy as np

from lincov.campaign.aggregate import aggregate, mocks_in
from lincov.campaign.bins import Analysis
from lincov.campaign.config import Campaign, load_campaign
from lincov.campaign.inputs import digest
from lincov.campaign.mean_counts import mean_counts
from lincov.campaign.methods import MAIN_KIND
from lincov.campaign.results import Results, Vectors
from lincov.campaign.store import CountStore
from lincov.covariance.sample import Matrix, sample_covariance
from lincov.errors import LincovError, about
from lincov.estimators.landy_szalay import Floats, Terms
from lincov.estimators.statistics import Rebinning, Statistic


@dataclass(frozen=True, eq=False)
class Mocks:
    vectors: Vectors
    m: float  # of the campaign
    part: float
    points: Floats  # of each tracer, in the mean
    results: Results

    @property
    def _best(self) -> tuple[Matrix, float]:
        """The mocks at full M if they are at least half of all; else all of them."""
        vectors = self.vectors
        if 2 * len(vectors.full) >= len(vectors.of_all):
            return vectors.full, self.m
        return vectors.of_all, 2 * vectors.ma if vectors.exact is None else np.inf

    @property
    def sample(self) -> Matrix:
        return sample_covariance(self._best[0])

    @property
    def count(self) -> int:
        return len(self._best[0])

    @property
    def sample_m(self) -> float:
        return self._best[1]


def reference_campaign(campaign: Campaign) -> Campaign | None:
    """It is checked against ``campaign``, and has counts."""
    if campaign.integrals is None or campaign.integrals.reference is None:
        return None
    with about("integrals.reference"):
        if campaign.integrals.reference.is_dir():
            raise LincovError("give the mocks' campaign file, and not its folder of results.")
        other = load_campaign(campaign.integrals.reference)
        if (
            "mocks" not in other.settings
            or other.treatments
            or other.settings["mocks"]["source"] == "xi_tables"
        ):
            raise LincovError("it must be a campaign of mocks, with their pair counts.")
        same = ("mode", "edges", *["line_of_sight"] * (not other.imported))
        if any(other.identity[key] != campaign.identity[key] for key in same) or len(
            other.tracers
        ) != len(campaign.tracers):
            raise LincovError(
                "its binning, line of sight and number of tracers must be this campaign's."
            )
        mocks_in(other, CountStore(other).take_stock(verify=False))
    return other


def reference_label(campaign: Campaign) -> list[str]:
    """It changes with the reference's counts."""
    other = reference_campaign(campaign)
    if other is None:
        return []
    files = CountStore(other).take_stock(verify=False).files
    return [
        digest([other.identity, [path.name for paths in files.values() for path in paths.values()]])
    ]


def reference_counts(campaign: Campaign) -> tuple[list[Terms], Floats, int]:
    """As mean_counts, for all mocks of the campaign's reference. With it, their number."""
    other = reference_campaign(campaign)
    assert other is not None
    files = CountStore(other).take_stock(verify=True).files[MAIN_KIND[other.method]]
    return *mean_counts(other, list(files.values())), len(files)


def reference_mocks(other: Campaign, bins: Rebinning, statistic: Statistic) -> Mocks:
    rebinned = replace(other, analysis=Analysis((bins,), (statistic,)))
    with about("integrals.reference"):
        results = aggregate(rebinned, CountStore(other).take_stock(verify=True))
    return Mocks(
        results.vectors[0],
        other.randoms.m,
        other.randoms.part_size,
        results.points.mean(axis=0),
        results,
    )
