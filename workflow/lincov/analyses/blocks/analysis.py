"""Analyses of mocks, which exist for each region, for their combination, and for all bins."""

from collections.abc import Sequence
from copy import copy
from typing import Self

from lincov.analyses.analysis import AllStoredCounts, Analysis, by_redshift_bin
from lincov.results.results import Results
from lincov.settings.places import JOINT, BinAndRegion


class BlockAnalysis(Analysis):
    """MocksAnalysis makes all their results. The others count, check and report."""

    combined: Sequence[Self] = ()  # the regions of its redshift bin, if it is of them together
    redshift_bins: Sequence[Self] = ()  # if it is of all redshift bins side by side

    @classmethod
    def across(cls, parts: Sequence[Self]) -> Sequence[Analysis]:
        joined = [regions[0]._joining(combined=regions) for regions in by_redshift_bin(parts)]
        if parts[0].subsurvey.settings.analysis.joint_bins:
            joined.append(parts[0]._joining(redshift_bins=list(joined or parts)))
        return joined

    def _joining(self, combined: Sequence[Self] = (), redshift_bins: Sequence[Self] = ()) -> Self:
        """A copy that counts nothing, and stands for these regions or these redshift bins."""
        whole = copy(self)
        whole.combined, whole.redshift_bins = combined, redshift_bins
        whole.kinds, whole.stage = (), None
        return whole

    @property
    def regions(self) -> Sequence[Self]:
        return self.combined or [self]

    @property
    def place(self) -> BinAndRegion:
        if self.redshift_bins:
            return BinAndRegion(JOINT)
        return (
            BinAndRegion(self.subsurvey.place.redshift_bin)
            if self.combined
            else self.subsurvey.place
        )

    def results(self, in_stores: AllStoredCounts) -> Results:
        return Results(())
