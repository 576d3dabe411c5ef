"""From the stored counts of each patch to a Result."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lincov.analyses.jackknife.counts import CountsByPatch, stored_terms
from lincov.analyses.mocks.redshifts import Redshifts, effective_of_regions
from lincov.counting.binning import AXIS_NAMES
from lincov.errors import LincovError
from lincov.estimators.delete_one import DeleteOne
from lincov.estimators.statistics import Projection, Rebinning, for_tracers
from lincov.measuring.empty_bins import require_random_pairs
from lincov.results.components import components_of
from lincov.results.covariances import Covariance, of_patches
from lincov.results.result import Result
from lincov.results.results import Results
from lincov.store.combined import require_alike


class CountedSurvey:
    """The counts by patch of one region, or of several together."""

    def __init__(self, regions: Sequence[CountsByPatch]) -> None:
        self.subsurvey = regions[0].subsurvey
        self.counts = [region.stored() for region in regions]
        require_alike(self.counts)
        self.delete_one = DeleteOne([stored_terms(self.subsurvey, c) for c in self.counts])
        self.m = min(float(stored.counts["regions/m"].pairs[0]) for stored in self.counts)
        self.notes = list(dict.fromkeys(note for stored in self.counts for note in stored.notes))
        points = np.sum([stored.points for stored in self.counts], axis=0)
        self.galaxies = " and ".join(f"{of_tracer:,}" for of_tracer in points)

    def result(
        self,
        bins: Rebinning,
        statistic: Projection,
        covariances: Mapping[str, Covariance],
        details: Mapping[str, Any],
    ) -> Result:
        """The survey's vector with these covariances, of which the first is its estimate."""
        subsurvey, observed = self.subsurvey, self.delete_one.vector(bins, statistic)
        group = f"rebin_{bins.factor}"
        if statistic.name != subsurvey.statistics[0].name:
            group += f"/{statistic.name}"
        return Result(
            statistic=statistic.name,
            rebin=bins.factor,
            separation=AXIS_NAMES[subsurvey.binning.mode][0],
            components=components_of(bins.edges, for_tracers(statistic, subsurvey.tracer_pairs)),
            covariances=covariances,
            estimate=next(iter(covariances)),
            mocks=np.empty(0, np.int64),
            samples=np.empty((0, len(observed))),
            mean=None,
            observed=observed,
            effective_redshift=self._effective_redshift(bins),
            group=group,
            details=details,
        )

    def results(self, method: str, items: Sequence[Result], facts: Mapping[str, Any]) -> Results:
        """With what a report shows of the survey itself.

        Beside mocks the attributes at the top are theirs, so the group `jackknife` repeats them.
        """
        counted = {"m": self.m, "notes": json.dumps(self.notes)}
        shown = {
            "shares": self.delete_one.partition(self.subsurvey.rebinnings[0]).shares,
            "preview": np.concatenate([stored.preview for stored in self.counts]),
            "labels": np.concatenate([c.counts["regions/preview"].pairs for c in self.counts]),
        }
        repeated = {f"jackknife/{name}": value for name, value in counted.items()}
        repeated["jackknife/galaxies"] = self.galaxies
        return Results(
            tuple(items),
            details={f"jackknife/{name}": values for name, values in shown.items()},
            facts={"method": method, **counted, **repeated, **facts},
        )

    def _effective_redshift(self, bins: Rebinning) -> float | None:
        redshifts = [
            Redshifts.of([profile.redshifts for profile in c.profiles[:1]], self.subsurvey.fiducial)
            for c in self.counts
        ]
        random_pairs = [terms[0].rr.shares.sum(axis=0) for terms in self.delete_one.regions]
        return effective_of_regions(redshifts, list(map(bins.add, random_pairs)))


def jackknife_result(survey: CountedSurvey, bins: Rebinning, statistic: Projection) -> Result:
    delete_one = survey.delete_one
    require_random_pairs(replace(survey.subsurvey, rebinnings=(bins,)), delete_one.whole)
    vectors, partition = delete_one.vectors(bins, statistic), delete_one.partition(bins)
    if not np.isfinite(vectors).all():
        lost, separation = delete_one.lost_bins(bins), AXIS_NAMES[survey.subsurvey.binning.mode][0]
        raise LincovError(
            f"At {separation} = {lost.min():g} to {lost.max():g} a bin has all its random pairs in "
            "one patch, and so no jackknife error. Leave those scales out with analysis.s_min or "
            "analysis.s_max, or raise analysis.rebin (no pair is counted again)."
        )
    matrix = delete_one.covariance(vectors)
    # Each region's own mean is taken out, which costs it one patch.
    worth = max(round(partition.effective) - (len(delete_one.regions) - 1), 2)
    details = {"delete_one": matrix, "delete_one_xi": vectors, **vars(partition)}
    details = {f"jackknife/{name}": values for name, values in details.items()}
    return survey.result(bins, statistic, {"jackknife": of_patches(matrix, worth)}, details)
