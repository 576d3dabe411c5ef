"""Jackknife estimates of xi and its covariance, from the pairs of each patch."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats, Terms
from lincov.estimators.statistics import Rebinning, Statistic

# How much of a pair across a border goes with one of its two patches, of so many in all. The names
# are TreeCorr's, and "match" is Eq. 27 of Mohammad & Percival (2022).
BORDERS: dict[str, Callable[[int], float]] = {
    "match": lambda patches: patches / (2 + math.sqrt(2) * (patches - 1)),
    "mean": lambda _: 0.5,
    "simple": lambda _: 1.0,
}
_MOST_VALUES = 3e7


def require_room(patches: int, shape: tuple[int, ...]) -> None:
    """For the counts of so many patches in bins of this shape."""
    if patches * math.prod(shape) > _MOST_VALUES:
        raise LincovError(
            f"jackknife: {patches:,} patches of {math.prod(shape):,} bins are more than "
            f"{_MOST_VALUES:,.0f} values. Use fewer of either."
        )


@dataclass(frozen=True, eq=False)
class PatchPairs:
    """Pairs with both points in a patch, then those with one."""

    pairs: Floats  # (2, patches, separations, mu)
    norms: Floats  # (2, patches)

    @property
    def shares(self) -> Floats:
        """Each patch's part of the normalised count. A pair across a border is half in each."""
        return (self.pairs[0] + self.pairs[1] / 2) / (self.norms[0] + self.norms[1] / 2).sum()

    @property
    def patch_shares(self) -> Floats:
        """Each patch's part of the norm, which is its part of the points' weight."""
        own = self.norms[0] + self.norms[1] / 2
        return own / own.sum()

    def of_patches(self, kept: NDArray[np.bool_]) -> "PatchPairs":
        return PatchPairs(self.pairs[:, kept], self.norms[:, kept])

    def without_each(self, across: float) -> Floats:
        """Normalised, less a patch's own pairs and ``across`` times those over its border."""
        pairs, norms = (_left(x, across) for x in (self.pairs, self.norms))
        norms = norms[:, None, None]
        return np.divide(pairs, norms, out=np.full(pairs.shape, np.nan), where=norms > 0)


def _left(values: Floats, across: float) -> Floats:
    """Where one patch holds all, nothing is left, and not an error of rounding."""
    whole = (values[0] + values[1] / 2).sum(axis=0)
    left = whole - values[0] - across * values[1]
    return np.where(np.abs(left) > 1e-12 * np.abs(whole), left, 0.0)


@dataclass(frozen=True, eq=False)
class PatchTerms:
    """Of one pair of tracers. ``dr`` has one count for an auto-correlation, and else two.

    After reconstruction ``dr`` is against the shifted randoms, whose own pairs are ``shifted``.
    """

    dd: PatchPairs
    dr: tuple[PatchPairs, ...]
    rr: PatchPairs
    shifted: PatchPairs | None = None

    @property
    def ss(self) -> PatchPairs:
        return self.shifted or self.rr

    @property
    def whole(self) -> Terms:
        dd, ss, rr = (count.shares.sum(axis=0) for count in (self.dd, self.ss, self.rr))
        dr = np.mean([count.shares.sum(axis=0) for count in self.dr], axis=0)
        return Terms(dd, dr, ss, rr)

    def without_each(self) -> list[Terms]:
        """Pairs across the border are removed in part."""
        across = BORDERS["match"](self.dd.norms.shape[1])
        dd, ss, rr = (count.without_each(across) for count in (self.dd, self.ss, self.rr))
        dr = np.mean([count.without_each(across) for count in self.dr], axis=0)
        return [Terms(*own) for own in zip(dd, dr, ss, rr, strict=True)]


@dataclass(frozen=True, eq=False)
class Unrestricted:
    """The jackknife of Philcox et al. (2020). Rows are patches, and columns the data vector."""

    xi: Floats
    weights: Floats  # a patch's share of SS, which is RR without shifted randoms
    departures: Floats  # weight times (the patch's xi less the survey's)

    @property
    def vectors(self) -> Floats:
        """Each patch's own xi. It is NaN where the patch has no random pairs."""
        empty = np.full(self.weights.shape, np.nan)
        return self.xi + np.divide(self.departures, self.weights, out=empty, where=self.weights > 0)

    @property
    def covariance(self) -> Floats:
        """Eq. 2.11. It serves to fit the shot noise, and is not the survey's covariance."""
        return self.departures.T @ self.departures / (1 - self.weights.T @ self.weights)


def unrestricted(pairs: list[PatchTerms], bins: Rebinning, statistic: Statistic) -> Unrestricted:
    """A patch is set against its own SS, so that the randoms' shifts add no scatter."""
    parts = []
    for terms in pairs:
        dr = np.mean([count.shares for count in terms.dr], axis=0)
        excess, ss, rr = (
            np.array([bins.add(patch) for patch in shares])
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
                np.array([statistic.vector(patch) for patch in departures]),
            )
        )
    return Unrestricted(*(np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)))


def delete_one(pairs: list[PatchTerms], bins: Rebinning, statistic: Statistic) -> Floats:
    """The data vector without each patch in turn, as (patches, elements)."""
    return np.hstack(
        [
            [statistic.vector(bins.apply(own).xi()) for own in terms.without_each()]
            for terms in pairs
        ]
    )


def delete_one_covariance(vectors: Floats) -> Floats:
    departures = vectors - vectors.mean(axis=0)
    return departures.T @ departures * (1 - 1 / len(vectors))
