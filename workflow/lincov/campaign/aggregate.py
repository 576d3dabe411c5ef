"""From stored counts to data vectors, one mock at a time."""

from collections import Counter
from dataclasses import astuple

import numpy as np
from numpy.typing import NDArray

from lincov.campaign.config import Campaign
from lincov.campaign.results import Results, Vectors
from lincov.campaign.store import Measurement, Stock, load_measurement
from lincov.counting.binning import AXIS_NAMES
from lincov.errors import LincovError
from lincov.estimators.landy_szalay import Floats, Terms, pool
from lincov.estimators.statistics import Rebinning, rebinning

_SHOWN_NOTES = 10


def terms_of(measurement: Measurement, group: str) -> Terms:
    """The normalised counts against one random catalogue, as (separations, mu or pi)."""

    def normalised(name: str) -> Floats:
        count = measurement.counts[name]
        return count.pairs.reshape(len(count.pairs), -1) / count.norm

    rr = normalised(f"{group}/R1R1")
    return Terms(normalised("D1D1"), normalised(f"{group}/D1R1"), rr, rr)


def aggregate(campaign: Campaign, stock: Stock) -> Results:
    """Memory grows with the data vectors only: no two mocks' counts are held at once."""
    mocks = sorted(stock.lc)
    if len(mocks) < 2:
        raise LincovError(
            f"{campaign.output} has counts of {len(mocks)} mocks for these settings, and a "
            "covariance needs at least 2. `lincov run` counts them."
        )
    full_rows = np.array([row for row, mock in enumerate(mocks) if mock in stock.full], np.int64)
    analysis = campaign.analysis
    cells = [(r, s) for r in analysis.rebinnings for s in analysis.statistics]
    # For each cell, xi1, xi2, xi12 and xi at full M.
    xi = [np.zeros((4, len(mocks), len(s.labels) * (len(r.edges) - 1))) for r, s in cells]
    points, lc_cost, full_cost, notes = [], [], [], Counter[str]()
    rr_sum: Floats | float = 0.0
    empty = _EmptyBins(campaign)
    for row, mock in enumerate(mocks):
        small = load_measurement(stock.lc[mock])
        estimates = [terms_of(small, "randoms_1"), terms_of(small, "randoms_2")]
        if mock in stock.full:
            full = load_measurement(stock.full[mock])
            estimates.append(terms_of(full, "randoms"))
            full_cost.append(astuple(full.cost))
        points.append(small.points)
        lc_cost.append(astuple(small.cost))
        notes.update(small.notes)
        rr_sum = rr_sum + estimates[0].rr + estimates[1].rr
        if empty.look_at([terms.rr for terms in estimates]):
            continue
        for bins in analysis.rebinnings:
            coarse = [bins.apply(terms) for terms in estimates]
            coarse.insert(2, pool(coarse[:2]))
            for which, grid in enumerate(terms.xi() for terms in coarse):
                for (cell_bins, statistic), values in zip(cells, xi, strict=True):
                    if cell_bins is bins:
                        values[which, row] = statistic.vector(grid)
    empty.refuse(len(mocks))
    vectors = tuple(
        Vectors(
            factor=bins.factor,
            edges=bins.edges,
            statistic=statistic,
            ma=campaign.randoms.ma,
            xi1=values[0],
            xi2=values[1],
            xi12=values[2],
            full=values[3, full_rows],
            full_rows=full_rows,
            pair_fraction=bins.add(np.asarray(rr_sum)) / (2 * len(mocks)),
        )
        for (bins, statistic), values in zip(cells, xi, strict=True)
    )
    said = tuple(
        f"{note} ({n} of {len(mocks)} mocks)" for note, n in notes.most_common(_SHOWN_NOTES)
    )
    preview = load_measurement(stock.lc[mocks[0]]).preview
    costs = np.array(lc_cost), np.array(full_cost).reshape(-1, 4)
    return Results(np.array(mocks), np.array(points), *costs, preview, said, vectors)


class _EmptyBins:
    """Finds bins without RR pairs, and the rebinnings that would have none."""

    def __init__(self, campaign: Campaign) -> None:
        self.asked = campaign.analysis.rebinnings
        self.name = AXIS_NAMES[campaign.binning.mode][0]
        edges, finest = campaign.binning.edges[0], self.asked[0]
        high = campaign.settings["analysis"].get("s_max", np.inf)
        widest = min((len(finest.edges) - 1) * finest.factor, 50)
        factors = {*range(1, widest + 1), *(bins.factor for bins in self.asked)}
        self.tried = [rebinning(edges, factor, finest.edges[0], high) for factor in sorted(factors)]
        self.found: dict[int, NDArray[np.bool_]] = {
            bins.factor: np.zeros(len(bins.edges) - 1, bool) for bins in self.tried
        }
        self.mocks = 0

    def look_at(self, rrs: list[Floats]) -> bool:
        """Whether one of the requested rebinnings has an empty bin in this mock."""
        holed = [rr for rr in rrs if (rr[self.asked[0].first :] <= 0).any()]
        affected = False
        for bins in self.tried if holed else []:
            rows = np.any([(bins.add(rr) <= 0).any(axis=1) for rr in holed], axis=0)
            self.found[bins.factor] |= rows
            affected |= bool(rows.any()) and any(bins.factor == b.factor for b in self.asked)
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
        raise LincovError(
            f"{self.mocks} of {mocks} mocks have bins without RR pairs, and so without xi, at "
            f"{self.name} = {low:g} to {high:g} when rebinned by "
            f"{', '.join(str(bins.factor) for bins in failing)}. To cure it, {advice}."
        )

    def _span(self, bins: Rebinning) -> tuple[float, float]:
        rows = np.flatnonzero(self.found[bins.factor])
        return float(bins.edges[rows[0]]), float(bins.edges[rows[-1] + 1])
