"""The pairs of each patch of a survey, and the unrestricted jackknife that they give."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats
from lincov.estimators.statistics import Projection, Rebinning

# How much of a pair across a border goes with one of its two patches, of so many in all. The names
# are TreeCorr's, and "match" is Eq. 27 of Mohammad & Percival (2022).
BORDERS: dict[str, Callable[[int], float]] = {
    "match": lambda patches: patches / (2 + math.sqrt(2) * (patches - 1)),
    "mean": lambda _: 0.5,
    "simple": lambda _: 1.0,
}
FEWEST_PATCHES = 3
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
    def norm(self) -> float:
        """Of all patches together."""
        return float((self.norms[0] + self.norms[1] / 2).sum())

    @property
    def shares(self) -> Floats:
        """Each patch's part of the normalised count. A pair across a border is half in each."""
        return (self.pairs[0] + self.pairs[1] / 2) / self.norm

    @property
    def patch_shares(self) -> Floats:
        """Each patch's part of the norm, which is its part of the points' weight."""
        return (self.norms[0] + self.norms[1] / 2) / self.norm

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
    def counts(self) -> tuple[PatchPairs, ...]:
        """DD, DR, RD, SS and RR, as an estimator takes them."""
        return self.dd, self.dr[0], self.dr[-1], self.ss, self.rr


def patch_terms(
    counts: Mapping[str, PatchPairs],
    tracer_pairs: Sequence[tuple[str, str]],
    keep_empty: bool = False,
    mirrored: bool = False,
) -> list[PatchTerms]:
    """From counts by their names, such as D1R2. Patches without any point are left out.

    ``mirrored`` is for signed bins: where RD was not counted, it is DR with the sign reversed.
    """
    kept = np.any([count.norms for count in counts.values()], axis=(0, 1)) | keep_empty
    counts = {
        name: PatchPairs(count.pairs[:, kept].astype(np.float64), count.norms[:, kept])
        for name, count in counts.items()
    }
    terms = []
    for a, b in tracer_pairs:
        shifted = counts.get(f"S{a}S{b}")
        r = "S" if shifted else "R"
        dr = [counts[name] for name in (f"D{a}{r}{b}", f"{r}{a}D{b}") if name in counts]
        if mirrored and len(dr) == 1:
            dr.append(PatchPairs(dr[0].pairs[..., ::-1], dr[0].norms))
        terms.append(PatchTerms(counts[f"D{a}D{b}"], tuple(dr), counts[f"R{a}R{b}"], shifted))
    return terms


def require_galaxies(dd: PatchPairs) -> None:
    if np.count_nonzero(dd.patch_shares) < FEWEST_PATCHES:
        raise LincovError(
            f"jackknife: fewer than {FEWEST_PATCHES} patches have galaxies. Check that the "
            "randoms cover the data's own sky, or use more patches."
        )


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


def unrestricted(
    pairs: Sequence[PatchTerms], bins: Rebinning, statistic: Projection
) -> Unrestricted:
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
