"""Find bins without RR pairs, and what would cure them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lincov.counting.binning import AXIS_NAMES
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats, Terms
from lincov.estimators.statistics import Rebinning, rebinning
from lincov.settings.bins import binning_from, statistics_from
from lincov.settings.pairs import CUTS
from lincov.sources.subsurvey import Subsurvey


class EmptyBins:
    def __init__(self, subsurvey: Subsurvey) -> None:
        self.asked = subsurvey.rebinnings
        self.name = AXIS_NAMES[subsurvey.binning.mode][0]
        edges, finest = subsurvey.binning.edges[0], self.asked[0]
        high = subsurvey.settings.analysis.s_max
        widest = min((len(finest.edges) - 1) * finest.factor, 50)
        factors = {*range(1, widest + 1), *(bins.factor for bins in self.asked)}
        self.tried = [rebinning(edges, factor, finest.edges[0], high) for factor in sorted(factors)]
        self.found: dict[int, NDArray[np.bool_]] = {
            bins.factor: np.zeros(len(bins.edges) - 1, bool) for bins in self.tried
        }
        self.mocks = 0
        self.cuts = [f"pairs.{k} = {v:g}" for k in CUTS if (v := getattr(subsurvey.rules, k))]
        # By how many bins of mu they join: the values of binning.mu_bins that have no empty bin.
        self.fewer_mu_bins = _fewer_mu_bins(subsurvey) if self.cuts else {}
        self.has_mu = subsurvey.binning.mode == "smu"

    def look_at(self, rrs: list[Floats]) -> bool:
        """Whether one of the requested rebinnings has an empty bin in this mock."""
        holed = [rr for rr in rrs if (rr[self.asked[0].first :] <= 0).any()]
        affected = False
        for bins in self.tried if holed else []:
            rows = np.any([(bins.add(rr) <= 0).any(axis=1) for rr in holed], axis=0)
            self.found[bins.factor] |= rows
            affected |= bool(rows.any()) and any(bins.factor == b.factor for b in self.asked)
        for columns in list(self.fewer_mu_bins):
            joined = (replace(bins, columns=columns) for bins in self.asked)
            if any((bins.add(rr) <= 0).any() for bins in joined for rr in holed):
                del self.fewer_mu_bins[columns]
        self.mocks += affected
        return affected

    def refuse(self, mocks: int) -> None:
        if not self.mocks:
            return
        failing = [bins for bins in self.asked if self.found[bins.factor].any()]
        spans = [self._span(bins) for bins in failing]
        low, high = min(span[0] for span in spans), max(span[1] for span in spans)
        cures = []
        if high < failing[0].edges[-1]:
            cures.append(f"set analysis.s_min to {high:g}")
        elif low > failing[0].edges[0]:
            cures.append(f"set analysis.s_max to {low:g}")
        clean = [f for f, rows in self.found.items() if f > failing[-1].factor and not rows.any()]
        cures += [f"rebin by {clean[0]} or more"] if clean else []
        advice = ", or ".join(cures) + " (no pair is counted again)" if cures else "use fewer bins"
        cause = ""
        if self.cuts and low == failing[0].edges[0]:
            where = "near mu = 1 at small s" if self.has_mu else f"at small {self.name}"
            cause = f"The cut {' and '.join(self.cuts)} leaves no pairs {where}. "
            if self.fewer_mu_bins:
                fewer = f"set binning.mu_bins to {max(self.fewer_mu_bins.values())} and count again"
                advice = f"{advice}, or {fewer}" if cures else fewer
            elif not cures:
                advice = f"count to a larger {self.name}, or lower the cut"
        who = f"{self.mocks} of {mocks} mocks have" if mocks > 1 else "There are"
        raise LincovError(
            f"{who} bins without RR pairs, and so without xi, at "
            f"{self.name} = {low:g} to {high:g} when rebinned by "
            f"{', '.join(str(bins.factor) for bins in failing)}. {cause}To cure it, {advice}."
        )

    def _span(self, bins: Rebinning) -> tuple[float, float]:
        rows = np.flatnonzero(self.found[bins.factor])
        return float(bins.edges[rows[0]]), float(bins.edges[rows[-1] + 1])


def _fewer_mu_bins(subsurvey: Subsurvey) -> dict[int, int]:
    """Those that divide binning.mu_bins and still give the campaign's statistics."""
    settings, choices = subsurvey.settings, {}
    now = settings.binning.mu_bins or 1
    for count in (count for count in range(1, now) if now % count == 0):
        try:
            binning = binning_from(replace(settings.binning, mu_bins=count), settings.analysis)
            statistics = statistics_from(settings.analysis, binning)
        except LincovError:
            continue
        if statistics[0].labels == subsurvey.statistics[0].labels:
            choices[now // count] = count
    return choices


def require_random_pairs(subsurvey: Subsurvey, terms: Sequence[Terms]) -> None:
    """Of one measurement, or of a mean."""
    empty = EmptyBins(subsurvey)
    empty.look_at([of_pair.rr for of_pair in terms])
    empty.refuse(1)
