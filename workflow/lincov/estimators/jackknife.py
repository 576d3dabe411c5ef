"""Jackknife estimates of xi and its covariance, from the pairs of each region."""

import math
from dataclasses import dataclass

import numpy as np

from lincov.estimators.landy_szalay import Floats, Terms
from lincov.estimators.statistics import Rebinning, Statistic


@dataclass(frozen=True, eq=False)
class RegionCount:
    """Pairs with both points in a region, then those with one."""

    pairs: Floats  # (2, regions, separations, mu)
    norms: Floats  # (2, regions)

    @property
    def shares(self) -> Floats:
        """Each region's part of the normalised count. A pair across a border is half in each."""
        return (self.pairs[0] + self.pairs[1] / 2) / (self.norms[0] + self.norms[1] / 2).sum()

    def without_each(self, across: float) -> Floats:
        """Normalised, less a region's own pairs and ``across`` times those over its border."""
        pairs, norms = (
            (x[0] + x[1] / 2).sum(axis=0) - x[0] - across * x[1] for x in (self.pairs, self.norms)
        )
        return pairs / norms[:, None, None]


@dataclass(frozen=True, eq=False)
class RegionTerms:
    """Of one pair of tracers. ``dr`` has one count for an auto-correlation, and else two.

    After reconstruction ``dr`` is against the shifted randoms, whose own pairs are ``shifted``.
    """

    dd: RegionCount
    dr: tuple[RegionCount, ...]
    rr: RegionCount
    shifted: RegionCount | None = None

    @property
    def ss(self) -> RegionCount:
        return self.shifted or self.rr

    @property
    def whole(self) -> Terms:
        dd, ss, rr = (count.shares.sum(axis=0) for count in (self.dd, self.ss, self.rr))
        dr = np.mean([count.shares.sum(axis=0) for count in self.dr], axis=0)
        return Terms(dd, dr, ss, rr)


@dataclass(frozen=True, eq=False)
class Unrestricted:
    """The jackknife of Philcox et al. (2020). Rows are regions, and columns the data vector."""

    xi: Floats
    weights: Floats  # a region's share of SS, which is RR without shifted randoms
    departures: Floats  # weight times (the region's xi less the survey's)

    @property
    def vectors(self) -> Floats:
        """Each region's own xi. It is NaN where the region has no random pairs."""
        empty = np.full(self.weights.shape, np.nan)
        return self.xi + np.divide(self.departures, self.weights, out=empty, where=self.weights > 0)

    @property
    def covariance(self) -> Floats:
        """Eq. 2.11. It serves to fit the shot noise, and is not the survey's covariance."""
        return self.departures.T @ self.departures / (1 - self.weights.T @ self.weights)


def unrestricted(pairs: list[RegionTerms], bins: Rebinning, statistic: Statistic) -> Unrestricted:
    """A region is set against its own SS, so that the randoms' shifts add no scatter."""
    parts = []
    for terms in pairs:
        dr = np.mean([count.shares for count in terms.dr], axis=0)
        excess, ss, rr = (
            np.array([bins.add(region) for region in shares])
            for shares in (
                terms.dd.shares - 2 * dr + terms.ss.shares,
                terms.ss.shares,
                terms.rr.shares,
            )
        )
        xi = excess.sum(axis=0) / rr.sum(axis=0)
        departures = (excess - ss * (excess.sum(axis=0) / ss.sum(axis=0))) / rr.sum(axis=0)
        seen = np.abs(statistic.weights) > 0  # the bins that make up each component
        weights = np.einsum("cm,rsm->rcs", seen, ss).reshape(len(ss), -1)
        parts.append(
            (
                statistic.vector(xi),
                weights / weights.sum(axis=0),
                np.array([statistic.vector(region) for region in departures]),
            )
        )
    return Unrestricted(*(np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)))


def delete_one(pairs: list[RegionTerms], bins: Rebinning, statistic: Statistic) -> Floats:
    """The data vector without each region in turn, as (regions, elements).

    Pairs across the border are removed in part, by Eq. 27 of Mohammad & Percival (2022).
    """
    regions = pairs[0].dd.norms.shape[1]
    across, vectors = regions / (2 + math.sqrt(2) * (regions - 1)), []
    for terms in pairs:
        dd, ss, rr = (count.without_each(across) for count in (terms.dd, terms.ss, terms.rr))
        dr = np.mean([count.without_each(across) for count in terms.dr], axis=0)
        each = (bins.apply(Terms(*own)) for own in zip(dd, dr, ss, rr, strict=True))
        vectors.append([statistic.vector(region.xi()) for region in each])
    return np.hstack(vectors)


def delete_one_covariance(vectors: Floats) -> Floats:
    departures = vectors - vectors.mean(axis=0)
    return departures.T @ departures * (1 - 1 / len(vectors))
