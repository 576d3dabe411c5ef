"""From the stored counts of each patch to a Result."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lincov.analyses.jackknife.counts import PatchCounts, patch_terms
from lincov.analyses.mocks.redshifts import Redshifts, effective_of_regions
from lincov.counting.binning import AXIS_NAMES
from lincov.covariance.sample import Matrix
from lincov.errors import LincovError
from lincov.estimators.delete_one import Partition
from lincov.estimators.jackknife import PatchPairs, delete_one_covariance
from lincov.estimators.landy_szalay import Floats, Terms
from lincov.estimators.statistics import Rebinning, Statistic, for_tracers
from lincov.measuring.empty_bins import require_random_pairs
from lincov.results.covariances import of_patches
from lincov.results.result import Result, components_of


class DeleteOne:
    """Of one or several regions, whose counts are weighted as store/combined.py has it."""

    def __init__(self, regions: Sequence[PatchCounts]) -> None:
        self.regions, self.sample = regions, regions[0].sample
        self.counts = [kind.stored() for kind in regions]
        # These go by region, and then by pair of tracers.
        self._terms = [patch_terms(self.sample, own, occupied=True) for own in self.counts]
        pairs = self.sample.tracer_pairs
        norms = np.array([[c.counts[f"D{a}D{b}"].norm for a, b in pairs] for c in self.counts])
        self._weights = norms / norms.sum(axis=0)
        self._wholes = np.array([[_stacked(own.whole) for own in terms] for terms in self._terms])
        self._whole = np.einsum("rp,rp...->p...", self._weights, self._wholes)
        self.whole = [Terms(*own) for own in self._whole]
        self.m = min(float(own.counts["regions/m"].pairs[0]) for own in self.counts)
        self.notes = list(dict.fromkeys(note for own in self.counts for note in own.notes))

    def partition(self, bins: Rebinning) -> Partition:
        """Of the first tracer."""

        def rebinned(count: PatchPairs) -> PatchPairs:
            pairs = np.array([list(map(bins.add, side)) for side in count.pairs])
            return replace(count, pairs=pairs)

        parts = [Partition.of(terms[0].dd, rebinned(terms[0].rr)) for terms in self._terms]
        return Partition.together(parts, self._random_pairs(bins))

    def _random_pairs(self, bins: Rebinning) -> list[float]:
        """Each region's part in the first tracer's xi."""
        own = zip(self._weights[:, 0], self._terms, strict=True)
        return [weight * bins.add(terms[0].whole.rr).sum() for weight, terms in own]

    def vectors(self, bins: Rebinning, statistic: Statistic) -> list[Floats]:
        """For each region, the whole survey's vector without each of that region's patches."""
        found = []
        for terms, weights, wholes in zip(self._terms, self._weights, self._wholes, strict=True):
            blocks = []
            pairs = zip(
                statistic.by_pair(len(terms)), terms, weights, wholes, self._whole, strict=True
            )
            for of_pair, own, weight, part, whole in pairs:
                others = whole - weight * part
                left = (Terms(*(others + weight * _stacked(t))) for t in own.without_each())
                with np.errstate(invalid="ignore", divide="ignore"):
                    blocks.append([of_pair.vector(bins.apply(each).xi()) for each in left])
            found.append(np.hstack(blocks))
        return found

    def result(self, bins: Rebinning, statistic: Statistic) -> Result:
        sample = self.sample
        require_random_pairs(replace(sample, rebinnings=(bins,)), self.whole)
        vectors, partition = self.vectors(bins, statistic), self.partition(bins)
        matrix: Matrix = np.sum(list(map(delete_one_covariance, vectors)), axis=0)
        separation, group = AXIS_NAMES[sample.binning.mode][0], f"rebin_{bins.factor}"
        _require_errors(matrix, bins, separation)
        if statistic.name != sample.statistics[0].name:
            group += f"/{statistic.name}"
        # Each region's own mean is taken out, which costs it one patch.
        worth = round(partition.effective) - (len(self.regions) - 1)
        each = zip(statistic.by_pair(len(self.whole)), self.whole, strict=True)
        return Result(
            statistic=statistic.name,
            rebin=bins.factor,
            separation=separation,
            components=components_of(bins.edges, for_tracers(statistic, sample.tracer_pairs)),
            covariances={"jackknife": of_patches(matrix, max(worth, 2))},
            estimate="jackknife",
            mocks=np.empty(0, np.int64),
            samples=np.empty((0, len(matrix))),
            mean=None,
            observed=np.concatenate([own.vector(bins.apply(t).xi()) for own, t in each]),
            effective_redshift=self._effective_redshift(bins),
            group=group,
            details={
                "jackknife/delete_one": matrix,
                "jackknife/delete_one_xi": np.concatenate(vectors),
                "jackknife/shares": partition.shares,
                "jackknife/across": partition.across,
            },
        )

    def _effective_redshift(self, bins: Rebinning) -> float | None:
        redshifts = [
            Redshifts.of([profile.redshifts for profile in own.profiles[:1]], self.sample.fiducial)
            for own in self.counts
        ]
        return effective_of_regions(redshifts, [bins.add(t[0].whole.rr) for t in self._terms])


def _stacked(terms: Terms) -> Floats:
    return np.array([terms.dd, terms.dr, terms.ss, terms.rr])


def _require_errors(matrix: Matrix, bins: Rebinning, separation: str) -> None:
    finite = np.isfinite(np.diag(matrix)).reshape(-1, len(bins.edges) - 1).all(axis=0)
    if len(lost := np.flatnonzero(~finite)):
        low, high = bins.edges[lost[0]], bins.edges[lost[-1] + 1]
        raise LincovError(
            f"At {separation} = {low:g} to {high:g} a bin has all its random pairs in one patch, "
            "and so no jackknife error. Leave those scales out with analysis.s_min or "
            "analysis.s_max, or raise analysis.rebin (no pair is counted again)."
        )
