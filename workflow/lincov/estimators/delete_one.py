"""The delete-one jackknife as a survey's covariance, and how far its patches can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lincov.errors import LincovError
from lincov.estimators.choices import estimate
from lincov.estimators.jackknife import BORDERS, PatchTerms
from lincov.estimators.landy_szalay import Floats, Terms
from lincov.estimators.statistics import Projection, Rebinning

# Beyond this share of a bin's pairs across borders, the patches are no larger than its scale.
MOST_ACROSS = 0.5
# The effective number of patches may be this much of their number.
LEAST_EVEN = 0.5


@dataclass(frozen=True, eq=False)
class Partition:
    """How a survey is shared among its patches."""

    shares: Floats  # of the randoms' weight
    galaxies: Floats  # likewise, of the galaxies'
    across: Floats  # for each separation, the share of random pairs that cross a border

    @property
    def count(self) -> int:
        return len(self.shares)

    @property
    def effective(self) -> float:
        """So many equal patches would give a covariance that is as noisy."""
        return float(1 / (self.shares @ self.shares))

    @property
    def error_of_errors(self) -> float:
        """The relative scatter of an error bar, for Gaussian data."""
        return float(max(2 * (self.effective - 1), 1) ** -0.5)

    def trusted_below(self, edges: Floats) -> float | None:
        """The separation from which the patches are too small, if there is one."""
        beyond = np.flatnonzero(self.across > MOST_ACROSS)
        return float(edges[beyond[0]]) if len(beyond) else None

    def warnings(self, edges: Floats, name: str) -> list[str]:
        """``name`` is that of the separation, whose bins have these ``edges``."""
        lines = []
        if (limit := self.trusted_below(edges)) is not None:
            lines.append(
                f"from {name} = {limit:.3g} on, up to {self.across.max():.0%} of the pairs cross a "
                "border, so the patches are too small for reliable errors there. Use fewer patches."
            )
        if self.effective < LEAST_EVEN * self.count:
            lines.append(
                f"the {self.count} patches are so unequal that they are worth {self.effective:.1f} "
                f"equal ones. The largest holds {self.shares.max():.0%} of the randoms."
            )
        for what, shares in (("galaxies", self.galaxies), ("randoms", self.shares)):
            if lacking := np.count_nonzero(shares == 0):
                lines.append(f"{lacking} of the {self.count} patches have no {what}.")
        return [f"Warning: {line}" for line in lines]


class DeleteOne:
    """A survey measured again without each patch in turn.

    ``regions`` has each region's terms for each pair of tracers. A region's counts are weighted by
    the norm of its DD, as store/combined.py has it.
    """

    def __init__(
        self, regions: Sequence[Sequence[PatchTerms]], estimator: str = "landy-szalay"
    ) -> None:
        self.regions, self.estimator = regions, estimator
        norms = np.array([[terms.dd.norm for terms in region] for region in regions])
        self._weights = norms / norms.sum(axis=0)
        # (regions, pairs of tracers, PatchTerms.counts, separations, mu or pi)
        totals = [[[c.shares.sum(axis=0) for c in terms.counts] for terms in r] for r in regions]
        self._parts = self._weights[..., None, None, None] * np.array(totals)
        self._whole = self._parts.sum(axis=0)

    @property
    def whole(self) -> list[Terms]:
        """The normalised counts of all patches together, for each pair of tracers."""
        return [Terms(dd, (dr + rd) / 2, ss, rr) for dd, dr, rd, ss, rr in self._whole]

    def random_pairs(self, bins: Rebinning) -> Floats:
        """Each region's part of RR, as (regions, pairs of tracers, separations, mu or pi)."""
        return np.array([list(map(bins.add, region)) for region in self._parts[:, :, -1]])

    def vector(self, bins: Rebinning, statistic: Projection) -> Floats:
        """That of the whole survey."""
        pairs = zip(statistic.by_pair(len(self._whole)), self._whole, strict=True)
        return np.concatenate([of_pair.vector(self._xi(bins, whole)) for of_pair, whole in pairs])

    def vectors(self, bins: Rebinning, statistic: Projection, borders: str = "match") -> Floats:
        """The same without each patch, as (patches, elements). The patches go by region."""
        by_pair, regions = statistic.by_pair(len(self._whole)), range(len(self.regions))
        blocks = [
            [
                np.array([of_pair.vector(xi) for xi in self._each(bins, region, pair, borders)])
                for pair, of_pair in enumerate(by_pair)
            ]
            for region in regions
        ]
        return np.block(blocks)

    def deviations(self, vectors: Floats) -> Floats:
        """Of what ``vectors`` gives. Regions are independent, and each has its own mean."""
        sizes = [terms[0].dd.norms.shape[1] for terms in self.regions]
        parts = np.split(vectors, np.cumsum(sizes)[:-1])
        return np.vstack([(x - x.mean(axis=0)) * np.sqrt(1 - 1 / len(x)) for x in parts])

    def covariance(self, vectors: Floats) -> Floats:
        rows = self.deviations(vectors)
        return rows.T @ rows

    def lost_bins(self, bins: Rebinning) -> Floats:
        """(low, high) of each bin that has a xi but no error, as all its pairs are in one patch."""
        kept = np.isfinite([self._xi(bins, whole) for whole in self._whole]).all(axis=(0, 2))
        lost = np.zeros_like(kept)
        for region, pair in np.ndindex(self._weights.shape):
            lost |= np.isnan(self._each(bins, region, pair, "match")).any(axis=(0, 2))
        return np.column_stack([bins.edges[:-1], bins.edges[1:]])[kept & lost]

    def partition(self, bins: Rebinning) -> Partition:
        """Of the first tracer. Each region counts by its part of the random pairs."""
        parts = self.random_pairs(bins)[:, 0].sum(axis=(1, 2))
        weights = parts / parts.sum() if parts.any() else self._weights[:, 0]
        shares, galaxies, across = [], [], []
        for weight, (terms, *_) in zip(weights, self.regions, strict=True):
            inside, crossing = (bins.add(side).sum(axis=1) for side in terms.rr.pairs.sum(axis=1))
            total = 2 * inside + crossing
            across.append(weight * crossing / np.where(total > 0, total, np.inf))
            shares.append(weight * terms.rr.patch_shares)
            galaxies.append(weight * terms.dd.patch_shares)
        return Partition(np.concatenate(shares), np.concatenate(galaxies), np.sum(across, axis=0))

    def _each(self, bins: Rebinning, region: int, pair: int, borders: str) -> list[Floats]:
        """xi without each patch of this region. Pairs across a border are removed in part."""
        if borders not in BORDERS:
            raise LincovError(f"borders is {borders!r}; it must be one of {', '.join(BORDERS)}.")
        terms, others = self.regions[region][pair], self._whole[pair] - self._parts[region, pair]
        across = BORDERS[borders](terms.dd.norms.shape[1])
        left = np.stack([count.without_each(across) for count in terms.counts], axis=1)
        return [self._xi(bins, others + self._weights[region, pair] * counts) for counts in left]

    def _xi(self, bins: Rebinning, counts: Floats) -> Floats:
        return estimate(self.estimator, *map(bins.add, counts))
